"""How much a search may spend, and how it closes in on the largest size that works."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, quiet
from phnet.symbolic._face import Array

T = TypeVar("T")
FARTHEST = 1e60
MOST_MERGED = 300
"""The most states that one quadratic function may span."""
CELLS = 1500


def budget(size: int, effort: float) -> int:
    """The cells to spend on a function of `size` states."""
    return int(effort * CELLS * 25 / max(size, 5) ** 2)


def largest(
    attempt: Callable[[float], T | None],
    start: float = 1.0,
    *,
    most: float = FARTHEST,
    step: float = 3.0,
    precision: float = 1.15,
) -> tuple[float, T] | None:
    """Nearly the largest size up to `most` at which `attempt` succeeds, and its result there."""
    best: tuple[float, T] | None = None
    failed, size = math.inf, min(start, most)
    while size > 1 / FARTHEST:
        tick()
        if (result := attempt(size)) is None:
            failed = size
        else:
            best = size, result
        if best and (failed <= best[0] * precision or best[0] >= most):
            break
        if best and failed < math.inf:
            size = math.sqrt(best[0] * failed)
        else:
            size, step = min(size * step, most) if best else size / step, step**2
    return best


@quiet
def fitted_box(
    x: Array, reach: Interval, request: Interval, fits: Callable[[Interval], object]
) -> Interval | None:
    """A box around `x` that `fits`: as much of `request` as possible, and then of `reach`."""

    def fitting(box: Interval) -> Interval | None:
        return box if fits(box) else None

    def plain(share: float) -> Interval:
        return Interval(x + share * reach.lo, x + share * reach.hi)

    best = largest(lambda share: fitting(plain(share)), 0.5, most=0.99, step=1.4, precision=1.03)
    if best is None or request.undefined.all():
        return best and best[1]
    core = plain(1e-3 * best[0])
    wanted = Interval.where(request.undefined, core, request.hull(core))

    def shrunk(share: float) -> Interval | None:
        lo = np.where(np.isfinite(wanted.lo), x + share * (wanted.lo - x), core.lo)
        hi = np.where(np.isfinite(wanted.hi), x + share * (wanted.hi - x), core.hi)
        return fitting(wanted if share == 1 else Interval(lo, hi))

    part = largest(shrunk, most=1.0, step=1.4, precision=1.03)
    if part is None or part[0] < 1 or not request.undefined.any():
        return (part or best)[1]

    def widened(share: float) -> Interval | None:
        return fitting(Interval.where(request.undefined, plain(share).hull(core), wanted))

    return (largest(widened, best[0], most=best[0], step=1.4, precision=1.3) or part)[1]
