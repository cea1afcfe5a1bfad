"""Measures phnet against its peers and against itself. docs/performance.md has the method.

python -m tests.benchmarks [solve] [check] [scaling] [startup] [sweep]
"""

import compileall
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import phnet
import phnet_library
from tests.benchmarks import growth, proofs, solves

SECTIONS = {
    "solve": solves.compare,
    "check": proofs.compare,
    "scaling": growth.compare,
    "startup": proofs.startup,
    "sweep": proofs.sweep,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    packages = ("numpy", "scipy", "casadi", "control", "pathsim", "cvxpy", "clarabel")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    for package in (phnet, phnet_library):
        compileall.compile_dir(package.__path__[0], quiet=1)  # as installing from a wheel does
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SECTIONS:
            print(f"\n## {name}\n", flush=True)
            SECTIONS[name](Path(folder))
