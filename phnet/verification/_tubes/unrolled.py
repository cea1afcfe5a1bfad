"""A plant with unknowns, dead times or sampling, as rates that a zonotope can follow.

Time counts in steps that divide every period. Over one step a delayed signal is a ramp plus a
bounded misfit. The ramps wait in a queue and are states, so each run keeps its own past.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from phnet.intervals._face import Interval
from phnet.symbolic._face import ZERO, Expr, number, substitute, symbol, total
from phnet.verification._extended import Extended, exact_time
from phnet.verification._refusal import require

MOST_UNROLLED = 80
"""The most states, constants and entries of queues."""
Weights = dict[int, Fraction]
"""A sum of carried variables, by their places."""


@dataclass(frozen=True)
class Queue:
    """The places of the `levels` at which the ramps start, and of their `rises`, newest first.

    The first ramp is being recorded, and the last is leaving. It has `risen` by the variable at
    that place. A held signal has neither. If the dead time is longer than whole steps by the share
    `rest`, the last but one takes over after that share, and the mean of both stands for them.
    """

    levels: list[int]
    rises: list[int]
    risen: list[int]
    rest: Fraction

    @property
    def places(self) -> list[int]:
        return [*self.levels, *self.rises, *self.risen]

    @property
    def leaving(self) -> list[int]:
        """The positions in the queue of the ramps that leave during a step."""
        return [*range(len(self.levels))][-2 if self.rest else -1 :]

    def line(self, position: int, time: int) -> Weights:
        """The ramp at `position`, continued to `time` in the step in which it is leaving."""
        since = time - self.rest + position - self.leaving[0]
        rise = {self.rises[position]: since} if self.rises else {}
        return {self.levels[position]: Fraction(1), **rise}

    def gap(self, time: int) -> Weights:
        """By how much the ramps that leave differ from their mean at `time`, but for the sign."""
        if not self.rest:
            return {}
        signed = zip(self.leaving, (-1, 1), strict=True)
        return {i: sign * w / 2 for k, sign in signed for i, w in self.line(k, time).items()}


class Unrolled:
    """`problem` in steps of length `step`. Without dead times and samplers, steps may be any.

    The `carried` variables are its own states, its constants and the `queues`. The `inputs` are its
    unknowns, and the misfit of each dead time. Sampler k acts every `periods[k]` steps, and sets
    the states `held[k]`.
    """

    def __init__(self, problem: Extended, step: Fraction) -> None:
        plant = problem.features
        require(not problem.has_bare_loop, "a loop of dead times has no lag in it")
        self.problem, self.step = problem, step
        self.is_clocked = bool(plant.delays or plant.samplers)
        periods = [exact_time(each.period, each.block) / step for each in plant.samplers]
        require(step > 0 and not any(p % 1 for p in periods), "the step does not divide a period")
        self.periods = [*map(int, periods)]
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
        return sum(len(queue.levels) - 1 for queue in self.queues)

    def expressions(self) -> list[list[Expr]]:
        """The rates, the unknowns and delayed signals, the constraints, what enters each dead time,
        and what each sampler sets. The ramps that are being recorded have no rate here."""
        problem, plant = self.problem, self.problem.features
        rates = [number(self.step) * rate for rate in problem.rates[: problem.own]]
        rates += [ZERO] * (len(self.carried) - problem.own)
        for place in (i for states in self.held for i in states):
            rates[place] = ZERO
        outputs, carried = {}, [*map(symbol, self.carried)]
        misfits = self.inputs[len(plant.unknowns) :]
        for delay, queue, misfit in zip(plant.delays, self.queues, misfits, strict=True):
            terms = [(i, w) for k in queue.leaving for i, w in queue.line(k, 0).items()]
            level = total(number(w) * carried[i] for i, w in terms) / len(queue.leaving)
            outputs[delay.name] = total([level, *(carried[i] for i in queue.risen), symbol(misfit)])
            for place in queue.risen:
                rises = [carried[queue.rises[k]] for k in queue.leaving]
                rates[place] = total(rises) / len(rises)
        groups = [
            rates,
            [*map(symbol, problem.states[problem.own :])],
            [*plant.constraints],
            [delay.signal for delay in plant.delays],
            *([*sampler.assignments.values()] for sampler in plant.samplers),
        ]
        return [substitute(group, outputs) for group in groups]

    def variables(self, states: Interval, centre: Interval, box: Interval) -> Interval:
        """The `carried` variables and then the `inputs`, for a start from `states`.

        The queues rest at the equilibrium `centre`, until a flow fills them. The inputs get the
        ranges in `box` of the unknowns and delayed signals.
        """
        problem, parts = self.problem, [states, centre[len(self.problem.states) :]]
        for k, queue in enumerate(self.queues, problem.unknown.stop):
            parts += [Interval([centre.mid[k] * (i in queue.levels) for i in queue.places])]
        return Interval.concatenate([*parts, box[problem.own :]])

    def _queue(self, k: int) -> Queue:
        problem, delay = self.problem, self.problem.features.delays[k]
        held = {problem.states[i] for states in self.held for i in states}
        steps = exact_time(delay.time, delay.block) / self.step
        require(steps >= 1, "a dead time is shorter than a step")
        count, first = math.ceil(steps) + 1, len(self.carried)
        last = first + (count if problem.reads(delay.signal) <= held else 2 * count + 1)
        require(last <= MOST_UNROLLED, "the dead times hold too many steps to be followed")
        self.carried += [f"(queue {place})" for place in range(first, last)]
        places = [*range(first, last)]
        return Queue(places[:count], places[count : 2 * count], places[2 * count :], steps % 1)
