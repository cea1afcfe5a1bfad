"""The equations that hold at a steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from phnet._memory import collector_paused
from phnet.analysis._numerics.compiled import compile_for
from phnet.analysis._numerics.one_sided import admissible_jacobian
from phnet.analysis._numerics.sparse import Sparse, scatter
from phnet.assembly._face import Invariants, System, conserved_sums, require_ordinary
from phnet.symbolic._face import Array, Expr, exact, rounded, substitute, symbol, total

_LOOKS_SINGULAR = 1e9


class Balance:
    """x' = 0, then `variable = value` for each of `targets`. The unknowns are x, then `free`.

    The rate of a state that depends on a conserved sum follows from the other rates, so its
    equation is replaced: the sum, one of `sums`, keeps its initial total.
    """

    def __init__(
        self,
        system: System,
        sums: Invariants | None = None,
        free: Sequence[str] = (),
        targets: Mapping[str, float] | None = None,
    ) -> None:
        require_ordinary(system, "this search")
        self.system, self.sums, self.targets = system, sums or {}, targets or {}
        self.unknowns = (*system.states, *free)
        structure = system._structure
        weights = tuple((name, *row.items()) for name, row in self.sums.items())
        self.compiled = compile_for(system, (*weights, *self.targets), self._left_sides, free)
        self.totals = {
            name: sum((w * exact(system.initial_state[s]) for s, w in row.items()), Fraction(0))
            for name, row in self.sums.items()
        }
        self.right_sides = np.append(np.zeros(len(system.states)), list(self.targets.values()))
        # Which equations are rates, and so have inertia in pseudo-time.
        self.dynamic = np.arange(len(self.right_sides)) < len(system.states)
        self.algebraic = np.zeros(len(self.right_sides), dtype=bool)
        self.algebraic[[structure.index[name] for name in structure.algebraic]] = True
        self.dynamic &= ~self.algebraic
        for name, value in self.totals.items():
            self.right_sides[structure.index[name]] = rounded(value)
            self.dynamic[structure.index[name]] = False
        bounds = [structure.bounds.get(name, (-np.inf, np.inf)) for name in free]
        further = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.low, self.high = np.hstack([structure.state_bounds, further])

    def residual(self, x: Array) -> Array:
        return self.compiled(x) - self.right_sides

    def jacobian(self, x: Array) -> Sparse:
        """The Jacobian. An infinite slope, as of a square root at zero, is taken nearby."""
        matrix = admissible_jacobian(self.system, self.compiled, x)
        for side in (1.0, -1.0):
            missing = ~np.isfinite(matrix.values)
            if not missing.any():
                return matrix
            shift = 1e-12 * side * np.abs(scatter(len(x)) * np.where(x == 0, 1.0, x))
            nearby = self.compiled.jacobian(x + shift).values
            matrix = replace(matrix, values=np.where(missing, nearby, matrix.values))
        return replace(matrix, values=finite_part(matrix.values))

    def rounding(self, x: Array) -> Array:
        """The size of what cancels in each residual; rounding leaves epsilon times that."""
        return np.asarray(finite_part(self.compiled.rounding(x)) + np.abs(self.right_sides))

    def inside(self, x: Array, target: Array) -> Array:
        """`target`, held short of the bounds: on one, an absent species would never return."""
        return np.clip(target, 0.99 * self.low + 0.01 * x, 0.99 * self.high + 0.01 * x)

    def label(self, row: int) -> str:
        """What the equation in `row` is about, for a message."""
        states = self.system.states
        if row >= len(states):
            return f"the error in {list(self.targets)[row - len(states)]}"
        if states[row] in self.sums:
            return f"the error in the conserved sum with {states[row]}"
        if self.algebraic[row]:
            return f"the error in the algebraic loop of {states[row]}"
        return f"the rate of {states[row]}"

    def _left_sides(self) -> Sequence[Expr]:
        structure = self.system._structure
        if structure.batch and not (self.sums or self.targets):
            return structure.batch
        exprs = list(structure.rates)
        for name, row in self.sums.items():
            exprs[structure.index[name]] = total(symbol(s) * w for s, w in row.items())
        return exprs + (self.system._expressions(list(self.targets)) if self.targets else [])


def finite_part(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def looks_singular(balance: Balance, x: Array) -> bool:
    """Whether the Jacobian of the rates by the states is singular at `x`, or nearly so."""
    size = len(balance.system.states)
    with np.errstate(all="ignore"):
        matrix = balance.jacobian(x).corner(size)
        return matrix.condition(matrix.factor(np.abs(x[:size]))) > _LOOKS_SINGULAR


def conserved(system: System, x: Array, free: Sequence[str] = ()) -> Invariants:
    """The sums of states that are conserved whatever the values of `free`.

    A conserved sum makes the Jacobian singular everywhere, so a regular one at or near the state
    `x` spares the exact search, which is slow on large plants.
    """
    balance = Balance(system)
    nearby = x + 1e-3 * np.abs(scatter(len(x)) * np.where(x == 0, 1.0, x))
    if not (len(x) and looks_singular(balance, x) and looks_singular(balance, nearby)):
        return {}
    numbers = {name: value for name, value in system._numbers().items() if name not in free}
    with collector_paused():
        sums = conserved_sums(system.states, substitute(system._structure.rates, numbers))
    return _without(sums, system._structure.algebraic) if system._structure.algebraic else sums


def _without(sums: Invariants, algebraic: frozenset[str]) -> Invariants:
    """A constraint is zero, so it may help the rates to cancel, and is no part of the sum."""
    found: Invariants = {}
    for row in sums.values():
        row = {name: weight for name, weight in row.items() if name not in algebraic}
        for name, other in found.items():
            row = _less(row, other, name)
        if row:
            own = next(iter(row))
            row = {name: weight / row[own] for name, weight in row.items()}
            found = {name: _less(other, row, own) for name, other in found.items()} | {own: row}
    return found


def _less(row: dict[str, Fraction], other: dict[str, Fraction], own: str) -> dict[str, Fraction]:
    """`row` less the multiple of `other` that takes out its `own` state."""
    by = row.get(own, Fraction(0))
    weights = {name: row.get(name, 0) - by * other.get(name, 0) for name in row | other}
    return {name: weight for name, weight in weights.items() if weight}
