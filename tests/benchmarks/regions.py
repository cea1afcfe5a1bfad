"""How much of a request is covered, and how much of a basin is proved.

python -m tests.benchmarks.regions [process] [basins] [NAME ...]

The names are those of the files in tests/plants/process and tests/plants/basins.
"""

import statistics
import sys

import phnet
from tests.benchmarks.timing import timed
from tests.stability import basins

PROCESS = {path.stem: path for path in sorted((basins.FOLDER.parent / "process").glob("*.yaml"))}
WIDEN_SECONDS = 30


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*titles):
    print()
    row("plant", "states", "rule", *titles, "check, s", "verify, s")
    print("|---" * (len(titles) + 5) + "|")


def measured(system, **options):
    """The certificate, the rule at the root of its proof, and the two times."""
    seconds, certificate = timed(lambda: phnet.check(system, **options))
    if certificate.verdict == "undecided":
        return certificate, "undecided", (f"{seconds:.1f}", "")
    again = timed(lambda: phnet.verify(system, certificate))[0]
    return certificate, certificate.steps[0].rule, (f"{seconds:.1f}", f"{again:.1f}")


def requests(names):
    heading("request covered")
    for name in names:
        system = phnet.assemble(phnet.load(PROCESS[name]))
        certificate, rule, times = measured(system)
        share = certificate.coverage
        covered = "all" if certificate.proved else f"{int(100 * (share or 0))}%"
        row(
            name, len(system.states), rule, covered if certificate.request else "no request", *times
        )


def shares(names):
    """Gives the number of proved starts that a simulation contradicts."""
    heading("share of the basin")
    small, faults = [], 0
    for name in names:
        system = basins.load(name)
        certificate, rule, times = measured(system, widen=True, time_limit=WIDEN_SECONDS)
        share, wrong = basins.share(name, certificate, 10_000 if len(system.states) <= 4 else 2000)
        fault = f" ({wrong} proved starts do not return)" if wrong else ""
        shown = "no start returns" if share is None else f"{share:.1%}"
        row(name, len(system.states), rule, shown + fault, *times)
        small += [share] if len(system.states) <= 3 else []
        faults += wrong
    if small:
        print(f"\nmedian of the plants with up to three states: {statistics.median(small):.1%}")
    return faults


def main(*words):
    groups = {"process": [*PROCESS], "basins": [*basins.DOMAINS]}
    names = [name for word in words or groups for name in groups.get(word, [word])]
    if unknown := set(names) - {*PROCESS, *basins.DOMAINS}:
        choices = ", ".join([*groups, *PROCESS, *basins.DOMAINS])
        return f"unknown plant {unknown.pop()}; choose from {choices}"
    if chosen := [name for name in names if name in PROCESS]:
        requests(chosen)
    chosen = [name for name in names if name in basins.DOMAINS]
    return bool(chosen and shares(chosen))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
