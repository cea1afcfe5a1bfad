"""When the flow is followed, from which box, and with how much effort."""

from dataclasses import replace
from functools import partial

import numpy as np

from phnet.intervals._face import Interval
from phnet.stability._rules.flow.chain import Chain
from phnet.stability._rules.flow.explain import RULE, of_flow
from phnet.stability._rules.flow.plan import SMALL, Layout, Stage, plans
from phnet.stability._search.counterexample import counterexample
from phnet.stability._search.effort import largest
from phnet.stability._search.search import Proposal, Proposals, Search, merit
from phnet.verification._face import Target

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
    return is_asked(search) and has_target(search)


def has_target(search: Search) -> bool:
    target = _target(search) if search.site.equilibrium else None
    centre = search.site.centre[: search.field.size]
    return bool(target and search.site.prove(target.argument).contains(centre))


def is_one_long_loop(search: Search) -> bool:
    """Only one large zonotope can follow it, so there is time for few attempts."""
    stages = search.shared(Layout).staged(cut=True) if search.field.size > 4 * SMALL else []
    return [stage.way for stage in stages] == ["zonotopes"]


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


def share_of_request(search: Search) -> Proposals:
    """The largest share of the whole request, however small. Each success stands at once."""
    x, known = search.field.middle, search.coverage
    offsets = _start(search) - x

    def covers(share: float) -> bool | None:
        return share <= 1.2 * known or _is_followed(search, x + offsets * share)

    largest(covers, 0.1, most=0.5, precision=1.5)
    return iter(())


def widest(search: Search) -> Proposals:
    """Ever larger boxes, in the proportions of the best one so far."""
    x, scale, region = search.field.middle, search.goal.scale, search.best and search.best.region
    assert region
    reach = np.stack([x - region.lo, region.hi - x])
    if np.isfinite(reach).any():
        reach = np.where(np.isinf(reach), scale * (reach / scale)[np.isfinite(reach)].max(), reach)

        def covers(factor: float) -> bool | None:
            box = Interval(x - factor * reach[0], x + factor * reach[1])
            return factor < 1.1 or _is_followed(search, box)

        largest(covers, 2.0, most=1e6, step=1.5, precision=1.05)
    return iter(())


def _is_followed(search: Search, start: Interval) -> bool | None:
    """Offers the first plan that gets `start` into the proved set. Its box may be the smaller."""
    for stages in plans(search.shared(Layout)):
        if proposal := _followed(search, stages, _MODEST, start=start):
            known = search.best and search.best.region
            region = max(start, known or start, key=partial(merit, search.goal))
            search.offer(replace(proposal, region=region, extends=True))
            return True
    return None


def _target(search: Search) -> Proposal | None:
    """The best proved set that a flow can end in."""
    settling = (each for each in reversed(search.accepted) if each.settles and each.region)
    return next((each for each in settling if isinstance(each.argument, Target)), None)


def _followed(
    search: Search,
    stages: list[Stage],
    effort: int,
    least: float = 1.0,
    start: Interval | None = None,
) -> Proposal | None:
    target = _target(search)
    assert target
    chain = Chain(search, target, start or _start(search), stages, effort, least)
    flow = chain.run()
    return Proposal.of(RULE, chain.start, flow, partial(of_flow, flow, target)) if flow else None


def _start(search: Search) -> Interval:
    target = _target(search)
    assert target and target.region
    return start_of(search, target.region)


def start_of(search: Search, proved: Interval) -> Interval:
    """The request, with a little room around the equilibrium in the states that it leaves out."""
    goal, x = search.goal, search.goal.middle
    room = proved.narrowed(x + Interval(-goal.scale, goal.scale))
    resting = Interval(x + 0.05 * (room.lo - x), x + 0.05 * (room.hi - x))
    return Interval.where(goal.asked, goal.request, resting.hull(search.site.centre[: len(x)]))
