"""Searches the time between samples for a surface that is crossed and crossed back.

Each part of a nonlinear surface follows a polynomial through its samples, and interval arithmetic
bounds the surface from the parts. A stretch whose bound reaches outside the corridor is divided.
What the bound merely overestimates shrinks with the stretch, and a true peak does not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phnet.analysis._face import Indices
from phnet.intervals._face import Interval, bound
from phnet.simulation._equations.outlines import Outline
from phnet.simulation._switching.samples import Polynomials, around, envelope
from phnet.symbolic._face import Array

_SHARES = np.linspace(0, 1, 65)
_DEPTH = 8
_MOST_OPEN = 16
"""So many stretches are divided at a time: those whose bounds reach furthest."""


@dataclass(frozen=True)
class Limits:
    """For each cell and surface the corridor from `low` to `high`, and the `noise` beyond it."""

    low: Array
    high: Array
    noise: Array

    def __getitem__(self, which: Any) -> "Limits":
        return Limits(self.low[which], self.high[which], self.noise[which])

    def reach(self, bounds: Interval) -> Array:
        """By how many times the noise `bounds` reach outside. An undefined one may be anything."""
        excess = np.maximum(self.low - bounds.lo, bounds.hi - self.high) / self.noise
        return np.where(bounds.undefined, np.inf, np.nan_to_num(excess, nan=-1.0, posinf=np.inf))


class Between:
    """The surfaces of `outline` in each cell, where their parts have `values` at `offsets`.

    `bounds` has a row for each cell, and a column for each surface.
    """

    def __init__(self, outline: Outline, offsets: Array, values: Array, ranges: Interval) -> None:
        self._outline, self._offsets, self._values = outline, offsets, values
        self.bounds = self._bound([ranges[:, numbers] for numbers in outline.parts])

    def first_return(self, limits: Limits, count: int) -> int:
        """The first of `count` cells in which a surface leaves its `limits` and returns, if any.

        Otherwise it is `count`.
        """
        reach = np.where(np.diff(self._offsets)[:, None] > 0, limits.reach(self.bounds), 0.0)
        # Later cells may have crowded out an earlier one.
        while (cell := self._search(reach[:count], limits)) is not None:
            count = cell
        return count

    def _search(self, reach: Array, limits: Limits) -> int | None:
        cells, members = _furthest(reach)
        if not cells.size:
            return None
        courses = self._courses(cells, members)
        limits, origins = limits[cells, members], np.arange(len(cells))
        left, returned = np.full(len(cells), np.inf), np.full(len(cells), -np.inf)
        begins, width = np.zeros(len(cells)), 1.0
        for _ in range(_DEPTH):
            shares = begins + width * _SHARES[:, None]
            values = courses(np.tile(origins, len(shares)), shares.ravel())
            lows, highs = envelope(_SHARES, values.reshape(len(shares), -1))
            parts = Interval(*(each.reshape(len(lows), len(origins), -1) for each in (lows, highs)))
            bounds = self._bound([parts[..., k] for k in range(values.shape[1])])
            own, starts = limits[origins], shares[:-1]
            reach = own.reach(bounds)
            outside = (bounds.hi < own.low - own.noise) | (bounds.lo > own.high + own.noise)
            np.minimum.at(left, origins, np.where(outside, starts, np.inf).min(0))
            np.maximum.at(returned, origins, np.where(reach <= 0, starts, -np.inf).max(0))
            if (left < returned).any():
                return int(cells[left < returned].min())
            settled = outside | (bounds.hi - bounds.lo < own.noise)
            rows, columns = _furthest(np.where(settled, 0.0, reach))
            if not rows.size:
                break
            begins, origins, width = starts[rows, columns], origins[columns], width * _SHARES[1]
        return None

    def _courses(self, cells: Indices, members: Indices) -> Polynomials:
        """For each of these cells the parts of its member, with the time counted in that cell."""
        nodes, coefficients = [], []
        for cell, member in zip(cells.tolist(), members.tolist(), strict=True):
            near, (begin, end) = around(self._offsets, cell), self._offsets[cell : cell + 2]
            values = self._values[near, self._outline.parts[:, member]]
            course = Polynomials.through((self._offsets[near] - begin) / (end - begin), values)
            nodes.append(course.nodes[cell - near.start])
            coefficients.append(course.coefficients[cell - near.start])
        return Polynomials(np.array(nodes), np.array(coefficients), np.empty(0))

    def _bound(self, parts: list[Interval]) -> Interval:
        return bound([self._outline.formula], {str(k): part for k, part in enumerate(parts)})[0]


def _furthest(reach: Array) -> tuple[Indices, Indices]:
    """The rows and columns of the largest entries above 1; of equal ones, the earliest."""
    rows, columns = np.nonzero(reach > 1)
    chosen = np.argsort(-reach[rows, columns], kind="stable")[:_MOST_OPEN]
    return rows[chosen], columns[chosen]
