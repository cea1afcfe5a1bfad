"""The claim that an equilibrium lies in a box, for every value of the constants."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from phnet.analysis._face import Sparse
from phnet.intervals._face import EPSILON, Interval, quiet, uses_arb
from phnet.symbolic._face import (
    ZERO,
    Array,
    Batch,
    Expr,
    exact,
    number,
    objects,
    substitute,
    vanishes,
    with_numbers,
)
from phnet.verification._dominance import Dominance
from phnet.verification._field import Rates
from phnet.verification._refusal import fraction, require
from phnet.verification._shared_terms import shared_terms
from phnet.verification._templates import brackets

MOST_DENSE = 100
_FLOOR = 1e-280


@dataclass(frozen=True)
class Entries:
    rows: Sequence[int]
    columns: Sequence[int]
    values: Sequence[float]

    @staticmethod
    def of(matrix: Any) -> Entries:
        if isinstance(matrix, np.ndarray):
            rows, columns = matrix.nonzero()
            return Entries(rows.tolist(), columns.tolist(), matrix[rows, columns].tolist())
        listed = matrix.tocoo()
        places = (array("q", side.astype(np.int64).tobytes()) for side in (listed.row, listed.col))
        return Entries(next(places), next(places), array("d", listed.data.tobytes()))

    def sparse(self, size: int) -> Sparse:
        rows, columns = (np.asarray(side, dtype=np.intp) for side in (self.rows, self.columns))
        return Sparse(rows, columns, np.asarray(self.values, dtype=float), (size, size))


@dataclass(frozen=True)
class Factorization:
    """Y J is close to L U, for the Jacobian J. Row i of U has its pivot in column `pivots[i]`."""

    Y: Entries
    L: Entries
    U: Entries
    pivots: list[int]
    slack: list[float]


@dataclass(frozen=True)
class Enclosure:
    """An equilibrium lies within `radius` of `centre`.

    Without a `witness` it is exactly the `fractions`, or the decimals that `centre` prints as.
    """

    centre: list[float]
    radius: list[float]
    witness: Factorization | Dominance | None = None
    fractions: list[str] | None = None

    @cached_property
    def point(self) -> list[Fraction] | None:
        """The equilibrium, if it is known exactly."""
        if self.witness:
            return None
        return [*map(fraction, self.fractions)] if self.fractions else [*map(exact, self.centre)]

    @cached_property
    def box(self) -> Interval:
        if (point := self.point) is not None:
            return brackets(objects(point))
        radius = np.array(self.radius)
        box = Interval(-radius, radius) + np.array(self.centre)
        return self.witness.cut(box) if isinstance(self.witness, Dominance) else box

    def check(self, rates: Rates, constants: Interval) -> Interval:
        """The box, followed by the `constants`."""
        size, box = rates.size, Interval.concatenate([self.box, constants])
        require(len(self.box.lo) == size == len(self.radius), "the equilibrium has the wrong size")
        if isinstance(self.witness, Dominance):
            self.witness.check(rates, box)
        elif w := self.witness:
            radius, slack = np.array(self.radius), np.array(w.slack)
            require(sorted(w.pivots) == list(range(size)), "the pivots are wrong")
            require((radius > 0).all() and (slack > 0).all(), "the enclosure has no interior")
            factors = (_matrix(entries.sparse(size)) for entries in (w.Y, w.L, w.U))
            test = FixedPoint(rates, np.array(self.centre), constants, w.pivots, *factors)
            holds = test.holds(radius, slack, test.gap(radius))
            if not holds and size <= MOST_DENSE:
                Y, x = w.Y.sparse(size).dense(), np.array(self.centre)
                holds = bool((shared_terms(rates).push(Y, x, radius, constants) < radius).all())
            require(holds, "the enclosure is not shown to hold an equilibrium")
        else:
            stated = Interval(self.centre).within(self.box).all()
            require(len(self.centre) == size and stated, "the equilibrium is not at its centre")
            # The bound also shows that the rates are defined: a zero factor may hide a pole.
            require((rates.values(box).mig == 0).all(), "the equilibrium is not one")
            require(
                all(x is ZERO or vanishes(x) for x in self._rests(rates)),
                "the equilibrium is not one",
            )
        return box

    def _rests(self, rates: Rates) -> list[Expr]:
        """The rates at the exact point. Families that fold to zero there are left out."""
        if isinstance(rates.exprs, Batch) and not self.fractions:
            rests = with_numbers(rates.exprs, dict(zip(rates.names, self.centre, strict=False)))
            others = (f.rows.tolist() for f in rests.families if f.template is not ZERO)
            return [rests[i] for rows in others for i in rows]
        point = dict(zip(rates.names, map(number, self.point or ()), strict=False))
        return substitute(rates.exprs, point)


class FixedPoint:
    """Brouwer's theorem for d -> -(L U)^-1 (Y f + (Y J - L U) d) on |d| <= radius around `x`.

    Diagonal dominance of L under a `slack` and of U under the radius bounds their inverses. The
    rounding of the sums is bounded as for any dot product.
    """

    @quiet
    def __init__(
        self, rates: Rates, x: Array, constants: Interval, pivots: Any, Y: Any, L: Any, U: Any
    ) -> None:
        self._rates, self._x, self._constants, self._pivots = rates, x, constants, pivots
        self._point = Interval.concatenate([Interval(x), constants])
        self._Y, self._L, self._U = Y, L, U
        longest = max(int((matrix != 0).sum(axis=1).max()) for matrix in (Y, L, U))
        self._error = error = 2 * (longest + 4) * EPSILON
        f = rates.values(self._point)
        self._residual = np.abs(Y @ f.mid) + abs(Y) @ (f.rad + error * f.mag) + _FLOOR

    @quiet
    def gap(self, radius: Array) -> Any:
        """A bound on |Y J - L U|."""
        Y, L, U, error = self._Y, self._L, self._U, self._error
        box = Interval.concatenate([self._x + Interval(-radius, radius), self._constants])
        middle, spread = map(_matrix, self._rates.slopes(self._point, box))
        rounding = abs(Y) @ (spread + error * abs(middle)) + error * (abs(L) @ abs(U))
        return abs(Y @ middle - L @ U) + rounding

    @quiet
    def load(self, radius: Array, gap: Any) -> Array:
        """A bound on what (L U)^-1 is applied to."""
        return np.asarray((self._residual + gap @ radius) * (1 + 4 * (len(radius) + 4) * EPSILON))

    @quiet
    def holds(self, radius: Array, slack: Array, gap: Any) -> bool:
        L, U, rows, more = abs(self._L), abs(self._U), np.arange(len(radius)), 1 + self._error
        lower = 2 * L[rows, rows] * slack - (L @ slack) * more
        upper = 2 * U[rows, self._pivots] * radius - (U @ radius) * more
        valid = np.isfinite(lower) & np.isfinite(upper)
        return bool(
            (valid & (lower > self.load(radius, gap) * more) & (upper > slack * more)).all()
        )


def _matrix(entries: Sparse) -> Any:
    """Dense while it is small, which spares importing SciPy. Only sparse products avoid BLAS."""
    return entries.dense() if entries.shape[0] <= MOST_DENSE and not uses_arb() else entries.csc()
