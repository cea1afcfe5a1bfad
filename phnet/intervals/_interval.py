"""Arrays of intervals with outward rounding.

An endpoint may be infinite. NaN endpoints mean that the value may be undefined; they spread
through every operation and fail every comparison, so nothing can be concluded from them.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phnet._deadline import tick_before
from phnet.intervals._arb import arb_product, uses_arb
from phnet.symbolic._face import Array, rounded

Mask = NDArray[np.bool_]
Range = tuple[float, float]
EPSILON = 2.0**-52
TINY = 1e-300
"""More than all the underflow in any one sum or product of matrices."""
quiet = np.errstate(all="ignore")
"""A decorator: overflow and NaN are part of the arithmetic, not worth a warning."""


_BELOW, _ZERO, _ABOVE = np.array(-np.inf), np.array(0.0), np.array(np.inf)


def down(x: ArrayLike) -> Array:
    return np.asarray(np.nextafter(x, _BELOW))


def up(x: ArrayLike) -> Array:
    return np.asarray(np.nextafter(x, _ABOVE))


def _everywhere(x: NDArray[Any]) -> bool:
    """`x.all()`, at a third of its cost on the small arrays that most bounds work on."""
    return bool(np.count_nonzero(x) == x.size)


def _around_zeros(lo: Array, hi: Array) -> Interval:
    """Rounded outward, except for the ends that are zero, which must be exact."""
    below, above = np.nextafter(lo, _BELOW), np.nextafter(hi, _ABOVE)
    return Interval(
        below if _everywhere(lo) else np.where(lo, below, lo),
        above if _everywhere(hi) else np.where(hi, above, hi),
    )


class Interval:
    """All reals from `lo` to `hi`, elementwise. A float stands for its binary value."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None

    def __init__(self, lo: ArrayLike, hi: ArrayLike | None = None) -> None:
        self.lo: Array = np.asarray(lo, dtype=float)
        self.hi: Array = self.lo if hi is None else np.asarray(hi, dtype=float)

    @staticmethod
    def of(values: Iterable[Fraction]) -> Interval:
        """Narrow intervals around rational numbers."""
        pairs = np.array([_bracket(value) for value in values]).reshape(-1, 2)
        return Interval(pairs[:, 0], pairs[:, 1])

    @staticmethod
    def stack(parts: Sequence[Interval], axis: int = -1) -> Interval:
        lows = np.broadcast_arrays(*(part.lo for part in parts))
        highs = np.broadcast_arrays(*(part.hi for part in parts))
        return Interval(np.stack(lows, axis), np.stack(highs, axis))

    @staticmethod
    def concatenate(parts: Sequence[Interval], axis: int = 0) -> Interval:
        lows, highs = [part.lo for part in parts], [part.hi for part in parts]
        return Interval(np.concatenate(lows, axis), np.concatenate(highs, axis))

    @staticmethod
    def where(mask: ArrayLike, a: Interval, b: Interval) -> Interval:
        return Interval(np.where(mask, a.lo, b.lo), np.where(mask, a.hi, b.hi))

    def __getitem__(self, key: Any) -> Interval:
        return Interval(self.lo[key], self.hi[key])

    def __repr__(self) -> str:
        return f"Interval({self.lo}, {self.hi})"

    @property
    def _ends(self) -> tuple[Array, ...]:
        return (self.lo,) if self.hi is self.lo else (self.lo, self.hi)

    @property
    def T(self) -> Interval:
        """The transpose of each matrix."""
        return Interval(self.lo.swapaxes(-1, -2), self.hi.swapaxes(-1, -2))

    @property
    @quiet
    def mid(self) -> Array:
        return np.asarray(0.5 * self.lo + 0.5 * self.hi)

    @property
    @quiet
    def rad(self) -> Array:
        """A radius around `mid` that covers the interval."""
        mid = self.mid
        far = np.maximum(np.abs(mid - self.lo), np.abs(self.hi - mid))
        return np.asarray(np.nextafter(far, np.where(far, _ABOVE, _ZERO)))

    @property
    def mag(self) -> Array:
        """The largest absolute value."""
        return np.asarray(np.maximum(np.abs(self.lo), np.abs(self.hi)))

    @property
    def mig(self) -> Array:
        """The smallest absolute value."""
        return np.asarray(np.maximum(np.maximum(self.lo, -self.hi), 0.0))

    @property
    def is_everything(self) -> bool:
        return bool((self.lo == -np.inf).all() and (self.hi == np.inf).all())

    @property
    def undefined(self) -> Mask:
        return np.asarray(np.isnan(self.lo) | np.isnan(self.hi))

    def only(self, valid: ArrayLike) -> Interval:
        """Undefined wherever `valid` is false."""
        return self if _everywhere(np.asarray(valid)) else Interval.where(valid, self, UNDEFINED)

    def hull(self, other: Interval) -> Interval:
        return Interval(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def narrowed(self, other: Interval) -> Interval:
        """The intersection with a second bound of the same value, where that one is defined."""
        return Interval(
            np.where(other.lo > self.lo, other.lo, self.lo),
            np.where(other.hi < self.hi, other.hi, self.hi),
        )

    def within(self, other: Interval) -> Mask:
        return np.asarray((self.lo >= other.lo) & (self.hi <= other.hi))

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> Interval:
        return Interval(self.mig, self.mag)

    @quiet
    def __add__(self, other: Interval | ArrayLike) -> Interval:
        """A sum of floats is zero only if it is exactly zero."""
        b = _interval(other)
        return _around_zeros(self.lo + b.lo, self.hi + b.hi)

    __radd__ = __add__

    @quiet
    def __sub__(self, other: Interval | ArrayLike) -> Interval:
        b = _interval(other)
        return _around_zeros(self.lo - b.hi, self.hi - b.lo)

    def __rsub__(self, other: ArrayLike) -> Interval:
        return -self + other

    @quiet
    def __mul__(self, other: Interval | ArrayLike) -> Interval:
        """A zero endpoint gives exactly zero, also against infinity."""
        b = _interval(other)
        pairs = [(x, y) for x in self._ends for y in b._ends]
        lo, hi = _extremes([x * y for x, y in pairs])
        if _everywhere(np.abs(lo * hi) > _ZERO):
            return Interval(np.nextafter(lo, _BELOW), np.nextafter(hi, _ABOVE))
        if np.count_nonzero(np.isnan(lo)):
            lo, hi = _extremes([np.where((x == 0) | (y == 0), 0.0, x * y) for x, y in pairs])
            lo, hi = (np.where(self.undefined | b.undefined, np.nan, end) for end in (lo, hi))
        # An end that is zero may have underflowed, unless the factors' signs rule that out.
        a_falls, a_rises = self.lo < _ZERO, self.hi > _ZERO
        b_falls, b_rises = b.lo < _ZERO, b.hi > _ZERO
        negative = (a_falls & b_rises) | (a_rises & b_falls)
        positive = (a_rises & b_rises) | (a_falls & b_falls)
        return Interval(
            np.nextafter(lo, np.where(negative, _BELOW, _ZERO)),
            np.nextafter(hi, np.where(positive, _ABOVE, _ZERO)),
        )

    __rmul__ = __mul__

    @quiet
    def reciprocal(self) -> Interval:
        lo, hi = 1 / self.hi, 1 / self.lo
        return _around_zeros(lo, hi).only((self.lo > _ZERO) | (self.hi < _ZERO))

    def __truediv__(self, other: Interval | ArrayLike) -> Interval:
        return self * _interval(other).reciprocal()

    def __rtruediv__(self, other: ArrayLike) -> Interval:
        return self.reciprocal() * other

    def __pow__(self, exponent: int) -> Interval:
        if exponent < 0:
            return (self**-exponent).reciprocal()
        if exponent < 2:
            return self if exponent else Interval(np.ones_like(self.lo)).only(~self.undefined)
        if exponent % 2 == 0:
            size = abs(self)
            return (size * size) ** (exponent // 2)
        low, high = point(self.lo), point(self.hi)
        return Interval((low ** (exponent - 1) * low).lo, (high ** (exponent - 1) * high).hi)

    @quiet
    def sum(self, axis: int = -1) -> Interval:
        error = (self.lo.shape[axis] + 1) * EPSILON
        lo = Interval(self.lo.sum(axis)) - error * np.abs(self.lo).sum(axis)
        hi = Interval(self.hi.sum(axis)) + error * np.abs(self.hi).sum(axis)
        return Interval(lo.lo, hi.hi)

    @quiet
    def __matmul__(self, other: Interval | ArrayLike) -> Interval:
        """Midpoint and radius, with the standard bound on the rounding of any dot product."""
        b = _interval(other)
        tick_before(self.lo.size + b.lo.size)
        a_mid, a_rad, b_mid, b_rad = self.mid, self.rad, b.mid, b.rad
        product = arb_product if uses_arb() else np.matmul
        error = (1 if uses_arb() else self.lo.shape[-1] + 4) * EPSILON
        spread = b_rad + (error * np.abs(b_mid) + 5e-324 * (b_mid != 0))
        radius = product(np.abs(a_mid), spread)
        if a_rad.any():
            radius = radius + product(a_rad, np.abs(b_mid) + b_rad)
        mid, radius = product(a_mid, b_mid), radius * (1 + 2 * error + 4 * EPSILON) + TINY
        return Interval(down(mid - radius), up(mid + radius)).only(np.isfinite(mid))

    def __rmatmul__(self, other: ArrayLike) -> Interval:
        return Interval(other) @ self


UNDEFINED = Interval(np.nan)


def point(x: Array) -> Interval:
    """An endpoint as an interval; infinity becomes everything beyond the largest float."""
    return Interval(np.minimum(x, sys.float_info.max), np.maximum(x, -sys.float_info.max))


def _extremes(values: Sequence[Array]) -> tuple[Array, Array]:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _interval(value: Interval | ArrayLike) -> Interval:
    return value if isinstance(value, Interval) else Interval(value)


def _bracket(value: Fraction) -> tuple[float, float]:
    nearest = rounded(value)
    if abs(nearest) < np.inf and nearest.as_integer_ratio() == value.as_integer_ratio():
        return nearest, nearest
    return math.nextafter(nearest, -math.inf), math.nextafter(nearest, math.inf)
