"""Small model files for the tests, and ways to open them."""

import textwrap
from pathlib import Path

import pytest

import phnet

PLANTS = Path(__file__).parents[1] / "plants"
VERSION1 = Path(__file__).parent / "fixtures" / "version1" / "plant.yaml"

LAG = """\
phnet: 1
blocks:
  lag:
    type: Equations
    states: {x: 1}
    inputs: [u]
    parameters: {k: 2}
    derivatives: {x: u - k * x}
inputs: {lag.u: 5}
"""


def write(folder, text, name="plant.yaml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
    return path


def rates(plant):
    """x' at the start, by state."""
    system = phnet.assemble(plant)
    return dict(zip(system.states, system.rates().tolist(), strict=True))


def refusal(path, **options):
    """The message with which loading or assembly refuses the file, without its folder."""
    with pytest.raises(phnet.ModelError) as caught:
        phnet.assemble(phnet.load(path, **options))
    return str(caught.value).replace(str(path.parent / "_")[:-1], "")
