"""A varied system starts where a plant built with those values does."""

import pickle

import pytest

import phnet
from phnet import ModelError, assemble
from phnet_library import irreversible, process
from tests.assembly.circuits import capacitor, parallel, resistor


@pytest.fixture
def discharge():
    return assemble(parallel(capacitor("c", 2, 5), resistor("r", 1)))


def test_another_capacitance_starts_at_the_same_voltage(discharge):
    varied = pickle.loads(pickle.dumps(discharge)).with_values({"c.capacitance": 3})
    assert varied.initial_state == {"c.charge": 15}
    assert varied.with_values({"c.initial_voltage": "2 kV"}).initial_state == {"c.charge": 6000}
    assert discharge.initial_state == {"c.charge": 10}


def test_a_state_that_was_set_stays(discharge):
    together = discharge.with_values({"c.charge": 10, "c.capacitance": 3})
    in_turn = discharge.with_values({"c.charge": 10}).with_values({"c.capacitance": 3})
    assert together.initial_state == in_turn.initial_state == {"c.charge": 10}


def batch(initial_temperature=300.0, gas_constant=8.314):
    return irreversible.BatchReactor(
        name="r",
        substances={name: irreversible.Substance(heat_capacity=80, entropy=200) for name in "AB"},
        reactions={"swap": irreversible.MassAction(equation="A <=> B", k0=0.1)},
        initial_amounts={"A": 0.9, "B": 0.1},
        initial_temperature=initial_temperature,
        gas_constant=gas_constant,
    )


def vessel(initial_temperature=300.0, volume=1.0):
    return process.BatchReactor(
        name="r", volume=volume, heat_capacity=4e6, initial_temperature=initial_temperature
    )


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (batch, "initial_temperature", 350),
        (batch, "gas_constant", 8),
        (vessel, "initial_temperature", 350),
        (vessel, "volume", 2),
    ],
)
def test_varying_a_composite_is_like_building_it_anew(make, name, value):
    varied, built = (
        assemble(make()).with_values({f"r.{name}": value}),
        assemble(make(**{name: value})),
    )
    assert dict(varied.initial_state) == pytest.approx(dict(built.initial_state), rel=1e-14)
    assert varied.H() == pytest.approx(built.H(), rel=1e-12)


def test_the_range_of_an_initial_value_holds():
    with pytest.raises(ModelError, match=r"r\.initial_temperature cannot be 0.*above 0"):
        assemble(vessel()).with_values({"r.initial_temperature": 0})


def test_an_initial_value_cannot_use_a_signal():
    class Follower(phnet.Controller):
        u = phnet.SignalInput()

        def define(self, model):
            model.derivative(model.state("x", self.u.value), 0)

    with pytest.raises(ModelError, match=r"initial value of a\.x depends on a\.u"):
        assemble(Follower(name="a"), inputs={"a.u": 1})
