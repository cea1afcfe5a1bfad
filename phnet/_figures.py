"""Writes bounds in few digits without making them false."""

import math
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def bound(value: float, *, upper: bool, digits: int = 3) -> str:
    """A bound in few digits, rounded away from what it bounds so that it stays true."""
    if not math.isfinite(value):
        return {math.inf: "∞", -math.inf: "-∞"}.get(value, "unknown")
    context = Context(prec=digits, rounding=ROUND_CEILING if upper else ROUND_FLOOR)
    return f"{float(context.create_decimal(Decimal(repr(float(value))))):.{max(digits, 6)}g}"


def proved_range(proved: tuple[float, float], centre: float, *, outward: bool = False) -> str:
    """The range rounded inward or `outward`, in as many digits as tell its ends from `centre`."""
    low, high = proved
    if low == high:
        return repr(float(low))
    reach = min(centre - low, high - centre)
    lost = math.log10(abs(centre)) - math.log10(reach) if centre and 0 < reach < math.inf else 0
    digits = min(max(5, math.ceil(lost) + 2), 17)
    ends = bound(low, upper=not outward, digits=digits), bound(high, upper=outward, digits=digits)
    if low == math.ulp(0.0):
        return f"above 0 … {ends[1]}"
    return " … ".join(ends)


def given_range(ends: tuple[float, float], between: str = "to") -> str:
    """A range of values that a claim covers. One with more than nine digits is rounded inward."""
    low, high = ends
    texts = bound(low, upper=True, digits=9), bound(high, upper=False, digits=9)
    if high - low < 1e-7 * max(abs(low), abs(high)):
        texts = repr(float(low)), repr(float(high))
    return f" {between} ".join(texts)


def time_unit(states: Iterable[str], units: Mapping[str, str | None]) -> str:
    """Seconds, if a state has a unit. Typed equations may count minutes, and so have none."""
    return "s" if any(units.get(state) for state in states) else ""


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def per_time(unit: str) -> str:
    """The unit of a rate of change: mol/(m^3 s) for mol/m^3, and N for N s."""
    above, slash, below = unit.partition("/")
    if not slash:
        return above.removesuffix(" s") if above.endswith(" s") else f"{above}/s"
    return f"{above}/s^2" if below == "s" else f"{above}/({below.strip('()')} s)"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
