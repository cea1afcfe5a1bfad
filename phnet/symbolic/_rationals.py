"""Between floats and the exact rationals that they stand for."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phnet._errors import ModelError

_POWERS = np.array([float(10**k) for k in range(23)])


class Ratio(float):
    """A float that stands for a `fraction` that no short decimal gives, such as 1/3."""

    __slots__ = ("fraction",)
    fraction: Fraction

    def __new__(cls, fraction: Fraction) -> Ratio:
        self = super().__new__(cls, rounded(fraction))
        self.fraction = fraction
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Ratio, (self.fraction,)


def exact(value: float) -> Fraction:
    """The decimal that a float prints as, or the fraction of a `Ratio`."""
    return value.fraction if isinstance(value, Ratio) else _decimal(value)


@lru_cache(maxsize=4096)
def _decimal(value: float) -> Fraction:
    if not math.isfinite(value):
        raise ModelError(f"{value} is not a finite number")
    return Fraction(*Decimal(repr(float(value))).as_integer_ratio())


@np.errstate(all="ignore")
def shortened(x: NDArray[np.float64], digits: int) -> NDArray[np.float64]:
    """Each float rounded to a decimal of at most 15 significant `digits`."""
    places = digits - 1 - np.floor(np.log10(np.abs(x)))
    # Only these powers of ten are floats, so that the last operation is the only one to round.
    is_plain = np.abs(places) <= 22
    unit = _POWERS[np.where(is_plain, np.abs(places), 0).astype(np.intp)]
    short: NDArray[np.float64] = np.where(
        places > 0, np.rint(x * unit) / unit, np.rint(x / unit) * unit
    )
    others, which = np.unique(x[~is_plain], return_inverse=True)
    short[~is_plain] = np.array([float(f"{v:.{digits}g}") for v in others.tolist()])[which]
    return short


def unrounded(value: Fraction) -> float:
    """A float for which `exact` gives `value` back, unless that is beyond the range of floats."""
    nearest = rounded(value)
    return Ratio(value) if 0 < abs(nearest) < math.inf and _decimal(nearest) != value else nearest


def rounded(value: Fraction) -> float:
    """The nearest float, which is infinite beyond the range of floats."""
    try:
        return value.numerator / value.denominator
    except OverflowError:
        return math.inf if value > 0 else -math.inf
