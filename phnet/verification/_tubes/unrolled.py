"""A plant with unknowns, dead times or sampling, as rates that a zonotope can follow.

Time counts in steps that divide every dead time and period. Over one step a delayed signal is a
ramp plus a bounded misfit. The ramps wait in a queue and are states, so a run keeps its own past.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from phnet.intervals._face import Interval
from phnet.symbolic._face import ZERO, Expr, number, substitute, symbol
from phnet.verification._extended import Extended, common_multiple, exact_time
from phnet.verification._refusal import require

MOST_UNROLLED = 64
"""The most states, constants and entries of queues."""


@dataclass(frozen=True)
class Queue:
    """The places of the `levels` at which the ramps start, and of their `rises`, newest first.

    The first ramp is being recorded, and the last is leaving. A held signal has no rises.
    """

    levels: list[int]
    rises: list[int]

    @property
    def steps(self) -> int:
        return len(self.levels) - 1


def common_step(problem: Extended) -> Fraction | None:
    """The longest time that divides all dead times and periods, if there are any."""
    plant = problem.features
    times = [exact_time(each.time, each.block) for each in plant.delays]
    times += [exact_time(each.period, each.block) for each in plant.samplers]
    return 1 / reduce(common_multiple, [1 / time for time in times]) if times else None


class Unrolled:
    """`problem` in steps of length `step`, which is its common one cut into `division` parts.

    The `carried` variables are its own states, its constants and the `queues`. The `inputs` are its
    unknowns, and the misfit of each dead time. Sampler k acts every `periods[k]` steps, and sets
    the states `held[k]`.
    """

    def __init__(self, problem: Extended, division: int) -> None:
        plant, common = problem.features, common_step(problem)
        require(division > 0 and not problem.has_bare_loop, "a loop of dead times has no lag")
        self.problem, self.is_clocked = problem, common is not None
        self.step = common / division if common else Fraction(1)
        self.periods = [self._steps(each.period) for each in plant.samplers]
        self.held = [[*map(problem.states.index, each.assignments)] for each in plant.samplers]
        self.carried = [*problem.states[: problem.own], *problem.names[len(problem.states) :]]
        self.inputs = [*plant.unknowns, *(f"(misfit {each.name})" for each in plant.delays)]
        self.queues = [self._queue(k) for k in range(len(plant.delays))]

    @property
    def cycle(self) -> int:
        """After so many steps all samplers act together again."""
        return math.lcm(*self.periods)

    @property
    def memory(self) -> int:
        """What leaves a dead time follows from the states over so many steps before."""
        return sum(queue.steps for queue in self.queues)

    def expressions(self) -> list[list[Expr]]:
        """The rates, the unknowns and delayed signals, the constraints, what enters each dead time,
        and what each sampler sets. The ramps that are being recorded have no rate here."""
        problem, plant = self.problem, self.problem.features
        rates = [number(self.step) * rate for rate in problem.rates[: problem.own]]
        rates += [ZERO] * (len(self.carried) - problem.own)
        for place in (i for states in self.held for i in states):
            rates[place] = ZERO
        leaving = {}
        misfits = self.inputs[len(plant.unknowns) :]
        for delay, queue, misfit in zip(plant.delays, self.queues, misfits, strict=True):
            leaving[delay.name] = symbol(self.carried[queue.levels[-1]]) + symbol(misfit)
            if queue.rises:
                rates[queue.levels[-1]] = symbol(self.carried[queue.rises[-1]])
        groups = [
            rates,
            [*map(symbol, problem.states[problem.own :])],
            [*plant.constraints],
            [delay.signal for delay in plant.delays],
            *([*sampler.assignments.values()] for sampler in plant.samplers),
        ]
        return [substitute(group, leaving) for group in groups]

    def variables(self, states: Interval, centre: Interval, box: Interval) -> Interval:
        """The `carried` variables and then the `inputs`, for a start from `states`.

        The queues rest at the equilibrium `centre`, until a flow fills them. The inputs get the
        ranges in `box` of the unknowns and delayed signals.
        """
        problem, parts = self.problem, [states, centre[len(self.problem.states) :]]
        for k, queue in enumerate(self.queues, problem.unknown.stop):
            parts += [Interval([centre.mid[k]] * len(queue.levels) + [0.0] * len(queue.rises))]
        return Interval.concatenate([*parts, box[problem.own :]])

    def _steps(self, time: Expr) -> int:
        return int(time._value / self.step)

    def _queue(self, k: int) -> Queue:
        problem, delay = self.problem, self.problem.features.delays[k]
        held = {problem.states[i] for states in self.held for i in states}
        count, first = self._steps(delay.time) + 1, len(self.carried)
        last = first + count * (1 if problem.reads(delay.signal) <= held else 2)
        require(last <= MOST_UNROLLED, "the dead times hold too many steps")
        self.carried += [f"(queue {place})" for place in range(first, last)]
        return Queue([*range(first, first + count)], [*range(first + count, last)])
