"""Proves a claim on whole boxes by bisection, for many boxes at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phnet.intervals._interval import Interval, Mask, quiet
from phnet.symbolic._numeric import Array

Index = NDArray[np.intp]
Test = Callable[[Index, Interval], tuple[Array, Mask]]
"""For cells and the boxes they belong to: a bound that must be positive, and the axes to halve."""
LEAF = -1
_MAX_DEPTH = 48


@dataclass(frozen=True)
class Cover:
    """The `leaves` on which the claim holds, their `owners` and `bounds`.

    `trees` lists, breadth first for each box, the axis along which a cell was halved, or LEAF.
    """

    owners: Index
    leaves: Interval
    bounds: Array
    _visited: Index
    _axes: Index

    def trees(self) -> list[Index]:
        order = np.argsort(self._visited, kind="stable")
        return np.split(self._axes[order], np.flatnonzero(np.diff(self._visited[order])) + 1)


@quiet
def cover(test: Test, boxes: Interval, budget: int) -> Cover | None:
    """Halve the rows of `boxes` until `test` holds; give up at a point where it fails."""
    owners: Index = np.arange(len(boxes.lo))
    cells, widths = boxes, boxes.hi - boxes.lo
    done: list[tuple[Index, Interval, Array]] = []
    visited, chosen = [], []
    for depth in range(_MAX_DEPTH):
        count = len(owners)
        bounds, axes = (np.zeros(count), np.False_) if depth else test(owners, cells)
        if not (bounds > 0).all():
            # Midpoints ride along: they end a hopeless search early and say which axes matter.
            finite = np.isfinite(cells.mid)
            middles = Interval.where(finite, Interval(cells.mid), cells)
            both, wanted = test(np.tile(owners, 2), Interval.concatenate([cells, middles]))
            bounds, axes = both[:count], wanted[count:]
            if (~(both[count:] > 0) & ~(bounds > 0)).any():
                return None
        holds = bounds > 0
        share = np.where(axes, (cells.hi - cells.lo) / widths[owners], 0.0)
        share = np.where(np.isfinite(share), share, 0.0)
        axis = np.where(holds, LEAF, share.argmax(axis=1))
        visited.append(owners)
        chosen.append(axis)
        done.append((owners[holds], cells[holds], bounds[holds]))
        if holds.all():
            kept, leaves, values = zip(*done, strict=True)
            return Cover(
                np.concatenate(kept),
                Interval.concatenate(leaves),
                np.concatenate(values),
                np.concatenate(visited),
                np.concatenate(chosen),
            )
        budget -= 2 * int((~holds).sum())
        if budget < 0 or not share[~holds].max(axis=1).all():
            return None
        owners, cells = np.repeat(owners[~holds], 2), _halves(cells[~holds], axis[~holds])
    return None


def _halves(cells: Interval, axis: Index) -> Interval:
    rows = np.arange(len(axis))
    middle = cells.mid[rows, axis]
    lo, hi = np.repeat(cells.lo, 2, axis=0), np.repeat(cells.hi, 2, axis=0)
    hi[2 * rows, axis] = lo[2 * rows + 1, axis] = middle
    return Interval(lo, hi)
