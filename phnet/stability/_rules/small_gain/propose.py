"""The ways of small gain, from the cheapest to the dearest."""

import itertools
from collections.abc import Callable

import numpy as np

from phnet.intervals._face import Interval
from phnet.stability._rules.small_gain.blocks import Blocks, compositions
from phnet.stability._rules.small_gain.decay import Found, in_box
from phnet.stability._rules.small_gain.faces import Trees
from phnet.stability._rules.small_gain.precise import in_high_precision
from phnet.stability._rules.small_gain.scalars import RULE, SmallGain
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Proposal, Proposals, Search

FEW = 12
"""Up to this many states, even the dear rules are quick."""


def scalars(search: Search) -> SmallGain:
    return SmallGain(search.scalars, search.goal)


def applies(search: Search) -> bool:
    """Whether single states have small gains at the equilibrium."""
    return search.shared(scalars).applies


def _merged(search: Search) -> list[Blocks]:
    found = compositions(search.scalars, search.goal, search.owners, search.apart)
    return list(itertools.islice(found, 2 if search.goal.is_set else 1))


def _invariant_box(search: Search) -> tuple[Interval, Trees] | None:
    return search.shared(scalars).invariant() if search.goal.is_set else None


def on_invariant_box(
    search: Search, prove: Callable[[Interval], Found | None], rule: str = RULE
) -> Proposal | None:
    """A decay on a box around the request, whose faces the flow enters."""
    if (invariant := search.shared(_invariant_box)) and (decay := prove(invariant[0])):
        return in_box(rule, decay, invariant[1])
    return None


def _boxes(search: Search, rule: SmallGain | Blocks) -> Proposals:
    yield rule.everywhere()
    yield on_invariant_box(search, rule.on_box)


def boxes(search: Search) -> Proposals:
    """The whole space, or the whole request."""
    return _boxes(search, search.shared(scalars))


def merged_boxes(search: Search) -> Proposals:
    for blocks in search.shared(_merged):
        yield from _boxes(search, blocks)


def level_sets(search: Search) -> Proposals:
    small = search.shared(scalars)
    yield (level := small.level_set())
    if search.goal.is_set:
        yield small.partly(search.coverage)
    elif search.thorough:
        yield small.pushed(level)
        if search.field.size > FEW:
            yield small.evened(level)


def merged_level_sets(search: Search) -> Proposals:
    return (blocks.level_set() for blocks in search.shared(_merged))


def scalars_near(search: Search) -> Proposal | None:
    return search.shared(scalars).near()


def near(search: Search) -> Proposals:
    """A verdict without a region."""
    yield search.shared(scalars_near)
    if not search.settled:
        yield from in_high_precision(search)
    if not search.settled:
        yield from (blocks.near() for blocks in search.shared(_merged))


def between(search: Search, partition: Partition) -> Proposals:
    """These subsystems, and no others."""
    if np.bincount(partition.group_of).max() > MOST_MERGED:
        return
    rule = search.shared(scalars) if partition.is_scalar else Blocks(partition, search.goal)
    yield from _boxes(search, rule)
    yield rule.level_set()
    if search.goal.is_set and isinstance(rule, SmallGain):
        yield rule.partly(search.coverage)
    if not search.settled:
        yield rule.near()
    if not search.settled and partition.is_scalar:
        yield from in_high_precision(search)


def around_request(search: Search) -> Proposals:
    """Invariant sets that are no larger than the request needs."""
    small = search.shared(scalars)
    yield on_invariant_box(search, small.on_box)
    if small.applies:
        yield Blocks(search.scalars, search.goal).level_set()
    for blocks in search.shared(_merged):
        yield on_invariant_box(search, blocks.on_box)
        yield blocks.level_set()
    if not search.goal.is_bounded:
        yield small.everywhere()
        yield from (blocks.everywhere() for blocks in search.shared(_merged))
