"""A progress bar that shows only on a terminal, and only for long work."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

_PATIENCE = 1.0
_REFRESH = 0.1
_terminal = threading.Lock()
"""Held by the outermost work, so that the work inside it draws no bar of its own."""


class Progress:
    """How much is `done`. Work that cannot report as it goes sets `poll` to a way of asking."""

    def __init__(self) -> None:
        self.done = 0.0
        self.poll: Callable[[], float] | None = None

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    __call__ = advance


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Progress]:
    """Use as `with progress("checking", 40) as bar`, and call `bar.advance()` for each item."""
    state = Progress()
    if not (_is_watched() and _terminal.acquire(blocking=False)):
        yield state
        return
    finished = threading.Event()
    painter = threading.Thread(
        target=_paint, args=(sys.stderr, description, total, state, finished), daemon=True
    )
    try:
        painter.start()
        yield state
    finally:
        finished.set()
        _terminal.release()
        painter.join()


def _is_watched() -> bool:
    """Whether this is the main thread of the process that a user started at a terminal."""
    processes = sys.modules.get("multiprocessing")
    return (
        sys.stderr is not None
        and sys.stderr.isatty()
        and threading.current_thread() is threading.main_thread()
        and (processes is None or processes.parent_process() is None)
    )


def _paint(
    stream: TextIO,
    description: str,
    total: float | None,
    state: Progress,
    finished: threading.Event,
) -> None:
    if finished.wait(_PATIENCE):
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
        console=Console(file=stream),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        task = display.add_task(description, total=total)
        while not finished.wait(_REFRESH):
            poll = state.poll
            display.update(task, completed=poll() if poll else state.done, refresh=True)
