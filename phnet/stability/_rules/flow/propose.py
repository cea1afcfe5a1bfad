"""When the flow is followed, from which box, and with how much effort."""

from functools import partial

import numpy as np

from phnet.intervals._face import Interval
from phnet.stability._rules.flow.chain import Chain
from phnet.stability._rules.flow.explain import RULE, of_flow
from phnet.stability._rules.flow.plan import SMALL, Layout, Stage, plans
from phnet.stability._search.counterexample import counterexample
from phnet.stability._search.search import Proposal, Proposals, Search

_QUICK, _MODEST, _THOROUGH = 8, 24, 600
"""The pieces that a stage of six states may take."""
_LEAST_SHARE = 0.01


class _Attempts:
    """Whether the whole request was tried. Another set to aim at would change little."""

    def __init__(self, search: Search) -> None:
        self.made = False


def is_asked(search: Search) -> bool:
    """There is a bounded request, around an equilibrium that is enclosed."""
    bounded = search.goal.is_set and np.isfinite(search.goal.request[search.goal.asked].mag).all()
    return bool(bounded and search.site.equilibrium)


def applies(search: Search) -> bool:
    """There is also a proved set around the equilibrium to aim at."""
    aimed = is_asked(search) and search.best and search.best.region and search.settled
    return bool(aimed and search.proved.contains(search.site.centre[: search.field.size]))


def whole_request(search: Search) -> Proposals:
    """A short cascade is tried in one piece first, which needs the fewest steps."""
    attempts, layout = search.shared(_Attempts), search.shared(Layout)
    if attempts.made or counterexample(search):
        return
    attempts.made = True
    short = len(layout.loops) > 1 and search.field.size <= SMALL
    if short and not all(map(layout.suits_boxes, layout.loops)):
        yield _followed(search, layout.whole(), _QUICK)
    for stages in plans(layout):
        yield _followed(search, stages, _THOROUGH if search.thorough else _MODEST)


def part_of_request(search: Search) -> Proposals:
    """Each stage keeps as much of its own part as it can."""
    least = max(1.25 * search.coverage, _LEAST_SHARE)
    if search.thorough and search.field.size > 1 and least < 0.8:
        yield _followed(search, next(plans(search.shared(Layout))), _QUICK, least)


def _followed(
    search: Search, stages: list[Stage], effort: int, least: float = 1.0
) -> Proposal | None:
    target = search.best
    assert target and target.region
    chain = Chain(search, target, start_of(search, target.region), stages, effort, least)
    flow = chain.run()
    return Proposal.of(RULE, chain.start, flow, partial(of_flow, flow, target)) if flow else None


def start_of(search: Search, proved: Interval) -> Interval:
    """The request, with a little room around the equilibrium in the states that it leaves out."""
    goal, x = search.goal, search.goal.middle
    room = proved.narrowed(x + Interval(-goal.scale, goal.scale))
    resting = Interval(x + 0.05 * (room.lo - x), x + 0.05 * (room.hi - x))
    return Interval.where(goal.asked, goal.request, resting.hull(search.site.centre[: len(x)]))
