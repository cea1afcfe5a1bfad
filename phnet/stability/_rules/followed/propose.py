"""Chooses the steps, the start and the set to aim at."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import expm

from phnet._deadline import tick
from phnet._figures import bound, counted, time_unit, with_unit
from phnet.intervals._face import Interval, as_ranges, from_ranges, quiet
from phnet.stability._proof_tree import Account, Step
from phnet.stability._rules.flow.explain import RULE
from phnet.stability._rules.flow.propose import start_of
from phnet.stability._rules.followed.tracker import ClockedTracker, LoopTracker
from phnet.stability._search.confining import Around
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.symbolic._face import Array
from phnet.verification._face import (
    Followed,
    Local,
    Unrolled,
    UnrolledPart,
    common_step,
    has_landed,
)
from phnet.verification._face import at_rest as resting

_SHARES = (1.0, 0.5, 0.25, 0.1)
_PIECES, _FEW_PIECES = 128, 8
_MOST_STEPS = 4000
_STEPS_PER_RADIAN = 5
_QUEUED = 16
"""The steps that all dead times together hold at most, unless their ratios ask for more."""
_PATIENCE = 4
"""After so many windows in a row without progress, the enclosure is stuck."""
_FAR = 1e3


def request(search: Search) -> Proposals:
    """All of the request, or else the largest share of it that can be followed."""
    best = search.best
    assert best and best.region and isinstance(best.argument, Local)
    plan = _Plan(search, best.argument)
    own = plan.own
    wanted, x = start_of(search, best.region)[:own], search.goal.middle[:own]
    target = search.shared(Around).around(best.argument, plan.response(wanted)[:own])
    for share in _SHARES if search.thorough else _SHARES[:1]:
        if share < 1.5 * search.coverage and share < 1:
            return
        ends = (np.minimum(wanted.lo, x), np.maximum(wanted.hi, x))
        start = wanted if share == 1 else Interval(*(x + share * (end - x) for end in ends))
        pieces = _PIECES if search.thorough and share == 1 else _FEW_PIECES
        if found := plan.followed(start, target or best.argument, pieces):
            region = Interval.concatenate([start, from_ranges(found.target.box[own:])])
            yield Proposal.of(RULE, region, found, partial(_told, found, plan.plant, best.explain))
            return


class _Plan:
    """The plant of `search`, unrolled in steps that suit its speed."""

    def __init__(self, search: Search, local: Local) -> None:
        self._search, self._around = search, search.shared(Around)
        problem = self._around.problem
        self.own, self._division = problem.own, 1
        self._rates, self._signals = self._without_waiting()
        poles = np.linalg.eigvals(self._rates)
        self._slowest = max(-poles.real.max(), 1e-3 * np.abs(poles).min(), local.rate)
        self._fastest = float(np.abs(poles).max())
        self.plant = Unrolled(problem, 1)
        if step := common_step(problem):
            wanted = math.ceil(_STEPS_PER_RADIAN * step * min(self._fastest, 20 * self._slowest))
            self._division = max(min(wanted, _QUEUED // max(self.plant.memory, 2)), 1)
            self.plant = Unrolled(problem, self._division)

    def _without_waiting(self) -> tuple[Array, Array]:
        """The linear plant without its dead times, and with a lag for each hold: its rates, and its
        unknowns and delayed signals, by the states."""
        around, own = self._around, self.own
        W = around.inclusion.matrix.mid
        passed = np.linalg.solve(np.eye(len(W) - own) - W[own:, own:], W[own:, :own])
        moving = np.vstack([np.eye(own), passed])
        rates = W[:own] @ moving
        for sampler in around.problem.features.samplers:
            held = [*map(around.problem.states.index, sampler.assignments)]
            rates[held] = (rates - np.eye(own))[held] / float(sampler.period._value)
        return rates, np.vstack([around.inclusion.following.mid @ moving, passed])

    def response(self, start: Interval) -> Array:
        """About the largest deviation of each of the problem's variables in runs from `start`."""
        radii = (start - self._search.goal.middle[: self.own]).mag
        times = np.append(0, np.geomspace(0.1 / self._fastest, 3 / self._slowest, 24))
        seen = np.vstack([np.eye(self.own), self._signals])
        peaks = np.max([np.abs(seen @ expm(self._rates * t)) @ radii for t in times], axis=0)
        return np.asarray(np.maximum(peaks, self._around.centre.rad) + 1e-200)

    @quiet
    def followed(self, start: Interval, target: Local, pieces: int) -> Followed | None:
        plant, own, centre = self.plant, self.own, self._search.site.centre
        sizes, part = self.response(start), UnrolledPart(plant, centre)
        far = self._around.centre + Interval(-_FAR * sizes, _FAR * sizes)
        variables = plant.variables(start, centre, far)
        known = dict.fromkeys(part.inputs, resting(part.inputs, variables[part.inputs]))
        most = max(1, int(pieces * min(1.0, 12 / len(part.states)) ** 2))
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
                claim = as_ranges(start), self._division, tracker.claim(), target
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
        lengths = [len(queue.levels + queue.rises) for queue in self.plant.queues]
        queued = np.repeat(sizes[problem.unknown.stop :], lengths)
        return np.concatenate([sizes[: self.own], np.where(spreads > 0, spreads, 1.0), queued])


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
