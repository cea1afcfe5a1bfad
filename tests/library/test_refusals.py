"""Bad input is refused by name."""

import pytest

import phnet
from phnet_library import (
    electrical,
    hydraulic,
    irreversible,
    machines,
    plants,
    rotational,
    signals,
    thermal,
    translational,
)
from phnet_library import process as p
from tests.library.rig import network

TANK = {"volume": 1, "heat_capacity": 4e6}
DECAY = {"equation": "A -> B", "k0": 1}
SPECIES = {"heat_capacity": 80}
LIQUID = {"substances": {"A": SPECIES, "B": SPECIES}, "initial_amounts": {"A": 1, "B": 1}}


def refusal(action, *args, **fields):
    with pytest.raises(phnet.ModelError) as caught:
        action(*args, **fields)
    return str(caught.value)


@pytest.mark.parametrize(
    ("component", "fields", "words"),
    [
        (electrical.Resistor, {"resistance": -1}, "x.resistance"),
        (electrical.Capacitor, {"capacitance": "1 H"}, "x.capacitance: '1 H' has the wrong unit"),
        (translational.Mass, {"mass": 0}, "x.mass"),
        (rotational.Gear, {"ratio": 0}, "x.ratio"),
        (hydraulic.Valve, {"coefficient": 1, "opening": 2}, "x.opening"),
        (
            thermal.ThermalMass,
            {"capacity": 1, "initial_temperature": "-300 degC"},
            "x.initial_temp",
        ),
        (machines.DCMotor, {"resistance": 1}, "x needs the parameter 'inductance'"),
        (signals.Saturation, {"low": 2, "high": 1}, "put low below high"),
        (signals.Sum, {"signs": {"output": "+"}}, "'output' cannot name an input"),
        (signals.PID, {"kp": -1, "ki": 1}, "differ in sign"),
        (signals.PID, {"kp": 0, "ki": 1, "high": 1}, "tracking_time"),
        (signals.PID, {"kp": 0, "kd": 1}, "filter_time"),
        (p.CSTR, TANK | {"volume": -1}, "x.volume"),
        (p.CSTR, {"volume": 1}, "no heat capacity"),
        (p.CSTR, TANK | {"initial_concentrations": {"Z": 1}}, "names 'Z'"),
        (p.CSTR, TANK | {"reactions": {"A": DECAY}}, "both a reaction and a species"),
        (
            p.CSTR,
            TANK | {"reactions": {"heat": DECAY}},
            "x.reactions.heat: the name 'heat' is taken",
        ),
        (p.CSTR, TANK | {"reactions": {"r": DECAY}, "inerts": ["B"]}, "'B' reacts"),
        (p.CSTR, TANK | {"reactions": {"r": DECAY}, "properties": {"A": SPECIES}}, "lacks 'B'"),
        (p.TubularReactor, TANK | {"cells": 0}, "x.cells"),
        (p.Feed, {"flow": -1}, "x.flow"),
        (p.Feed, {"concentrations": {"A": -1}}, "x.concentrations.A"),
        (p.Splitter, {"fractions": {"a": 0.3, "b": 0.6}}, "x.fractions: the shares (a 0.3, b 0.6)"),
        (p.Splitter, {"fractions": {"a": 1.2, "b": -0.2}}, "x.fractions.a"),
        (p.Mixer, {"inlets": ["a", "a"]}, "'a' is listed twice"),
        (p.Mixer, {"inlets": 0}, "x.inlets"),
        (p.Separator, {"recovery": {"A": 1.1}, "cut": 0.5}, "x.recovery.A"),
        (p.Separator, {"recovery": {"A": 1}, "cut": 1}, "x.cut"),
        (p.Utility, {"cold": 360, "hot": 280}, "exchange them"),
        (irreversible.IdealLiquid, LIQUID | {"initial_amounts": {"A": 1}}, "with no B"),
        (irreversible.CSTR, LIQUID | {"feed_amounts": {"C": 1}}, "feed_amounts names 'C'"),
        (irreversible.BatchReactor, LIQUID | {"reactions": {"r": DECAY}}, "write it with '<=>'"),
        (
            irreversible.BatchReactor,
            LIQUID | {"reactions": {"r": DECAY | {"equation": "2 A <=> B"}}},
            "give the volume",
        ),
    ],
)
def test_parameters(component, fields, words):
    message = refusal(component, name="x", **fields)
    assert message.startswith("x") and words in message


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (DECAY | {"equation": "A = B"}, "r.equation: 'A = B' needs exactly one arrow"),
        (DECAY | {"equation": "A -> B -> C"}, "exactly one arrow"),
        (DECAY | {"equation": "A ->"}, "a species is missing"),
        (DECAY | {"equation": "0 A -> B"}, "cannot read '0 A'"),
        (DECAY | {"equation": "A B -> C"}, "cannot read 'A B'"),
        (DECAY | {"equation": "A -> A"}, "changes nothing"),
        (DECAY | {"equation": "A -> heat"}, "'heat' is taken"),
        (DECAY | {"equation": "A <=> products"}, "name the species"),
        (DECAY | {"equation": "A <=> B"}, "give reverse"),
        (DECAY | {"reverse": {"k0": 1}}, "runs one way"),
        (DECAY | {"k0": -1}, "r.k0"),
        (DECAY | {"k0": "1 L/(mol s)"}, "order 1 needs a unit such as 1/s"),
        (DECAY | {"equation": "A <=> 2 B", "reverse": {"k0": "1 1/s"}}, "reverse.k0"),
        (DECAY | {"k0": "1 1/s", "orders": {"A": 0.5}}, "order 0.5 needs"),
        (DECAY | {"orders": {"C": 1}}, "orders names 'C'"),
        (DECAY | {"activation_energy": 1, "activation_temperature": 1}, "not both"),
        (DECAY | {"activation_energi": 1}, "has no parameter 'activation_energi'"),
        (DECAY | {"law": "hill"}, "one of mass action"),
        ({"equation": "A -> B", "rate": "k * A"}, "unknown name 'k'"),
        ({"equation": "A + B -> C", "max_rate": 1, "half_saturation": 1}, "set substrate"),
    ],
)
def test_reactions(law, words):
    message = refusal(p.CSTR, name="x", reactions={"r": law}, **TANK)
    assert message.startswith("x.reactions.r") and words in message


