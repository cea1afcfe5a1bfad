"""Chooses the steps, the start and the set to aim at."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np

from phnet._deadline import tick, time_share
from phnet._figures import bound, counted, time_unit, with_unit
from phnet.intervals._face import Interval, as_ranges, from_ranges, quiet
from phnet.stability._proof_tree import Account, Step
from phnet.stability._rules.flow.explain import RULE
from phnet.stability._rules.flow.propose import is_asked, start_of
from phnet.stability._rules.followed.tracker import ClockedTracker, LoopTracker
from phnet.stability._search.confining import Around
from phnet.stability._search.counterexample import Trials, run_trials
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.symbolic._face import Array
from phnet.verification._face import (
    Extended,
    Followed,
    Local,
    Unrolled,
    UnrolledPart,
    common_multiple,
    exact_time,
    extended,
    has_landed,
)
from phnet.verification._face import at_rest as resting

_SHARES = (0.7, 0.4, 0.2, 0.1)
_PIECES, _FEW_PIECES = 128, 6
_MOST_STEPS = 4000
_STEPS_PER_RADIAN = 5
_QUEUED = 6
"""The steps that all dead times together hold, unless a period or a short one asks for more."""
_PATIENCE = 4
"""After so many windows in a row without progress, the enclosure is stuck."""
_FAR = 1e3


def applies(search: Search) -> bool:
    return is_asked(search) and search.settled


def request(search: Search) -> Proposals:
    """All of the request, or else the largest share of it that can be followed.

    Many pieces are tried only if simulations from the corners of the request return.
    """
    best, plan = search.best, search.shared(_Plan)
    assert best and best.region and isinstance(best.argument, Local)
    wanted, x = start_of(search, best.region)[: plan.own], search.goal.middle[: plan.own]
    shape = plan.response(wanted)[: plan.own]
    target = search.shared(Around).around(best.argument, shape) or best.argument

    # What stopped the first box from growing is no longer the obstacle.
    search.remark = None

    def followed(start: Interval, pieces: int) -> Proposal | None:
        if not (found := plan.followed(start, target, pieces)):
            return None
        region = Interval.concatenate([start, from_ranges(target.box[plan.own :])])
        return Proposal.of(RULE, region, found, partial(_told, found, plan.plant, best.explain))

    yield followed(wanted, _FEW_PIECES)
    if not search.thorough:
        return
    if not search.shared(trials).counterexample:
        found = None
        with time_share(0.6):
            found = followed(wanted, _PIECES)
        yield found
    ends = (np.minimum(wanted.lo, x), np.maximum(wanted.hi, x))
    for share in _SHARES:
        if share > 1.5 * search.coverage:
            yield followed(Interval(*(x + share * (end - x) for end in ends)), _FEW_PIECES)


def trials(search: Search) -> Trials:
    """Simulations from the request, at the plant's own values only."""
    if search.site.constants:
        return Trials()
    system, constant = extended(search.site).system, 1 / search.shared(_Linear).slowest
    own = slice(len(system.states))
    return run_trials(system, search.x[own], search.task.request[own], {}, constant)


class _Linear:
    """The linear plant without its dead times, and with a lag for each hold.

    It has these `rates`, and its unknowns and delayed `signals` follow from the states.
    """

    def __init__(self, search: Search) -> None:
        around = search.shared(Around)
        problem, own, W = around.problem, around.problem.own, around.inclusion.matrix.mid
        passed = np.linalg.pinv(np.eye(len(W) - own) - W[own:, own:]) @ W[own:, :own]
        moving = np.vstack([np.eye(own), passed])
        self.rates, quickest = W[:own] @ moving, np.inf
        self.signals = np.vstack([around.inclusion.following.mid @ moving, passed])
        for sampler in problem.features.samplers:
            held = [*map(problem.states.index, sampler.assignments)]
            period = float(sampler.period._value)
            self.rates[held] = (self.rates - np.eye(own))[held] / period
            quickest = min(quickest, 0.2 / period)
        poles = np.linalg.eigvals(self.rates)
        self.slowest = float(max(-poles.real.max(), search.proved.rate))
        # The lags of the holds are no motion that steps must resolve.
        flowing = np.abs(np.diag(W)[[i for i in range(own) if W[i, i] < 0]])
        self.fastest = max(min(float(np.abs(poles).max()), max([quickest, *flowing])), self.slowest)


