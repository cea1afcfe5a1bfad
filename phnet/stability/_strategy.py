"""Which rules are tried, in which order, and at what share of the time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

from phnet._deadline import tick, time_share
from phnet.intervals._face import Index
from phnet.stability._rules.cascade import propose as cascade
from phnet.stability._rules.desired_form import propose as desired_form
from phnet.stability._rules.energy import propose as energy
from phnet.stability._rules.energy.storages import has_storage
from phnet.stability._rules.flow import propose as flow
from phnet.stability._rules.higher_order import propose as higher_order
from phnet.stability._rules.instability import propose as instability
from phnet.stability._rules.logarithmic import propose as logarithmic
from phnet.stability._rules.polynomial import propose as polynomial
from phnet.stability._rules.quadratic import propose as quadratic
from phnet.stability._rules.small_gain import propose as small_gain
from phnet.stability._rules.time_scales import propose as time_scales
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Proposals, Search
from phnet.verification._face import Contraction

Test = Callable[[Search], bool]
_MOST_SHARPENED = 40


@dataclass(frozen=True)
class Row:
    """`propose` is called if all tests in `when` pass, for at most `share` of the time left."""

    propose: Callable[[Search], Proposals]
    when: Sequence[Test] = ()
    share: float = 1.0


def follow(rows: Sequence[Row], search: Search) -> None:
    """Offer the proposals of each row, until nothing could be better."""
    for row in rows:
        if search.is_finished or not all(test(search) for test in row.when):
            continue
        with time_share(row.share):
            for proposal in filter(None, row.propose(search)):
                search.offer(proposal)
                if search.is_finished:
                    break
                tick()


def solve(search: Search) -> None:
    """The strategy of `check`. The user's subsystems come first, and stand if they suffice."""
    if not search.field.size:
        follow([Row(small_gain.boxes)], search)
        return
    if search.given is not None:
        follow([Row(partial(between, labels=search.given))], search)
    if search.goal.is_set or search.task.widen or not search.settled:
        follow(STRATEGY, search)
    sharpen(search)


def between(search: Search, labels: Index) -> Proposals:
    partition = Partition(search.field, labels)
    if len(partition.groups) == 1 < search.field.size:
        return quadratic.anywhere(search)
    return small_gain.between(search, partition)


def sharpen(search: Search) -> None:
    """A bound next to the equilibrium often proves a better rate than one on the whole region."""
    if search.settled and search.site.equilibrium:
        near = search.shared(quadratic.one_near) if search.field.size <= _MOST_SHARPENED else None
        near = near or search.shared(small_gain.scalars_near)
        better = near and cast(Contraction, near.argument).rate > 1.05 * search.proved.rate
        if near and better and search.accepts(near):
            search.near = cast(Contraction, near.argument)


def without_request(search: Search) -> Proposals:
    """A request steers the proposals, and must not cost a proof that is found without it."""
    plain = search.anew(search.task.without_request())
    try:
        follow(STRATEGY, plain)
    finally:
        if plain.best:
            search.offer(plain.best)
    return iter(())


def first_level_sets(search: Search) -> Proposals:
    """With little effort. If they do not cover the request, the flow can aim at them."""
    quick = search.anew(search.task)
    try:
        follow(FIRST_LEVEL_SETS, quick)
    finally:
        if quick.best:
            search.offer(quick.best)
    return iter(())


def each_stage(search: Search) -> Proposals:
    """Upstream stages take the other rules. A small plant has better ones than a bounded tail."""
    rows = [row for row in STRATEGY if {flow.is_asked, flow.applies}.isdisjoint(row.when)]
    return cascade.by_stages(search, partial(follow, rows), anyhow=search.field.size > 3)


def first_ellipsoids(search: Search) -> Proposals:
    for proposal in quadratic.level_sets(search):
        yield proposal
        if not (no_region(search) or promising(search)):
            return


def promising(search: Search) -> bool:
    """Whether more effort on a level set may well cover the request."""
    return search.coverage > 0.4


