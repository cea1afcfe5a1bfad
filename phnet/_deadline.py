"""A time budget that long loops look at."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_end: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The budget is spent. Whoever set it catches this."""


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    token = _end.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _end.reset(token)


def tick() -> None:
    if time.monotonic() >= _end.get():
        raise OutOfTime
