"""From file to answer: whole processes, each compared with another of the same run."""

import io
import json
import subprocess
import tarfile
from pathlib import Path

from tests.benchmarks.timing import measured
from tests.library.train import parts_train

ROOT = Path(__file__).parents[2]
RELEASE = "64c69ad"
SIZES = {
    # Reactors in the three trains, cells in the ladder and the chain, and trays in two columns.
    "full": ((3334, 33334, 333334), 5000, (100, 1000)),
    "quick": ((3334,), 5000, (100, 1000)),
    "toy": ((70, 80, 90), 70, (4, 8)),
}
# The tolerances are those of the model file.
SCIPY = "from tests.benchmarks.peers import with_scipy; with_scipy({}, 'BDF', 1e-8)()"
CHECKED = """
import phnet
from tests.stability.support import {0}
assert phnet.check(phnet.assemble({0}({1})), time_limit=None).verdict == "asymptotically stable"
"""
COLUMN = """
import phnet
path = phnet.__path__[0] + "/io/examples/column_a.yaml"
plant = phnet.load(path, values={{"column.trays": {0}, "column.feed_tray": {0} // 2}})
plant.region = {{}}
assert phnet.check(plant, time_limit=None).verdict == "asymptotically stable"
"""


def row(work, cost, other, reference, target):
    """`target` is the largest ratio of the times that is aimed at."""
    if cost is None or reference is None:
        print(f"| {work} | {cost or 'failed'} | {other} | {reference or 'failed'} | | | {target} |")
        return
    time, memory = cost.seconds / reference.seconds, cost.megabytes / reference.megabytes
    verdict = f"{target}{'' if time <= target else ', missed'}"
    cells = work, cost, other, reference, f"{time:.3g}", f"{memory:.3g}", verdict
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def command(*arguments):
    return measured(ROOT, "-m", "phnet", *arguments)


def trains(folder, counts):
    paths = [folder / f"parts{count}.json" for count in counts]
    for path, count in zip(paths, counts, strict=True):
        path.write_text(json.dumps(parts_train(count)))
    states = [f"{3 * count:,} states" for count in counts]
    proof = folder / "proof.json"
    scipy = measured(ROOT, "-c", SCIPY.format(counts[0]))
    row(f"simulate, {states[0]}", command("simulate", paths[0]), "SciPy", scipy, 1)
    cost = command("check", paths[0], "--certificate", proof)
    row(f"check with a certificate, {states[0]}", cost, "SciPy", scipy, 1.5)
    row(f"verify, {states[0]}", command("verify", paths[0], proof), "SciPy", scipy, 3)
    if len(counts) == 1:
        return
    scipy = measured(ROOT, "-c", SCIPY.format(counts[1]))
    tenth = {"check": command("check", paths[1])}
    row(f"check, {states[1]}", tenth["check"], "SciPy", scipy, 2)
    tenth["simulate"] = command("simulate", paths[1])
    row(f"simulate, {states[1]}", tenth["simulate"], "SciPy", scipy, 1)
    for name in ("check", "simulate"):
        row(f"{name}, {states[2]}", command(name, paths[2]), states[1], tenth[name], 12)


def released(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASE, filter="data")
    measured(folder / RELEASE, "-m", "compileall", "-q", "phnet", "library")
    return folder / RELEASE


def compare(folder, size="full"):
    counts, cells, (few, many) = SIZES[size]
    print("| work | cost | compared with | its cost | time ratio | memory ratio | target |")
    print("|---" * 7 + "|")
    trains(folder, counts)
    before = released(folder)
    for plant in ("ladder", "chain"):
        now, then = (measured(root, "-c", CHECKED.format(plant, cells)) for root in (ROOT, before))
        row(f"assemble and check a {plant} of {cells:,}", now, RELEASE, then, 0.25)
    small, large = (measured(ROOT, "-c", COLUMN.format(trays)) for trays in (few, many))
    row(f"prove a column of {many:,} trays", large, f"{few} trays", small, 15)
