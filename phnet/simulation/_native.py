"""Calls compiled functions on NumPy memory, which keeps their results up to a failure."""

import contextlib
import io
import sys
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from phnet._signals import watching_signals
from phnet.symbolic._face import Array


def call(
    function: Any,
    arguments: Mapping[str, Array],
    results: Mapping[str, Array],
    statistics: dict[str, Any] | None = None,
) -> str | None:
    """Fill the contiguous arrays `results`, by name. Returns the message of a failure.

    A solver's account of its work goes into `statistics`.
    """
    buffer, run = function.buffer()
    # The buffer only borrows memory, so any copy has to outlive the call.
    flat = {name: array.ravel() for name, array in arguments.items() if array.size}
    for name, array in flat.items():
        buffer.set_arg(function.index_in(name), array.data)
    for name, array in results.items():
        if array.size:
            buffer.set_res(function.index_out(name), array.reshape(-1).data)
    # CVODES turns Ctrl-C into an ordinary failure, and tells them apart only in what it prints.
    # Signals reach the main thread alone.
    printed = io.StringIO()
    in_main = threading.current_thread() is threading.main_thread()
    capture = contextlib.redirect_stderr(printed) if in_main else contextlib.nullcontext()
    failure = None
    with watching_signals() as raised, capture:
        try:
            run()
        except (RuntimeError, SystemError) as error:
            failure = error
    # It also reports the exception of any other signal handler as Ctrl-C.
    raised.again()
    if statistics is not None:
        statistics.update(buffer.stats())
    if failure is not None:
        if "KeyboardInterrupt" in f"{printed.getvalue()} {failure} {failure.__cause__!r}":
            raise KeyboardInterrupt
        return str(failure)
    if text := printed.getvalue():
        sys.stderr.write(text)
    return None


def evaluated(function: Any, argument: Array) -> Array:
    """The result of a `function` of one vector, which is no solver and so cannot fail."""
    result = np.empty(function.nnz_out(0))
    if result.size:
        buffer, run = function.buffer()
        buffer.set_arg(0, argument.data)
        buffer.set_res(0, result.data)
        run()
    return result
