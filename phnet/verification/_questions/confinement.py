"""Input-to-state stability: inputs within their ranges keep the states in a box."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from phnet.assembly._face import System
from phnet.intervals._face import Interval, Range, bound, by_name, covers, from_ranges, quiet
from phnet.symbolic._face import Array, Expr, substitute, symbol
from phnet.verification._arguments.contraction import Contraction, Scalars, shown_decay
from phnet.verification._bounds.decay import Decay
from phnet.verification._bounds.gains import group_gains, response
from phnet.verification._equilibrium import Enclosure
from phnet.verification._problem import Dynamics, Problem, require_same_equations, require_varying
from phnet.verification._refusal import require
from phnet.verification._site import Site


class Driven(Dynamics):
    """The states, then the `inputs` with the rate u* - u, then the `outputs` with the rate h - y.

    The added rates only make the equilibrium an isolated root. No claim rests on them: an input
    is a subsystem of its own, and the others' bounds hold for all its values in the box. The
    constants are `uncertain`; of an input, that is the value u* at which it rests.
    """

    def __init__(
        self,
        system: System,
        inputs: Mapping[str, Range],
        uncertain: Mapping[str, Range],
        outputs: Sequence[Expr] = (),
    ) -> None:
        require_varying(system, inputs, "inputs")
        require_same_equations(system, {**uncertain, **inputs})
        self.plant, size = Problem(system, {**inputs, **uncertain}), len(system.states)
        self.inputs, own = range(size, size + len(inputs)), system._numbers()
        constants = {name: f"rest({name})" if name in inputs else name for name in uncertain}
        added = [*inputs, *(f"output({k})" for k in range(len(outputs)))]
        self.targets = [symbol(constants[k]) if k in constants else own[k] for k in inputs]
        self.targets += substitute(outputs, self.plant.numbers)
        rates = [target - symbol(name) for target, name in zip(self.targets, added, strict=True)]
        super().__init__([*system.states, *added, *constants.values()], [*self.plant.rates, *rates])


@dataclass(frozen=True)
class Confinement:
    """While the `inputs` keep to their ranges, runs from `region` keep to the box of `argument`."""

    inputs: dict[str, Range]
    uncertain: dict[str, Range]
    equilibrium: Enclosure
    argument: Contraction
    region: list[Range]

    def decay(self, system: System) -> tuple[Driven, Decay]:
        driven = Driven(system, self.inputs, self.uncertain)
        site = Site(driven, self.equilibrium, [*self.uncertain.values()])
        groups = self.argument.groups
        if not isinstance(groups, Scalars):
            alone = [group.states for group in groups if len(group.states) == 1]
            require(all([j] in alone for j in driven.inputs), "an input is no subsystem of its own")
        start = from_ranges([*self.region, *self.inputs.values()])
        require(site.prove(self.argument).contains(start), "the region is not covered")
        return driven, site.once(self.argument, shown_decay)


@dataclass(frozen=True)
class InputGains:
    """The states and outputs keep to `bounds`, and `gains` holds their gains by state and input."""

    kind: Literal["iss"]
    confinement: Confinement
    bounds: dict[str, Range]
    gains: list[list[float]]

    @property
    def uncertain(self) -> dict[str, Range]:
        return self.confinement.uncertain

    def check(self, system: System) -> None:
        driven, decay = self.confinement.decay(system)
        found = variable_bounds(system, driven.names, decay.box)
        kept = [*found] == [*self.bounds] and covers(self.bounds, found)
        require(kept, "a variable may leave its bounds")
        gains = input_gains(driven, decay)
        require(
            np.shape(self.gains) == gains.shape and (gains <= self.gains).all(), "a gain is too low"
        )


def variable_bounds(system: System, variables: Sequence[str], box: Interval) -> dict[str, Range]:
    """Of the states and outputs, on a `box` of the `variables`, which start with the states."""
    numbers = {name: x for name, x in system._numbers().items() if name not in variables}
    names = [name for name in system.outputs or () if name not in system.states]
    exprs = substitute(system._expressions(names), numbers)
    found = bound(exprs, {name: box[j] for j, name in enumerate(variables)})
    ends = [(float(np.fmax(y.lo, -np.inf)), float(np.fmin(y.hi, np.inf))) for y in found]
    return by_name(system.states, box[: len(system.states)]) | dict(zip(names, ends, strict=True))


@quiet
def input_gains(driven: Driven, decay: Decay) -> Array:
    """By state and input. In the long run the groups' deviations v obey v <= gains v."""
    partition, reach = decay.metric.partition, decay.metric.reach
    states, inputs = list(range(driven.inputs.start)), list(driven.inputs)
    first = partition.first
    group, matrix = partition.group_of[states], group_gains(decay).matrix
    found = np.full((len(states), len(inputs)), np.inf)
    for k, source in enumerate(partition.group_of[inputs]):
        pushed = response(matrix, 1.0 * (np.arange(len(first)) == source), reach[first])
        if pushed is not None:
            found[:, k] = pushed[group] * reach[states] / reach[first[group]]
    if not (np.isfinite(found).all() or decay.metric.staged):
        # The largest |T e| of all groups ends below that of the inputs.
        found = reach[states, None] / reach[inputs]
    return np.asarray(found * (1 + 1e-9))
