"""Clocks, and the lines that the benchmarks print."""

import json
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
    subprocess.run([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)


def peak_memory(*arguments):
    """In MB. A small process starts the child, which would otherwise inherit this one's peak."""
    script = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", script, sys.executable, *map(str, arguments)]
    return int(subprocess.check_output(command)) / (1e6 if sys.platform == "darwin" else 1e3)


def train_file(folder, count):
    path = folder / f"train{count}.json"
    path.write_text(json.dumps(reactor_train(count)))
    return path


def report(what, ratio, *, least=None, most=None):
    target = f"at least {least}" if least else f"at most {most}"
    met = ratio >= least if least else ratio <= most
    print(f"{what}: {ratio:.3g} (target {target}){'' if met else ' MISSED'}", flush=True)
