"""Control by interconnection, against the transfer functions of linear circuits and springs."""

import numpy as np
import pytest

import phnet
from phnet import ModelError, control
from phnet_library import electrical, translational
from tests.control.support import assert_close, assert_poles, last, run


def circuit(source, junction, reverse=False):
    network = phnet.Network("circuit")
    network.add(source)
    network.add(junction(name="node"))
    network.connect(*(("node", source.port) if reverse else (source.port, "node")))
    for part in (
        electrical.Resistor(name="r", resistance=2),
        electrical.Inductor(name="l", inductance=0.5, initial_current=0.3),
        electrical.Capacitor(name="c", capacitance=0.25, initial_voltage=1),
    ):
        network.connect("node", network.add(part).port)
    network.inputs = {f"source.{'voltage' if 'Voltage' in type(source).__name__ else 'current'}": 0}
    return network


def series(reverse=False):
    return circuit(electrical.VoltageSource(name="source"), phnet.CommonFlow, reverse)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("damping", [0, 1.5])
def test_a_capacitor_in_place_of_a_voltage_source(reverse, damping, tmp_path):
    design = control.interconnection(
        series(reverse), {"c.voltage": 5}, source="source", stiffness=6, damping=damping
    )
    poles = [0, *np.roots([0.5, 2 + damping, 4 + 6])[:1]]
    assert_poles(design.poles, poles, atol=1e-9)
    phnet.save(design.close(), tmp_path / "loop.yaml")
    closed = phnet.load(tmp_path / "loop.yaml")
    assert "source" not in closed.blocks
    assert_poles(np.linalg.eigvals(phnet.linearize(closed).A), poles, atol=1e-9)
    assert_close(last(run(closed, 20), "c.voltage"), [5])
    certificate = phnet.check(closed)
    assert certificate.proved
    assert_close(certificate.equilibrium["c.charge"], 1.25)


def test_an_inductor_in_place_of_a_current_source():
    parallel = circuit(electrical.CurrentSource(name="source"), phnet.CommonEffort)
    design = control.interconnection(
        parallel, {"l.current": 2}, source="source", stiffness=3, damping=0.25
    )
    poles = [0, np.roots([0.25, 0.5 + 0.25, 2 + 3])[0]]
    assert_poles(np.linalg.eigvals(phnet.linearize(design.close()).A), poles, atol=1e-9)
    assert_close(last(run(design.close(), 20), "l.current"), [2])


@pytest.mark.parametrize("wire", [("push.port", "mass.port"), ("mass.port", "push.port")])
def test_a_spring_in_place_of_a_force(wire):
    network = phnet.Network("cart")
    network.add(translational.ForceSource(name="push"))
    network.add(translational.Mass(name="mass", mass=2))
    network.add(translational.Spring(name="spring", stiffness=3))
    network.add(translational.Fixed(name="wall"))
    network.connect(*wire)
    network.connect("mass.port", "spring.a")
    network.connect("spring.b", "wall.port")
    network.inputs = {"push.force": 0}
    design = control.interconnection(
        network, {"spring.elongation": 0.4}, source="push", stiffness=5, damping=4
    )
    poles = [0, np.roots([2, 4, 3 + 5])[0]]
    assert_poles(np.linalg.eigvals(phnet.linearize(design.close()).A), poles, atol=1e-9)
    assert_close(last(run(design.close(), 30), "spring.elongation"), [0.4])
    assert_close(design.H_d({"spring.elongation": 1.4}), (3 + 5) / 2)


def test_the_dissipation_obstacle_is_named():
    network = phnet.Network("coil")
    network.add(electrical.VoltageSource(name="source"))
    network.add(phnet.CommonFlow(name="loop"))
    network.connect("source.port", "loop")
    network.connect("loop", network.add(electrical.Resistor(name="r", resistance=2)).port)
    network.connect("loop", network.add(electrical.Inductor(name="l", inductance=1)).port)
    network.inputs = {"source.voltage": 0}
    with pytest.raises(ModelError, match="dissipation obstacle"):
        control.interconnection(network, {"l.current": 1}, source="source", stiffness=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "sorce", "stiffness": 1}, "did you mean 'source'"),
        ({"source": "node", "stiffness": 1}, "one power bond"),
        ({"source": "r", "stiffness": 1}, "one open input"),
        ({"source": "source", "stiffness": 0}, "positive"),
        ({"source": "source", "stiffness": 1, "damping": -1}, "negative"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        control.interconnection(series(), {"c.voltage": 5}, **options)
