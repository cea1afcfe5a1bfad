"""Finds a steady state in high precision, where floats cannot tell it from its neighbours.

In a long column the place of the composition front hangs on impurities of 1e-50, and the slowest
mode is as slow. Newton's step along such a mode is far too long at first. So each step is one of
implicit Euler, (shift D - J) d = f with the damping D of each state, and the shift falls as fast
as the steps stay short. The precision doubles whenever the shift would get lost in it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from phnet._deadline import tick
from phnet.intervals._face import Interval, higher_precision, quiet
from phnet.symbolic._face import Array, Instruction
from phnet.verification._face import (
    MOST_BITS,
    MOST_DENSE,
    SPAN_OPERATIONS,
    Dominance,
    Enclosure,
    Rates,
    Span,
    VerificationError,
    as_fraction,
    positive_solution,
)

Balls = Any
"""An array of Arb's balls, of which only the midpoints count."""
Matrix = list[dict[int, Any]]
_FIRST_BITS = 256
_MOST_SHIFT = 1e-10
"""Only modes too slow for floats may move the point. It ends where the plant would take it."""
_LONGEST_STEP = 0.25
_MOST_STEPS = 400
_MOST_WORK = 2000
"""Operations of an elimination, for each state."""
_ARITHMETIC: dict[str, Callable[..., Balls]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
_balls = np.frompyfunc(arb, 1, 1)
_midpoints = np.frompyfunc(arb.mid, 1, 1)
_of_fractions = np.frompyfunc(lambda x: arb(fmpq(x.numerator, x.denominator)), 1, 1)


def refined(rates: Rates, x: Array, sizes: Array) -> Enclosure | None:
    """Proposes a `Dominance` for the root near `x`. A step is short against the `sizes`."""
    order = _elimination_order(rates, x, sizes)
    if order is None:
        return None
    search, bits = _Refinement(rates, x, sizes, order), _FIRST_BITS
    with suppress(VerificationError, ZeroDivisionError):
        while bits <= MOST_BITS:
            with higher_precision(bits):
                if not search.settle():
                    return None
                if found := search.claim():
                    return found
            bits *= 2
    return None


@quiet
def _elimination_order(rates: Rates, x: Array, sizes: Array) -> list[int] | None:
    """None unless the loops have small gains as far as floats can tell, and the fill is small."""
    J = rates.slopes(Interval(x), Interval(x))[0]
    own = J.rows == J.columns
    damping = -np.bincount(J.rows, J.values * own, len(x))
    if not (len(x) and np.isfinite(J.values).all() and (damping > 0).all()):
        return None
    gains = np.where(own, 0.0, np.abs(J.values) / damping[J.rows]) / (1 + _MOST_SHIFT)
    if positive_solution(replace(J, values=gains), sizes) is None:
        return None
    if len(x) <= MOST_DENSE:
        return list(range(len(x)))
    from scipy.sparse.linalg import splu

    pattern = replace(J, values=-np.ones(len(gains))).plus_diagonal(
        np.bincount(J.rows).astype(float) + 2
    )
    lu = splu(pattern.csc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    work = np.diff(lu.L.tocsc().indptr).astype(float) @ np.diff(lu.U.tocsr().indptr)
    return np.argsort(lu.perm_c).tolist() if work <= _MOST_WORK * len(x) else None


class _Refinement:
    def __init__(self, rates: Rates, x: Array, sizes: Array, order: list[int]) -> None:
        self._tables, self._order = rates.factored.tables, order
        self._x, self._sizes = _balls(x), _balls(sizes)
        self._shift, self._steps = arb(_MOST_SHIFT / 100), 0

    def settle(self) -> bool:
        """Step until the shift is as small as the precision allows, and no step shrinks."""
        floor, before = arb(2) ** (40 - ctx.prec // 2), arb(1)
        self._constants = [_of_fractions(table.constants) for table in self._tables]
        while self._steps < _MOST_STEPS:
            self._steps += 1
            self._f, self._J = self._linearized()
            step, length = self._step()
            if not length <= 2 * _LONGEST_STEP:
                return False
            if self._shift <= floor and length >= before / 1000:
                return True
            self._x, before = _midpoints(self._x + step), length
            self._shift = max(floor, min(self._shift * length / _LONGEST_STEP, self._shift).mid())
        return False

    def _step(self) -> tuple[Balls, Any]:
        """With its length. If that is too long, the shift grows."""
        power = 1
        while True:
            matrix = [
                {j: -a * (1 + self._shift) if j == i else -a for j, a in row.items()}
                for i, row in enumerate(self._J)
            ]
            step = _solved(matrix, self._f, self._order)
            length = _largest(step / self._sizes)
            if not length > 2 * _LONGEST_STEP or self._shift >= _MOST_SHIFT:
                return step, length
            longer = self._shift * (length / _LONGEST_STEP) ** power
            self._shift, power = min(longer.mid(), arb(_MOST_SHIFT)), 2 * power

    def claim(self) -> Enclosure | None:
        """The radii solve M r = t D sizes, for the comparison matrix M and a t above the residual.

        The slopes vary by about r on the box, so r squared must be far below t.
        """
        comparison = [
            {j: -a if j == i else -abs(a) for j, a in row.items()} for i, row in enumerate(self._J)
        ]
        load = self._sizes * [row[i] for i, row in enumerate(comparison)]
        weights = _solved(comparison, load, self._order)
        t = (4 * _largest(self._f / load) + arb(2) ** (16 - ctx.prec)).mid()
        if not ((weights > 0).all() and t * _largest(weights / self._sizes) ** 2 < 1e-9):
            return None
        radius, rate = _midpoints(t * weights), float(0.5 / _largest(weights / load))
        exact = ([str(as_fraction(each)) for each in column] for column in (self._x, radius))
        witness = Dominance(ctx.prec, next(exact), next(exact), rate if rate > 1e-290 else 0.0)
        centre = self._x.astype(float)
        outer = 2 * radius.astype(float) + np.spacing(np.abs(centre))
        return Enclosure(centre.tolist(), outer.tolist(), witness)

    def _linearized(self) -> tuple[Balls, Matrix]:
        """The rates, and their Jacobian by differences over half of the digits."""
        f, J = self._x.copy(), [dict[int, Any]() for _ in self._x]
        h = self._sizes * arb(2) ** -(ctx.prec // 2)
        for table, constants in zip(self._tables, self._constants, strict=True):
            tick()
            shape, x = table.shape.split(()), [*self._x[table.variables.T]]
            program, (root,) = shape.program, shape.factors
            values = _run(program, range(len(program)), [None] * len(program), x, constants)
            f[table.members] = values[root]
            for k, columns in enumerate(table.variables.T):
                moved = [*x[:k], x[k] + h[columns], *x[k + 1 :]]
                after = _run(program, shape.dependents.get(k, ()), [*values], moved, constants)
                slopes = _midpoints((after[root] - values[root]) / h[columns])
                for i, j, a in zip(table.members.tolist(), columns.tolist(), slopes, strict=True):
                    J[i][j] = a
        return _midpoints(f), J


def _run(
    program: Sequence[Instruction],
    positions: Iterable[int],
    values: list[Balls],
    x: Sequence[Balls],
    constants: Balls,
) -> list[Balls]:
    """The `values` of a shape's program, of which those at `positions` are computed anew."""
    for position in positions:
        op, args, k = program[position]
        operands = [values[i] for i in args]
        if op in ("variable", "constant"):
            values[position] = x[k] if op == "variable" else constants[:, k]
        elif op == "power":
            values[position] = math.prod(operands * k)
        elif op in _ARITHMETIC:
            values[position] = _ARITHMETIC[op](*operands)
        else:
            values[position] = np.frompyfunc(partial(_at_point, op), len(args), 1)(*operands)
    return values


def _at_point(op: str, *balls: Any) -> Any:
    return SPAN_OPERATIONS[op](*(Span(ball.mid(), ball.mid()) for ball in balls)).lo


def _largest(balls: Balls) -> Any:
    """NaN if any is."""
    sizes = _midpoints(abs(balls))
    return max(sizes) if all(map(arb.is_finite, sizes)) else arb("nan")


def _solved(matrix: Matrix, right: Balls, order: Sequence[int]) -> Balls:
    """By elimination on the diagonal, which is safe for a dominant `matrix`. That is used up."""
    b, readers = right.tolist(), [set[int]() for _ in matrix]
    for i, row in enumerate(matrix):
        for j in row:
            readers[j].add(i)
    pivots = {}
    for k in order:
        tick()
        row = matrix[k]
        pivots[k] = pivot = row.pop(k).mid()
        for i in readers[k]:
            if i not in pivots:
                other = matrix[i]
                factor = (other.pop(k) / pivot).mid()
                b[i] -= factor * b[k]
                for j, a in row.items():
                    other[j] = other.get(j, 0) - factor * a
                    readers[j].add(i)
    for k in reversed(order):
        b[k] = ((b[k] - sum(a * b[j] for j, a in matrix[k].items())) / pivots[k]).mid()
    return np.array(b, dtype=object)
