"""How time and memory grow when a plant gets ten times as large."""

import gc
import multiprocessing
import statistics
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import phnet
from tests.benchmarks.timing import report, timed, train_file
from tests.library.train import library_train
from tests.stability.support import STABLE, chain, ladder

PLANTS = {
    "train": (None, 334, 3334),
    "train from parts": (library_train, 334, 3334),
    "ladder": (ladder, 500, 5000),
    "chain": (chain, 500, 5000),
}


def stages(build, count, folder, cost):
    """The `cost` of each stage, which also returns the stage's result."""
    path, costs = train_file(folder, count), {}
    costs["load"], network = cost(lambda: build(count) if build else phnet.load(path))
    costs["assemble"], system = cost(lambda: phnet.assemble(network))
    costs["check"], certificate = cost(lambda: phnet.check(system, time_limit=None))
    assert certificate.verdict == STABLE
    costs["verify"], _ = cost(lambda: phnet.verify(system, certificate))
    return costs


def traced(work):
    """The peak of what Python and NumPy allocate, in MB."""
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak, result


def _warm(build, count, folder, cost):
    stages(build, 60, folder, timed)
    # A minimum would favour the small plant, whose short stages fit into quiet moments.
    runs = []
    for _ in range(3 if cost is timed and build is None else 1):
        gc.collect()
        runs.append(stages(build, count, folder, cost))
    return {stage: statistics.mean(run[stage] for run in runs) for stage in runs[0]}


def afresh(*arguments):
    """In a new process, after a small plant has paid for the imports."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_warm, *arguments).result()


def compare(folder):
    for name, (build, few, many) in PLANTS.items():
        for cost, unit in [(timed, "s"), (traced, "MB")] if build is None else [(timed, "s")]:
            small, large = (afresh(build, count, folder, cost) for count in (few, many))
            for stage in small:
                figures = f"{small[stage]:.3g} and {large[stage]:.3g} {unit}"
                report(f"{name}, {stage} ({figures})", large[stage] / small[stage], most=15)