def thorough(search: Search) -> bool:
    return search.thorough


def requested(search: Search) -> bool:
    return search.goal.is_set


def uncovered(search: Search) -> bool:
    return requested(search) and search.coverage < 1


def hardly_covered(search: Search) -> bool:
    return requested(search) and search.coverage < 0.1


def staged(search: Search) -> bool:
    return search.best is not None and search.best.rule == cascade.RULE


def widening(search: Search) -> bool:
    return search.task.widen


def unless(test: Test) -> Test:
    return lambda search: not test(search)


def fixed_values(search: Search) -> bool:
    return not search.site.constants


def unproved(search: Search) -> bool:
    return search.best is None


def unsettled(search: Search) -> bool:
    return not search.settled


def no_region(search: Search) -> bool:
    return search.coverage < 0


def few(search: Search) -> bool:
    return search.field.size <= small_gain.FEW


def strong_loops(search: Search) -> bool:
    return not small_gain.applies(search)


def modest_request(search: Search) -> bool:
    return requested(search) and search.field.size <= 5 * small_gain.FEW


def squares_only(search: Search) -> bool:
    return not energy.is_physical(search)


def either(*tests: Test) -> Test:
    return lambda search: any(test(search) for test in tests)


coupled = either(few, strong_loops)
REFUTATION = (Row(instability.growth, [unproved, strong_loops]),)
FIRST_LEVEL_SETS = (
    Row(small_gain.level_sets),
    Row(first_ellipsoids, [either(few, no_region)]),
    Row(
        desired_form.level_sets, [has_storage, either(no_region, promising, desired_form.is_quick)]
    ),
)
# The cheap and telling rules come first. A verdict is secured before time goes into its region.
STRATEGY: tuple[Row, ...] = (
    Row(energy.own, [has_storage, energy.is_physical]),
    *REFUTATION,
    Row(small_gain.boxes),
    Row(small_gain.near, [unsettled]),
    Row(quadratic.near, [unsettled]),
    Row(small_gain.merged_boxes, [coupled]),
    Row(desired_form.everywhere, [has_storage, coupled]),
    Row(energy.own, [has_storage, coupled, squares_only]),
    Row(energy.scaled, [has_storage, coupled]),
    Row(quadratic.boxes, [coupled]),
    Row(logarithmic.by_volterra, [fixed_values]),
    Row(logarithmic.by_free_energy, [fixed_values]),
    Row(higher_order.leading_terms, [higher_order.applies], share=0.5),
    # Following the flow costs less than the search for the largest level set.
    Row(first_level_sets, [flow.is_asked, thorough]),
    Row(flow.whole_request, [flow.applies, thorough, unless(widening)], share=0.5),
    Row(flow.share_of_request, [flow.applies, thorough, hardly_covered, flow.is_one_long_loop]),
    Row(small_gain.level_sets),
    Row(small_gain.merged_level_sets, [either(requested, no_region)]),
    Row(each_stage, [cascade.applies, either(uncovered, widening)], share=0.95),
    Row(quadratic.level_sets, [either(few, no_region, modest_request)]),
    Row(desired_form.level_sets, [has_storage]),
    Row(without_request, [requested, no_region]),
    Row(quadratic.finest, [widening, few], share=0.1),
    Row(polynomial.for_request, [polynomial.applies, uncovered], share=0.5),
    Row(flow.whole_request, [flow.applies, uncovered], share=0.6),
    Row(time_scales.by_spectrum, [unless(polynomial.applies), either(uncovered, widening)], 0.2),
    Row(polynomial.widest, [polynomial.applies, widening], share=0.97),
    Row(flow.part_of_request, [flow.applies, uncovered], share=0.5),
    Row(
        flow.share_of_request,
        [flow.applies, thorough, hardly_covered, unless(flow.is_one_long_loop)],
    ),
    Row(flow.widest, [flow.has_target, widening, unless(polynomial.applies), unless(staged)], 0.97),
)
