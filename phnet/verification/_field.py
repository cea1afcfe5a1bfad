"""A vector field around an enclosed equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from phnet.analysis._face import Sparse
from phnet.intervals._face import Interval, quiet
from phnet.symbolic._face import Array, Expr, Row, Rows, evaluate
from phnet.verification._refusal import require
from phnet.verification._templates import Template, scalar_templates

_USUAL_LENGTH = 50


class Rates:
    """The `exprs` of the first `size` of `names`, and the same as `rows`. The rest are constants.

    `outside` numbers, by row, the factors to keep apart from the others; see `Field`.
    """

    def __init__(
        self,
        names: Sequence[str],
        exprs: Sequence[Expr],
        rows: Sequence[Row],
        outside: dict[int, list[int]] | None = None,
    ) -> None:
        self.names, self.exprs, self.size = names, exprs, len(rows)
        self.outside, self.factored = outside or {}, Rows.of(rows)

    @cached_property
    def rows(self) -> Rows:
        """Each in at most two factors."""
        tables = []
        for table in self.factored.tables:
            if len(table.shape.factors) == 1:
                tables.append(table)
                continue
            chosen: dict[tuple[int, ...], list[int]] = {}
            for k, i in enumerate(table.members.tolist()):
                chosen.setdefault(tuple(self.outside.get(i, ())), []).append(k)
            for outside, members in chosen.items():
                tables.append(replace(table[members], shape=table.shape.split(outside)))
        return Rows(tables)

    @cached_property
    def scalars(self) -> list[Template]:
        return scalar_templates(self.rows.tables, self.size)

    @cached_property
    def brevity(self) -> float:
        """The share of the usual effort to spend, as long rates are slow to bound."""
        length = sum(len(table.shape.program) * len(table.members) for table in self.rows.tables)
        return min(1.0, _USUAL_LENGTH * self.size / max(length, 1))

    def values(self, box: Interval) -> Interval:
        lo, hi = np.empty(self.size), np.empty(self.size)
        for t in self.scalars:
            found = t.values(t.everyone, box[t.variables])
            lo[t.members], hi[t.members] = found.lo, found.hi
        return Interval(lo, hi)

    def slopes(self, centre: Interval, box: Interval) -> tuple[Sparse, Sparse]:
        """The midpoints and the radii of the slopes by the states."""
        rows, columns, entries = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [Interval([])]
        for t in self.scalars:
            kept = t.reads | (np.arange(len(t.reads)) == 0)
            found = t.slopes(t.everyone, box[t.variables], centre)[:, 0, kept]
            rows.append(np.repeat(t.members, kept.sum()))
            columns.append(t.variables[:, kept].ravel())
            entries.append(Interval(found.lo.ravel(), found.hi.ravel()))
        every = Interval.concatenate(entries)
        middle = Sparse(np.concatenate(rows), np.concatenate(columns), every.mid, (self.size,) * 2)
        return middle, replace(middle, values=every.rad)


class Field(Rates):
    """`centre` encloses an equilibrium for each value of the constants, and then these.

    A rate vanishes there, so if some of its factors do not, the rest must. Those that do not are
    `outside`: they scale the slopes of the rest, and what only they depend on is no coupling.
    """

    def __init__(
        self, rates: Rates, centre: Interval, outside: dict[int, list[int]] | None = None
    ) -> None:
        products = [table for table in rates.factored.tables if len(table.shape.factors) > 1]
        nonzero: dict[int, list[int]] = {}
        for t in scalar_templates(products, rates.size):
            factors = Interval.stack(t.factors(t.everyone, centre[t.variables]))
            for i, apart in zip(t.variables[:, 0].tolist(), factors.mig > 0, strict=True):
                if apart.any() and not apart.all():
                    nonzero[i] = np.flatnonzero(apart).tolist()
        outside = nonzero if outside is None else outside
        valid = (set(chosen) <= set(nonzero.get(i, ())) for i, chosen in outside.items())
        require(all(valid), "a factor may vanish")
        super().__init__(rates.names, rates.exprs, rates.factored, outside)
        if not outside:
            self.rows, self.scalars = rates.rows, rates.scalars
        self.centre = centre
        self.point = Interval(np.nan_to_num(centre.mid, posinf=0.0, neginf=0.0))
        self.middle: Array = self.point.lo[: self.size]

    @cached_property
    def jacobian(self) -> Sparse:
        """Floats, to propose with. The pattern holds the diagonal and every coupling."""
        exact = len(self.names) == self.size
        blur = np.where(np.arange(len(self.names)) < self.size, 1e-15 * self.point.mag, 0.0)
        found, radii = self.slopes(
            self.point, self.centre if exact else self.point + Interval(-blur, blur)
        )
        # What is only rounding must not pass for a weak coupling.
        noise = (np.abs(found.values) <= radii.values) & (radii.values < np.inf)
        values = np.where(noise, 0.0, np.nan_to_num(found.values, posinf=0.0, neginf=0.0))
        return replace(found, values=values)

    @cached_property
    def nearby(self) -> Interval:
        """A neighbourhood of the equilibrium so small that only the slopes there count."""
        return self.around(1e-14 * np.abs(self.middle) + 1e-100)

    @quiet
    def box(self, below: Array, above: Array) -> Interval:
        """The states within these distances of the middle, and the constants."""
        return self.with_constants(Interval(self.middle - below, self.middle + above))

    def around(self, reach: Array) -> Interval:
        """A box that holds, strictly, all states within `reach` of any point of the centre."""
        wide = reach * (1 + 1e-9) + 1e-300
        return self.with_constants(self.centre[: self.size] + Interval(-wide, wide))

    def with_constants(self, states: Interval) -> Interval:
        return Interval.concatenate([states, self.centre[self.size :]])

    def sampled(self, offsets: Array) -> Array:
        """Float rates at deviations from the middle, which lie along the first axis."""
        points = [*(x + e for x, e in zip(self.middle, offsets, strict=True))]
        values = dict(zip(self.names, [*points, *self.point.lo[self.size :]], strict=True))
        return np.array(np.broadcast_arrays(offsets[0], *evaluate(self.exprs, values))[1:])
