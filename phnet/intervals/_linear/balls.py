"""Stacks of matrices as midpoints and radii, whose products run at the speed of BLAS.

A dot product of k terms, summed in any order, errs by at most k EPSILON times the same product
of absolute values. So this arithmetic trusts IEEE 754 and nothing else. An overflow gives infinity
or NaN, which fails every later comparison.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phnet.intervals._interval import EPSILON, Interval
from phnet.symbolic._face import Array

_FLOOR = 1e-100
"""Above all underflow, and so far above it that products of radii are not subnormal and slow."""
_BLOCK = 128
"""A product with so many generators at once stays in the cache."""


def upper(x: ArrayLike) -> Array:
    """Above the exact value of sums and products of floats >= 0, up to a million deep."""
    return np.asarray(np.multiply(x, 1 + 2.0**-30) + _FLOOR)


class Ball:
    """All reals within `rad` of `mid`, elementwise."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None

    def __init__(self, mid: ArrayLike, rad: Array | None = None) -> None:
        self.mid: Array = np.asarray(mid, dtype=float)
        self.rad: Array = np.zeros_like(self.mid) if rad is None else rad

    @staticmethod
    def around(values: Interval) -> Ball:
        return Ball(values.mid, values.rad)

    @staticmethod
    def concatenate(parts: Sequence[Ball], axis: int) -> Ball:
        mids, rads = [part.mid for part in parts], [part.rad for part in parts]
        return Ball(np.concatenate(mids, axis), np.concatenate(rads, axis))

    @staticmethod
    def where(mask: ArrayLike, a: Ball, b: Ball) -> Ball:
        return Ball(np.where(mask, a.mid, b.mid), np.where(mask, a.rad, b.rad))

    def __getitem__(self, key: Any) -> Ball:
        return Ball(self.mid[key], self.rad[key])

    @property
    def mag(self) -> Array:
        """The largest absolute value."""
        return upper(np.abs(self.mid) + self.rad)

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Ball) -> Ball:
        mid = self.mid + other.mid
        return Ball(mid, upper(self.rad + other.rad + EPSILON * np.abs(mid)))

    def __sub__(self, other: Ball) -> Ball:
        return self + -other

    def __mul__(self, factor: ArrayLike) -> Ball:
        """The product with exact floats."""
        mid = self.mid * np.asarray(factor)
        return Ball(mid, upper(self.rad * np.abs(factor) + EPSILON * np.abs(mid)))

    def divided(self, divisor: ArrayLike) -> Ball:
        """The quotient by exact floats."""
        mid = self.mid / np.asarray(divisor)
        return Ball(mid, upper(self.rad / np.abs(divisor) + EPSILON * np.abs(mid)))

    def __matmul__(self, other: Ball) -> Ball:
        size = np.abs(other.mid)
        spread = upper(other.rad + self._rounding * size)
        radius = np.abs(self.mid) @ spread + self.rad @ (size + other.rad)
        return Ball(self.mid @ other.mid, upper(radius))

    def reach(self, generators: Ball) -> Array:
        """Above |M G s| in each row, for all members M and G and all s with entries in [-1, 1]."""
        count = generators.mid.shape[-1]
        size, slack = np.abs(generators.mid).sum(-1), generators.rad.sum(-1)
        spread = upper(slack + self._rounding * size)
        error = np.abs(self.mid) @ spread[..., None] + self.rad @ (size + slack)[..., None]
        parts = (generators.mid[..., k : k + _BLOCK] for k in range(0, max(count, 1), _BLOCK))
        return upper(sum(np.abs(self.mid @ part).sum(-1) for part in parts) + error[..., 0])

    @property
    def _rounding(self) -> float:
        return float(self.mid.shape[-1] + 1) * EPSILON
