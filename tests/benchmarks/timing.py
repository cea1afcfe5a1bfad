"""Clocks, and the lines that the benchmarks print."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.stability.train import reactor_train


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best(work, seconds=2.0):
    """The shortest of as many runs as fit in `seconds`, and the last result."""
    runs = [timed(work)]
    while sum(run[0] for run in runs) < seconds and len(runs) < 50:
        runs.append(timed(work))
    return min(run[0] for run in runs), runs[-1][1]


@contextmanager
def patience(seconds):
    """Raises `TimeoutError` inside if the work takes longer."""

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def process(*arguments):
    """Run Python to a successful end, and return its peak memory in MB."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def train_file(folder, count):
    path = folder / f"train{count}.json"
    path.write_text(json.dumps(reactor_train(count)))
    return path


def report(what, ratio, *, least=None, most=None):
    target = f"at least {least}" if least else f"at most {most}"
    met = ratio >= least if least else ratio <= most
    print(f"{what}: {ratio:.3g} (target {target}){'' if met else ' MISSED'}", flush=True)