class _Plan:
    """The plant of `search`, unrolled in steps that suit its speed."""

    def __init__(self, search: Search) -> None:
        self._search, self._around = search, search.shared(Around)
        problem, self._linear = self._around.problem, search.shared(_Linear)
        self._slowest, self._fastest = self._linear.slowest, self._linear.fastest
        speed = min(self._fastest, 20 * self._slowest)
        self.own = problem.own
        self.plant = Unrolled(problem, _step(problem, 1 / (_STEPS_PER_RADIAN * speed)))

    def response(self, start: Interval) -> Array:
        """About the largest deviation of each of the problem's variables in runs from `start`."""
        from scipy.linalg import expm

        radii = (start - self._search.goal.middle[: self.own]).mag
        times = np.append(0, np.geomspace(0.1 / self._fastest, 3 / self._slowest, 24))
        seen = np.vstack([np.eye(self.own), self._linear.signals])
        peaks = np.max([np.abs(seen @ expm(self._linear.rates * t)) @ radii for t in times], axis=0)
        return np.asarray(np.maximum(peaks, self._around.centre.rad) + 1e-200)

    @quiet
    def followed(self, start: Interval, target: Local, pieces: int) -> Followed | None:
        plant, own, centre = self.plant, self.own, self._search.site.centre
        sizes, part = self.response(start), UnrolledPart(plant, centre)
        far = self._around.centre + Interval(-_FAR * sizes, _FAR * sizes)
        variables = plant.variables(start, centre, far)
        known = dict.fromkeys(part.inputs, resting(part.inputs, variables[part.inputs]))
        most = max(1, int(pieces * min(1.0, 20 / len(part.states)) ** 2))
        kind = ClockedTracker if plant.is_clocked else LoopTracker
        tracker = kind(part, variables, self._scale(sizes), 1 / (8 * self._fastest), most)
        room, until, distances = from_ranges(target.start or []).rad, 0.0, list[float]()
        while (until := self._after(until)) <= _MOST_STEPS or not plant.is_clocked:
            tick()
            if not tracker.advance(until, known):
                return None
            passage = tracker.passage()
            if has_landed(plant, passage, target):
                swept = tracker.swept()
                swept = Interval.concatenate([swept[:own], swept[len(part.states) :]])
                box = swept.hull(from_ranges(target.box))
                box += Interval(-0.01, 0.01) * box.rad
                claim = as_ranges(start), str(plant.step), tracker.claim(), target
                return Followed("followed", as_ranges(box), *claim)
            distances.append(float(((passage.final[:own] - centre[:own]).mag / room).max()))
            recent = distances[-2 * _PATIENCE :]
            if len(recent) == 2 * _PATIENCE and max(recent[_PATIENCE:]) > 0.9 * max(
                recent[:_PATIENCE]
            ):
                if not tracker.refine(from_ranges(target.start or [])):
                    return None
                distances.clear()
        return None

    def _after(self, time: float) -> float:
        """The end of the next window, in the time of the unrolled plant."""
        plant = self.plant
        window = 0.7 / (self._slowest * plant.step)
        if not plant.is_clocked:
            return float(f"{time + max(window, 0.1 * time):.2g}")
        return time + plant.cycle * math.ceil(max(window, plant.memory) / plant.cycle)

    def _scale(self, sizes: Array) -> Array:
        """For the carried variables, from the `sizes` of the problem's."""
        problem, centre = self.plant.problem, self._search.site.centre
        constants = centre[len(problem.states) :]
        spreads = np.maximum(constants.rad, 1e-6 * constants.mag)
        lengths = [len(queue.places) for queue in self.plant.queues]
        queued = np.repeat(sizes[problem.unknown.stop :], lengths)
        return np.concatenate([sizes[: self.own], np.where(spreads > 0, spreads, 1.0), queued])


def _step(problem: Extended, wanted: float) -> Fraction:
    """A step near the `wanted` one. It divides the periods, and the dead times if that is cheap."""
    plant = problem.features
    periods = [exact_time(each.period, each.block) for each in plant.samplers]
    lags = [exact_time(each.time, each.block) for each in plant.delays]
    if not periods + lags:
        return Fraction(1)
    wanted = min([max(wanted, float(sum(lags)) / _QUEUED), *map(float, lags)])
    whole = _divisor(periods + lags)
    if whole < wanted / 2:
        whole = _divisor(periods or [min(lags)])
    return whole / max(round(whole / wanted), math.ceil(whole / min(lags, default=whole)))


def _divisor(times: list[Fraction]) -> Fraction:
    return 1 / reduce(common_multiple, [1 / time for time in times])


def _told(
    found: Followed, plant: Unrolled, local: Callable[[Search], Account], search: Search
) -> Account:
    account, times = local(search), found.stage.times
    unit = time_unit(plant.problem.states[: plant.problem.own], search.task.system.units)
    time = with_unit(bound(float(plant.step) * times[0][-1], upper=True), unit)
    names = tuple(each.name for each in account.subsystems)
    detail = f"by t = {time}, every run from the region is in the set that is proved below"
    most = "up to " if len(times) > 1 else ""
    effort = f"{counted(len(times), 'piece')} of {most}{counted(max(map(len, times)), 'step')}"
    steps = Step(RULE, names, detail), Step("zonotopes", names, f"the whole plant, in {effort}")
    return replace(account, steps=(*steps, *account.steps))
