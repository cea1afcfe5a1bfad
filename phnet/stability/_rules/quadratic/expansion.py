"""Proposes ellipsoids for the bound by Taylor's formula.

Where large terms cancel, as under a linearizing law or an observer, the error of slopes grows with
the width of the box, and that of this bound with its square.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from phnet.intervals._face import Interval, quiet
from phnet.stability._rules.small_gain.decay import RATE_SHARE, SMALLEST_RATE, Found
from phnet.stability._search.partition import Partition
from phnet.symbolic._face import Array
from phnet.verification._face import Expansion, Metric

MOST_EXPANDED = 24
_COARSE = np.logspace(0, -26, 27, base=5.0)
_FINE = np.geomspace(5, 1, 13)[1:]


@quiet
def aligned(T: Array, A: Array) -> Array:
    """The same ellipsoid, on axes along which e' = A e shrinks it independently, fastest first."""
    inner = np.nan_to_num(T @ A @ np.linalg.inv(T), posinf=0.0, neginf=0.0)
    return np.asarray(np.linalg.eigh(inner + inner.T).eigenvectors.T @ T)


class Expanded:
    """For the `partition` that has all states in one group."""

    def __init__(self, partition: Partition) -> None:
        self._partition, self._bound = partition, Expansion(partition.field)

    @quiet
    def widest(self, shapes: Sequence[Array], most: float) -> tuple[float, Found] | None:
        """The largest size up to `most` to which the level set of one of `shapes` is proved."""
        shapes = [aligned(T, self._bound.jacobian.mid) for T in shapes]
        found = self._largest(shapes, most * _COARSE)
        if found and found[1] < most:
            found = self._largest(shapes, found[1] * _FINE)
        return found and self._proved(*found)

    def _largest(self, shapes: Sequence[Array], sizes: Array) -> tuple[Array, float] | None:
        """The shape that works at the largest of the falling `sizes`, each found by bisection."""
        field, best, place = self._partition.field, None, len(sizes)
        reaches = [1.001 * Metric.merged(self._partition, T).reach[: field.size] for T in shapes]
        boxes = [field.around(size * reach) for reach in reaches for size in sizes]
        bends = self._bound.bends(Interval.stack(boxes, axis=0))
        for i, T in enumerate(shapes):

            def works(k: int, i: int = i, T: Array = T) -> bool:
                return self._bound.rate(T / sizes[k], bends[i * len(sizes) + k]) > SMALLEST_RATE

            if place and (best is None or works(place - 1)):
                first = bisect_left(range(place), True, key=works)
                best, place = (T, first) if first < place else (best, place)
        return None if best is None else (best, float(sizes[place]))

    def _proved(self, T: Array, size: float) -> tuple[float, Found] | None:
        metric = Metric.merged(self._partition, T / size)
        box = metric.level_box()
        rate = self._bound.rate(T / size, self._bound.bends(box[None])[0])
        if not rate > SMALLEST_RATE:
            return None
        return size, Found(metric, box, "level", RATE_SHARE * rate)
