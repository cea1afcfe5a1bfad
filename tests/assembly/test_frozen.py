"""A parameter that a block has turned into a plain number is never varied in part."""

import math

import pytest

import phnet
from phnet import ModelError, assemble
from phnet_library import plants
from tests.assembly.circuits import capacitor, inductor, resistor, series, wired
from tests.library.rig import EXAMPLES


class Oscillator(phnet.Controller):
    stiffness: float = 4
    ratio: float = 0.5

    def define(self, model):
        x, v = model.state("x", 1), model.state("v", 1)
        model.derivative(x, v)
        model.derivative(v, -self.stiffness * x - 2 * self.ratio * math.sqrt(self.stiffness) * v)


class Wrapped(phnet.Composite):
    stiffness: float = 2
    ratio: float = 0.5

    def build(self):
        return wired([Oscillator(name="inner", stiffness=2 * self.stiffness, ratio=self.ratio)])


class Circuit(phnet.Composite):
    stiffness: float = 4
    ratio: float = 0.5

    def build(self):
        loss = resistor("r", math.sqrt(self.stiffness))
        return series(loss, inductor("l", self.ratio), capacitor("c", 1 / self.stiffness))


@pytest.fixture(params=[Oscillator, Wrapped, Circuit])
def network(request):
    return wired([request.param(name="a"), request.param(name="b")])


@pytest.mark.parametrize("name", ["a.stiffness", "b.stiffness"])
def test_no_route_varies_it(network, name):
    refused = pytest.raises(ModelError, match=f"{name} cannot be varied.*phnet.symbolic")
    with refused:
        assemble(network).with_values({name: 9})
    with pytest.raises(ModelError, match=name):
        assemble(network, inputs={name: 9})
    network.uncertain = {name: (1, 9)}
    with refused:
        assemble(network)


def test_the_other_parameters_still_vary(network):
    kind = type(network.blocks["a"])
    varied = assemble(kind(name="a")).with_values({"a.ratio": 2})
    assert varied.rates([1, 1]) == pytest.approx(assemble(kind(name="a", ratio=2)).rates([1, 1]))


@pytest.mark.parametrize("name", plants.__all__)
def test_the_ready_plants_freeze_nothing(name):
    assert not assemble(getattr(plants, name)())._structure.frozen


def test_the_flowsheet_freezes_nothing():
    assert not assemble(phnet.load(EXAMPLES / "flowsheet.yaml"))._structure.frozen
