"""One period of a sampled plant, as a linear map with uncertain coefficients.

A dead time takes part if its input is held between samples, or if only samplers read its output.
Either way finitely many past values matter. They wait in a queue, and count as states.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval
from phnet.verification._extended import Extended, common_multiple, exact_time
from phnet.verification._refusal import require

MOST_STEPS = 400
MOST_STATES = 200
_ORDER = 10
_LEAVE, _SAMPLE, _ENTER = range(3)
"""What happens at one instant, in order: values leave the queues, samplers act, values enter."""


@dataclass(frozen=True)
class Schedule:
    """The `steps` of one `period`: a time, what happens, and to which sampler or dead time.

    `held` lists the states of each sampler, and `queued` the past values of each dead time.
    """

    period: Fraction
    steps: list[tuple[Fraction, int, int]]
    held: list[list[int]]
    queued: list[int]

    @staticmethod
    def of(problem: Extended) -> "Schedule":
        plant = problem.features
        periods = [exact_time(each.period, each.block) for each in plant.samplers]
        require(periods, "the plant is not sampled")
        period = reduce(common_multiple, periods)
        few = sum(period / each for each in periods) <= MOST_STEPS
        require(few, f"the samplers need more than {MOST_STEPS} steps to repeat together")
        times = [[k * each for k in range(int(period / each))] for each in periods]
        steps = [(time, _SAMPLE, k) for k, own in enumerate(times) for time in own]
        queued = []
        for k, delay in enumerate(plant.delays):
            lag = exact_time(delay.time, delay.block)
            leaving = {time % period for time in _leaving(problem, k, lag, times, period)}
            steps += [(time, _LEAVE, k) for time in leaving]
            steps += [((time - lag) % period, _ENTER, k) for time in leaving]
            queued.append(sum(math.ceil((lag - time) / period) for time in leaving))
        small = len(problem.moving) + sum(queued) <= MOST_STATES
        require(small, f"the states and the samples in transit are more than {MOST_STATES}")
        held = [[*map(problem.states.index, each.assignments)] for each in plant.samplers]
        return Schedule(period, sorted(steps), held, queued)

    def through(self, W: Interval, own: int, start: Interval) -> tuple[Interval, list[Interval]]:
        """The rows `start` a period later, and those of the `own` states all the way there.

        Rows stand for the moving variables and then the queues. `W` encloses the slopes.
        """
        size = len(W.lo)
        flowing = np.arange(size) < own
        flowing[[i for states in self.held for i in states]] = False
        A = Interval.where(flowing[:, None], W, Interval(0.0))
        now, clock, way = start[:size], Fraction(0), [start[:own]]
        waiting = iter(range(size, len(start.lo)))
        queues = [deque(start[next(waiting)] for _ in range(count)) for count in self.queued]
        flows: dict[Fraction, tuple[Interval, Interval]] = {}
        for time, what, k in [*self.steps, (self.period, None, 0)]:
            tick()
            if time > clock:
                if time - clock not in flows:
                    flows[time - clock] = _flow(A, time - clock)
                end, tube = flows[time - clock]
                way.append(tube[:own] @ now)
                now, clock = Interval.where(flowing[:, None], end @ now, now), time
            if what == _SAMPLE:
                now = Interval.where(np.isin(range(size), self.held[k])[:, None], W @ now, now)
                way.append(now[:own])
            elif what == _ENTER:
                queues[k].append(W[own + k] @ now)
            elif what == _LEAVE:
                is_own = (np.arange(size) == own + k)[:, None]
                now = Interval.where(is_own, queues[k].popleft(), now)
        return Interval.concatenate([now, *(row[None] for queue in queues for row in queue)]), way


def _leaving(
    problem: Extended, k: int, lag: Fraction, times: list[list[Fraction]], period: Fraction
) -> Iterator[Fraction]:
    """When the output of dead time `k` changes, or else when it is read."""
    plant = problem.features
    delay, delayed = plant.delays[k], {each.name for each in plant.delays}
    sources = problem.reads(delay.signal)
    held = {name for sampler in plant.samplers for name in sampler.assignments}
    pairs = list(zip(plant.samplers, times, strict=True))
    read = {
        t for s, own in pairs if delay.name in problem.reads(*s.assignments.values()) for t in own
    }
    if sources <= held:
        setters = [own for s, own in pairs if not sources.isdisjoint(s.assignments)] or times[:1]
        changes = {(time + lag) % period for own in setters for time in own}
        require(read.isdisjoint(changes), f"{delay.name} jumps just when it is sampled")
        return iter(changes)
    rates = [problem.rates[i] for i in range(problem.own) if problem.states[i] not in held]
    flows = problem.reads(*rates, *(each.signal for each in plant.delays))
    require(
        delay.name not in flows and sources.isdisjoint(held | delayed),
        f"in a sampled plant a dead time must come right after a controller or right before one, "
        f"and {delay.block} does not; if it is in series with the other blocks, move it there",
    )
    return iter(read or times[0])


def _flow(A: Interval, duration: Fraction) -> tuple[Interval, Interval]:
    """Where e' = A(t) e takes e, as a matrix: at the end, and at any time until then.

    Each term of the Peano-Baker series is a mean of products of members of A. The series covers
    a step so short that its rest is below twice the next term, and squaring does the others.
    """
    step = A * Interval.of([duration])[0]
    size = float(abs(step).sum().hi.max())
    require(size < 1e15, "the plant is too fast for its sampling")
    halvings = max(0, math.frexp(size)[1] + 4)
    step = step * 0.5**halvings
    rest = 2 / 16.0 ** (_ORDER + 1) / math.factorial(_ORDER)
    term = Interval(np.eye(len(A.lo)))
    end = tube = term + Interval(-rest, rest)
    for k in range(1, _ORDER + 1):
        term = (term @ step) / float(k)
        end, tube = end + term, tube + term * Interval(0.0, 1.0)
    for _ in range(halvings):
        tube, end = tube.hull(tube @ end), end @ end
    return end, tube
