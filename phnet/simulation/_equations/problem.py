"""The equations of a run, prepared once for every system that shares a structure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from phnet.assembly._face import Structure, System
from phnet.simulation._equations.conditions import Stop
from phnet.simulation._equations.corners import Form, classify, exponents
from phnet.simulation._equations.schedule import Schedule
from phnet.simulation._equations.smooth import Smooth, smooth_families
from phnet.symbolic._face import ZERO, Array, Expr, fold, rounded, symbols

T = TypeVar("T")
_KEPT = 16


def remembered(cache: dict[Any, Any], key: Hashable, make: Callable[[], T]) -> T:
    """`make()`, or its earlier result for `key`. The cache keeps what was used last."""
    value: T = cache.pop(key, None) or make()
    cache[key] = value
    for old in list(cache)[:-_KEPT]:
        cache.pop(old, None)
    return value


class Problem:
    """The `rates` of the plant's states, followed by those of any `integrals` along the run.

    A solver's row holds the `columns`: the `states`, then the plant's unknowns. `triggers` are
    the conditions to watch: those of the `stops`, then those of the plant's events.

    All numbers stay symbols, so the solvers in `cache` serve every variant of the system. Unless
    it is `scaled`, all states have one tolerance, which spares each evaluation a tenth of its work.
    """

    def __init__(
        self,
        structure: Structure,
        schedule: Schedule,
        stops: Sequence[Stop],
        integrals: Sequence[Expr],
        scaled: bool,
    ) -> None:
        if structure.unknowns and not structure.states and not integrals:
            # IDAS needs one differential equation.
            integrals = [ZERO]
        self.structure, self.scaled, self.stops = structure, scaled, stops
        self.states = [*structure.states, *(f"(integral {k})" for k in range(len(integrals)))]
        self.columns = [*self.states, *structure.unknowns]
        self.delays = [delay.name for delay in structure.delays]
        self.controls, self.laws = schedule.controls, schedule.laws()
        names = (*structure.inputs, *structure.parameters)
        self._is_constant = np.ones(len(names), dtype=bool)
        if self.laws:
            self._is_constant[:] = [name not in self.laws for name in names]
        self.constants = list(compress(names, self._is_constant.tolist()))
        self._integrals = integrals
        self.triggers = [(stop.excess, stop.strict) for stop in stops]
        self.triggers += [(event.excess, event.strict) for event in structure.events]
        self.cache: dict[Any, Any] = {}

    @cached_property
    def port_rates(self) -> list[Expr]:
        return [*self.structure.port_rates, *self._integrals]

    @cached_property
    def smooth(self) -> list[Smooth]:
        """The rates that stay in their families."""
        structure = self.structure
        if structure.unknowns or self.delays or not (batch := structure.batch):
            return []
        # The names of a batch begin with the states, the inputs and the parameters.
        as_state, as_constant = np.full((2, len(batch.names)), -1, dtype=np.intp)
        count = len(structure.states)
        as_state[:count] = np.arange(count)
        for family in batch.families:
            if family.template._op == "number":
                as_state[family.rows] = -1
        as_constant[count + np.flatnonzero(self._is_constant)] = np.arange(len(self.constants))
        return smooth_families(batch, as_state, as_constant)

    def constant_values(self, system: System) -> Array:
        return system._constant_vector()[self._is_constant]

    @cached_property
    def rough(self) -> dict[int, Expr]:
        """All other rates, by row. These are written out, as they may have to be rewritten."""
        structure = self.structure
        if not self.smooth:
            return dict(enumerate([*structure.rates, *structure.in_states(self._integrals)]))
        rates = structure.in_states([*self._rough_port_rates.values()])
        return dict(zip(self._rough_port_rates, rates, strict=True))

    @cached_property
    def _rough_port_rates(self) -> dict[int, Expr]:
        rates = self.structure.port_rates
        is_rough = np.ones(len(rates), dtype=bool)
        for family in self.smooth:
            is_rough[family.rows] = False
        own = {row: rates[row] for row in np.flatnonzero(is_rough).tolist()}
        return own | dict(enumerate(self._integrals, len(rates)))

    @cached_property
    def rates(self) -> list[Expr]:
        return self.with_smooth(self.rough)

    def with_smooth(self, rough: Mapping[int, Expr]) -> list[Expr]:
        """All rates, with these for the `rough` ones."""
        batch = self.structure.batch or ()
        return [rough[i] if i in rough else batch[i] for i in range(len(self.states))]

    @cached_property
    def index(self) -> dict[str, int]:
        """The place of each variable in a row of a trajectory, which ends with the `delays`."""
        return {name: i for i, name in enumerate([*self.columns, *self.delays])}

    @cached_property
    def clocks(self) -> dict[str, float]:
        """The states whose rate is a number, such as timers and held values, with that rate."""
        names = self.structure.states
        steady = {i: rate for i, rate in self.rough.items() if rate._op == "number"}
        return {names[i]: rounded(rate._value) for i, rate in steady.items() if i < len(names)}

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest value of each state."""
        low, high = self.structure.state_bounds
        free = np.full(len(self._integrals), np.inf)
        return np.append(low, -free), np.append(high, free)

    @cached_property
    def barriers(self) -> frozenset[Expr]:
        """The logarithms that act on a variable in their own argument, and so may hold it back."""

        def logs(node: Expr, below: list[frozenset[Expr]]) -> frozenset[Expr]:
            return frozenset([node] if node._op == "log" else []).union(*below)

        structure = self.structure
        rates = {i: rate for i, rate in self.rough.items() if i < len(structure.states)}
        owners = [{structure.states[i]} for i in rates]
        owners += [set(loop.unknowns) for loop in structure.loops for _ in loop.constraints]
        found = fold([*rates.values(), *structure.constraints], logs)
        pairs = zip(owners, found, strict=True)
        return frozenset(
            node for names, nodes in pairs for node in nodes if names.intersection(symbols(node))
        )

    def form(self, constants: Mapping[str, float], *, barriers: bool, ports: bool) -> Form:
        """The form of the equations at these `constants`, with or without the `barriers`.

        With `ports` it serves the `port_rates` too.
        """
        powers = [*self._powers, *self._port_powers] if ports else self._powers
        kinds = classify(powers, constants) if powers else ()
        return Form(kinds, self.barriers if barriers else frozenset())

    @cached_property
    def _port_powers(self) -> list[Expr]:
        return exponents([*self._rough_port_rates.values()])

    @cached_property
    def _powers(self) -> list[Expr]:
        structure = self.structure
        roots = [*self.rough.values(), *structure.constraints]
        roots += [delay.signal for delay in structure.delays]
        return exponents([*roots, *(excess for excess, _ in self.triggers)])
