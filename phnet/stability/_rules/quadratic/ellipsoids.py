"""Finds how large an invariant ellipsoid can be proved, from several shapes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from phnet.stability._rules.quadratic.expansion import MOST_EXPANDED, Expanded
from phnet.stability._rules.quadratic.series import widest_series
from phnet.stability._rules.quadratic.shaping import Shaper
from phnet.stability._rules.small_gain.decay import Found, prove_decay
from phnet.stability._search.effort import CELLS, budget, largest
from phnet.stability._search.goal import Goal
from phnet.stability._search.partition import Partition
from phnet.symbolic._face import Array
from phnet.verification._face import MOST_CORNERS, Metric

_CELLS_FOR_REQUEST = 30_000
_MOST_SHAPED = 6
_SHORT = 0.4
"""A level set is worth more effort while it has less than this share of what samples allow."""
_LONG = 0.7
"""Rates with a `brevity` below this are too slow to bisect on the off chance."""


class Ellipsoids:
    """For the `partition` that has all states in one group. Every bound may use `least` cells."""

    def __init__(self, partition: Partition, goal: Goal, thorough: bool, least: int) -> None:
        self._partition, self._field, self._goal = partition, partition.field, goal
        self._thorough, self._least = thorough, least
        self._most = 1.001 if goal.is_bounded else 1e6
        self._reached = 0.0

    def growing(self, factors: Sequence[Array], speed: float, reshape: bool) -> Iterator[Found]:
        """Ever larger level sets of |T e|. With `reshape`, T need not be among the `factors`."""
        for size, decay in filter(None, self._attempts(factors, speed, reshape) if factors else ()):
            if size > self._reached:
                self._reached = size
                yield decay
            if size >= self._most:
                return

    def _attempts(
        self, factors: Sequence[Array], speed: float, reshape: bool
    ) -> Iterator[tuple[float, Found] | None]:
        goal, n, most = self._goal, self._field.size, self._most
        shapes, radius = [T / self._size(T) for T in factors], np.inf
        if n <= _MOST_SHAPED:
            steps = (300 if goal.is_bounded else 12 * n) * (reshape and self._thorough)
            radius, T = Shaper(self._field, speed, self._size, most).best(shapes, steps)
            radius, shapes = radius or 1.0, [T, *(other for other in shapes if other is not T)]
        if n <= MOST_EXPANDED and not self._least:
            yield Expanded(self._partition).widest(shapes, most)
        if n <= _MOST_SHAPED:
            yield from self._confirmed(shapes[0], radius)
        limit = min(radius, most, 1e4 * self._reached or most)
        if n <= MOST_EXPANDED and not self._least and self._reached < _SHORT * limit:
            yield widest_series(self._partition, shapes, self._reached or 1e-6 * limit, limit)
        cells = max(self._least, CELLS // 8 * (goal.is_set or n > _MOST_SHAPED))
        if n > MOST_EXPANDED and goal.is_bounded and not self._thorough:
            # This set is only for the flow to aim at, and cells in so many states gain little.
            cells = self._least
        for T in shapes[1:] if n <= _MOST_SHAPED else shapes:
            if self._reached > _SHORT * min(radius, most) and n <= _MOST_SHAPED:
                return
            attempt, start = partial(self._level, T, cells), min(1.4 * self._reached, most)
            if not start or (self._field.brevity > _LONG and attempt(start)):
                yield largest(attempt, start or 1.0, most=most, precision=1.3)

    def _confirmed(self, T: Array, radius: float) -> Iterator[tuple[float, Found] | None]:
        """Bound the `radius` that samples suggest, or else as much of it as possible."""
        most, n = self._most, len(T)
        enough = radius > most and self._thorough and self._goal.is_bounded
        if enough and (decay := self._level(T, _CELLS_FOR_REQUEST, most)):
            yield most, decay
        size = min(radius, most) * (0.97 if n < 3 else 0.7)
        attempt = partial(
            self._level, T, max(self._least, budget(n, 1 if self._thorough else 0.25))
        )
        if self._field.brevity < _LONG:
            yield self._cheaply(T, size)
            size = min(size, 3 * self._reached)
        for trial in (size, 0.8 * size) if n < 3 else (size,):
            if trial > self._reached and (decay := attempt(trial)):
                yield trial, decay
                return
        if self._field.brevity >= _LONG:
            yield self._cheaply(T, size)
        while 0 < 1.5 * self._reached < size and self._field.brevity > _LONG:
            middle = min(np.sqrt(size * self._reached), 8 * self._reached)
            if decay := attempt(middle):
                yield middle, decay
            else:
                size = middle

    def _cheaply(self, T: Array, most: float) -> tuple[float, Found] | None:
        """A failed bisection is dear, so the search goes on from what few cells prove."""
        attempt = partial(self._level, T, self._least)
        hopeless = self._reached and not attempt(2 * self._reached)
        return None if hopeless else largest(attempt, most / 3, most=most, precision=2)

    def _level(self, T: Array, cells: int, size: float) -> Found | None:
        metric = Metric.merged(self._partition, T / size)
        affordable = min(int(cells * self._field.brevity), 4_000_000 // T.size)
        return prove_decay(metric, metric.level_box(), "level", affordable)

    def _size(self, T: Array) -> float:
        """The level that holds the request; without one, the level of unit volume."""
        goal = self._goal
        if not goal.is_bounded:
            return float(np.exp(np.linalg.slogdet(T * goal.scale).logabsdet / len(T)))
        if len(T) <= MOST_CORNERS:
            return float(np.linalg.norm(self._corners @ T.T, axis=1).max())
        h = np.maximum(goal.below, goal.above) + self._field.centre.rad[: len(T)]
        return float(np.sqrt(h @ np.abs(T.T @ T) @ h))

    @cached_property
    def _corners(self) -> Array:
        blur = self._field.centre.rad[: self._field.size]
        sides = zip(-self._goal.below - blur, self._goal.above + blur, strict=True)
        return np.array(list(itertools.product(*sides)))