def test_streams_with_different_species():
    feed = p.Feed(name="feed", flow=1, concentrations={"A": 1})
    reactor = p.CSTR(name="tank", reactions={"r": DECAY}, **TANK)
    message = refusal(network, [feed, reactor], "feed.outlet -> tank.inlet")
    assert all(word in message for word in ("feed.outlet", "tank.inlet", "list B"))


def test_different_species_that_meet_through_other_units():
    feeds = [p.Feed(name=name, flow=1, concentrations={name.upper(): 1}) for name in "ab"]
    exchanger = p.HeatExchanger(name="x", conductance=1, **TANK)
    wires = "a.outlet -> x.hot_inlet, x.hot_outlet -> m.inlet1, b.outlet -> m.inlet2"
    message = refusal(
        lambda: phnet.assemble(network([*feeds, exchanger, p.Mixer(name="m")], wires))
    )
    assert "the species differ" in message and "m.inlet" in message


def test_a_sensor_for_a_species_that_is_not_there():
    blocks = [
        p.Feed(name="feed", flow=1, concentrations={"A": 1}),
        p.Sensor(name="s", species=["B"]),
    ]
    assert "s.species names 'B'" in refusal(
        phnet.assemble, network(blocks, "feed.outlet -> s.inlet")
    )


def test_two_units_that_set_the_same_flow():
    net = network(
        [p.Feed(name="feed", flow=1), p.Pump(name="pump", flow=2)], "feed.outlet -> pump.inlet"
    )
    message = refusal(phnet.assemble, net)
    assert "feed" in message and "pump" in message


def test_a_recycle_with_no_way_out():
    blocks = [
        p.Feed(name="feed", flow=1),
        p.Mixer(name="mixer"),
        p.Splitter(name="tee", fractions={"back": 1, "on": 0}),
    ]
    wires = "feed.outlet -> mixer.inlet1, mixer.outlet -> tee.inlet, tee.back -> mixer.inlet2"
    assert "tee" in refusal(phnet.assemble, network(blocks, wires))


def test_a_bad_override_of_a_ready_plant():
    assert "feed.temperature" in refusal(plants.klatt_engell, feed_temperature="3 kg")


def test_faults_in_the_flow_of_a_line_get_a_remedy_for_streams():
    heaters = [p.Heater(name=name, volume=1, heat_capacity=1, duty=0) for name in "ab"]
    ring = network(heaters, "a.outlet -> b.inlet, b.outlet -> a.inlet")
    idle = network([p.Supply(name="s"), heaters[0]], "s.outlet -> a.inlet")
    twice = network([p.Feed(name="f", flow=1), p.Pump(name="p", flow=1)], "f.outlet -> p.inlet")
    for net in (ring, idle, twice):
        assert "feed, pump or valve" in refusal(phnet.assemble, net)


def test_a_surplus_initial_amount():
    with pytest.raises(phnet.ModelError, match="two amounts"):
        plants.irreversible_cstr(initial_amounts=(0.5, 0.3, 0.2))
