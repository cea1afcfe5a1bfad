"""Short ways to build and run the plants of the library's tests."""

import tempfile
from pathlib import Path

import numpy as np

import phnet

EXAMPLES = Path(__file__).parents[2] / "examples"


def network(blocks, wires="", inputs=None):
    """The `blocks`, with `wires` written as "a.port -> b.port, ..."."""
    net = phnet.Network("rig")
    for block in blocks:
        net.add(block)
    for wire in filter(str.strip, wires.split(",")):
        net.connect(*wire.split("->"))
    net.inputs = inputs or {}
    return net


def reloaded(net):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.yaml"
        phnet.save(net, path)
        return phnet.load(path)


def plant(blocks, wires="", inputs=None):
    """The assembled system. It goes through a model file, so each test covers that route too."""
    net = network(blocks, wires, inputs)
    loaded = reloaded(net)
    assert dict(loaded.blocks) == dict(net.blocks)
    return phnet.assemble(loaded)


def run(system, until, points=21, **options):
    return phnet.simulate(system, until, points=points, rtol=1e-10, atol=1e-12, **options)


def at_rest(system):
    """A function that reads any variable at the steady state."""
    state = phnet.steady_state(system)
    return lambda name: system.value(name, state)


def rates(system, x=None):
    return dict(zip(system.states, system.rates(x), strict=True))


def close(actual, expected, rtol=1e-7, atol=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)
