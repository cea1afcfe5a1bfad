"""The exact statement for a plant with unknowns, dead times, sampling or events."""

import math
from collections.abc import Collection
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from phnet.assembly._face import Features, System, at_rest, mapped
from phnet.intervals._face import Interval
from phnet.symbolic._face import Expr, substitute, symbols
from phnet.verification._problem import Dynamics, Problem, Sums
from phnet.verification._refusal import require


class Extended(Problem):
    """Its `states` are the plant's `own`, then the unknowns, then the outputs of the dead times.

    Its `rates` only say where it rests. How it moves is in `laws` and `features`.
    """

    def __init__(
        self, system: System, uncertain: Collection[str] = (), conserved: Sums | None = None
    ) -> None:
        super().__init__(at_rest(system), uncertain, conserved)
        self.system, plant = system, system._structure
        if self.conserved:
            require(not (plant.delays or plant.samplers), "a sum is not shown to be conserved")
        self.own = len(plant.states) - len(self.conserved)
        stated = Features(
            loops=plant.loops, delays=plant.delays, events=plant.events, samplers=plant.samplers
        )
        self.features = mapped(stated, self._in_variables)
        self.unknown = slice(self.own, self.own + len(plant.unknowns))
        self.moving = [*range(self.own), *range(self.unknown.stop, len(self.states))]
        """The variables that are not unknowns."""

    def _in_variables(self, expr: Expr) -> Expr:
        return substitute(substitute([expr], self.numbers), self.dependent)[0]

    @cached_property
    def laws(self) -> Dynamics:
        """For each variable its rate, its value after a sample, its constraint or its signal."""
        plant = self.features
        samples = {k: v for sampler in plant.samplers for k, v in sampler.assignments.items()}
        own = [samples.get(self.states[i], self.rates[i]) for i in range(self.own)]
        return Dynamics(self.names, [*own, *plant.constraints, *(d.signal for d in plant.delays)])

    def reads(self, *exprs: Expr) -> set[str]:
        """The variables in `exprs`, and those that their unknowns depend on."""
        found = set(symbols(*exprs))
        for loop in reversed(self.features.loops):
            if not found.isdisjoint(loop.unknowns):
                found.update(loop.reads)
        return found.intersection(self.states).difference(self.features.unknowns)

    @property
    def has_bare_loop(self) -> bool:
        """Whether some dead times feed each other with no lag between them."""
        feeds = {delay.name: self.reads(delay.signal) for delay in self.features.delays}
        try:
            TopologicalSorter(feeds).prepare()
        except CycleError:
            return True
        return False

    def all_states(self, variables: Interval) -> Interval:
        return super().all_states(variables)[: len(self.system.states)]


def exact_time(time: Expr, block: str) -> Fraction:
    require(time._op == "number", f"the timing of {block} is uncertain or no rational number")
    require(time._value > 0, f"the timing of {block} is not positive")
    return Fraction(time._value)


def common_multiple(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.lcm(a.numerator, b.numerator), math.gcd(a.denominator, b.denominator))


def problem_of(
    system: System, uncertain: Collection[str] = (), conserved: Sums | None = None
) -> Problem:
    kind = Problem if system._structure.ordinary else Extended
    return kind(system, uncertain, conserved)
