"""A time budget that long loops look at."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_budget: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


class OutOfTime(Exception):
    """The budget is spent. Whoever set it catches this."""


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    token = _budget.set((time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _budget.reset(token)


@contextmanager
def time_reserve(seconds: float) -> Iterator[None]:
    """End the work inside that much earlier, for what must follow it."""
    end, limit = _budget.get()
    token = _budget.set((end - seconds, limit))
    try:
        yield
    finally:
        _budget.reset(token)


def time_left() -> float:
    return _budget.get()[0] - time.monotonic()


@contextmanager
def time_share(share: float) -> Iterator[None]:
    """Give the work inside that share of the time left, and go on after it when that is spent."""
    with suppress(OutOfTime), time_budget(share * time_left()):
        yield
    tick()


def tick() -> None:
    end, seconds = _budget.get()
    if time.monotonic() >= end:
        raise OutOfTime(f"the time limit of {seconds:g} s was reached; raise it")


def tick_before(entries: int) -> None:
    """Before dense work on so many `entries`. On a few, it is over sooner than the clock tells."""
    if entries > 5000:
        tick()
