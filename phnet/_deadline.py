"""A time budget that long loops look at."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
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


def tick() -> None:
    end, seconds = _budget.get()
    if time.monotonic() >= end:
        raise OutOfTime(f"the time limit of {seconds:g} s was reached; raise it")
