"""The ways of one quadratic function. Small gain with a single subsystem accepts and tells it."""

from collections.abc import Sequence

import numpy as np

from phnet.stability._rules.energy.storages import Storages, has_storage
from phnet.stability._rules.quadratic.functions import RULE, Quadratic
from phnet.stability._rules.quadratic.terms import widest_by_terms
from phnet.stability._rules.small_gain.decay import Found, in_box, in_level_set, prove_decay
from phnet.stability._rules.small_gain.propose import on_invariant_box
from phnet.stability._search.effort import MOST_MERGED, budget, largest
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.symbolic._face import Array
from phnet.verification._face import MOST_DENSE, Metric, box_size


def applies(search: Search) -> bool:
    return 0 < search.field.size <= MOST_MERGED and not search.apart


def _functions(search: Search) -> Quadratic:
    def hints() -> list[Array]:
        if not has_storage(search):
            return []
        storages = search.shared(Storages)
        return [storages.hessian(each).dense() for each in (*storages.hinted, storages.own)]

    return Quadratic(search.field, search.goal, hints)


def boxes(search: Search, functions: Quadratic | None = None) -> Proposals:
    """The whole space, or the whole request."""
    if applies(search):
        functions = functions or search.shared(_functions)
        yield functions.everywhere()
        yield on_invariant_box(search, functions.on_box, functions.rule)


def by_terms(search: Search, shapes: Sequence[Array] = ()) -> Proposals:
    if applies(search) and search.site.equilibrium and search.field.size <= MOST_DENSE:
        yield widest_by_terms(search, shapes or search.shared(_functions).candidates)


def level_sets(search: Search, functions: Quadratic | None = None) -> Proposals:
    if search.site.constants and not functions:
        yield from by_terms(search)
    if applies(search):
        yield from (functions or search.shared(_functions)).level_sets(search.thorough)


def finest(search: Search) -> Proposals:
    """The usual search stops up to a third short of an obstacle that samples miss. This goes on."""
    if not (applies(search) and search.best and search.best.region and search.settled):
        return
    field, offsets = search.field, search.best.region - search.field.middle
    whole = Partition(field, np.zeros(field.size, dtype=np.intp))
    for T in search.shared(_functions).candidates[:1]:
        known = Metric.merged(whole, T / float(box_size(T, offsets)))

        def proved(size: float, known: Metric = known) -> Found | None:
            metric = known.scaled(size)
            return prove_decay(metric, metric.level_box(), "level", budget(field.size, 1))

        if proved(1.2) and (found := largest(proved, 1.3, most=4.0, step=1.1, precision=1.03)):
            yield in_level_set(RULE, found[1], search.goal)


def anywhere(search: Search, functions: Quadratic | None = None) -> Proposals:
    yield from boxes(search, functions)
    yield from level_sets(search, functions)


def one_near(search: Search) -> Proposal | None:
    decay = search.shared(_functions).near() if applies(search) else None
    return decay and in_box(RULE, decay)


def near(search: Search) -> Proposals:
    """A verdict without a region."""
    yield search.shared(one_near)
