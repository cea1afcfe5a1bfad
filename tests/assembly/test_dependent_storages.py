import numpy as np
import pytest

import phnet
from phnet import ModelError, assemble
from phnet_library import electrical, thermal
from tests.assembly.circuits import battery, capacitor, inductor, parallel, resistor, series, wired


def poles(system):
    """Of a linear plant, from the rates at unit states."""
    rest = system.rates(np.zeros(len(system.states)))
    columns = [system.rates(row) - rest for row in np.eye(len(system.states))]
    return sorted(np.linalg.eigvals(np.array(columns).T).real)


def test_parallel_capacitors_act_as_their_sum():
    system = assemble(parallel(capacitor("a", 2, 5), capacitor("b", 3, 5), resistor("r", 4)))
    assert system.states == ("a.charge",)
    assert poles(system) == pytest.approx([-1 / (4 * 5)])
    assert system.H() == pytest.approx(5 * 5**2 / 2)
    assert system.value("b.charge") == pytest.approx(15)
    assert [system.value(f"{c}.current") for c in "ab"] == pytest.approx([-0.5, -0.75])
    assert system.Q() @ system.grad_H() == pytest.approx(system.rates())


def test_series_inductors_act_as_their_sum():
    system = assemble(series(inductor("a", 2, 1), inductor("b", 3, 1), resistor("r", 4)))
    assert len(system.states) == 1
    assert poles(system) == pytest.approx([-4 / 5])
    assert system.H() == pytest.approx(5 / 2)


def test_a_merged_system_follows_its_parameters():
    system = assemble(parallel(capacitor("a", 2), capacitor("b", 3), resistor("r", 4)))
    assert poles(system.with_values({"b.capacitance": 8})) == pytest.approx([-1 / 40])


def test_a_loop_of_capacitors_loses_one_state():
    nodes = [phnet.CommonEffort(name="p"), phnet.CommonEffort(name="q"), phnet.CommonFlow(name="s")]
    parts = [capacitor("a", 1, 3), capacitor("b", 1, 1), capacitor("c", 2, 2)]
    network = wired(
        [*nodes, *parts, resistor("ra", 1), resistor("rb", 1)],
        *("p -> a.port", "p -> ra.port", "q -> b.port", "q -> rb.port"),
        *("p -> s", "s -> q", "s -> c.port"),
    )
    system = assemble(network)
    assert len(system.states) == 2
    # The common mode sees 1 F at each node, the differential mode 1 + 2 * 2 F.
    assert poles(system) == pytest.approx([-1, -1 / 5])
    assert system.H() == pytest.approx((9 + 1 + 2 * 4) / 2)


def test_a_transformer_reflects_a_dependent_storage():
    network = parallel(capacitor("a", 2), resistor("r", 1))
    network.add(phnet.Transformer(name="t", ratio=2))
    network.add(capacitor("b", 12))
    network.connect("j", "t.primary")
    network.connect("t.secondary", "b.port")
    assert poles(assemble(network)) == pytest.approx([-1 / (2 + 12 / 2**2)])


def test_many_parallel_capacitors_leave_one_state():
    system = assemble(parallel(*(capacitor(f"c{i}", i + 1) for i in range(30)), resistor("r", 1)))
    assert poles(system) == pytest.approx([-1 / 465])


def test_different_initial_voltages_name_both():
    with pytest.raises(ModelError, match=r"right\.charge is tied to left\.charge.*initial values"):
        assemble(parallel(capacitor("left", 2, 5), capacitor("right", 3, 4), resistor("r", 4)))


@pytest.mark.parametrize("volts", [(5, 5), (5, 3), (None, None)])
def test_parallel_voltage_sources_name_both(volts):
    network = parallel(battery("left", volts[0]), battery("right", volts[1]), resistor("r", 1))
    if volts[0] is None:
        network.inputs = {"left.voltage": 1, "right.voltage": 1}
    with pytest.raises(ModelError, match=r"(left, right|right, left) fix the same quantity"):
        assemble(network)


def test_series_current_sources_name_both():
    sources = [electrical.CurrentSource(name=name, current=1) for name in ("left", "right")]
    with pytest.raises(ModelError, match=r"(left, right|right, left) fix the same quantity"):
        assemble(series(*sources, capacitor("c", 1)))


def test_a_capacitor_across_an_input_names_both():
    network = parallel(battery("mains"), capacitor("bank", 1))
    with pytest.raises(ModelError, match=r"(mains, bank|bank, mains).*put a resistance"):
        assemble(network, inputs={"mains.voltage": 0})


def test_nonlinear_storages_are_not_merged():
    bonds = {"port": {"state": "q"}}
    cubic = phnet.EnergyStorage(name="cubic", states={"q": 0}, H="q**4/4", bonds=bonds)
    with pytest.raises(ModelError, match=r"(bank, cubic|cubic, bank).*only linear storages"):
        assemble(parallel(capacitor("bank", 1), cubic, resistor("r", 1)))


@pytest.mark.parametrize("capacities", [(1, 3), (1, 3, 4)])
def test_thermal_masses_in_contact_act_as_their_sum(capacities):
    bodies = [thermal.ThermalMass(name=f"m{c}", capacity=c) for c in capacities]
    wall = thermal.Conductor(name="wall", conductance=2)
    air = thermal.TemperatureSource(name="air", temperature=300)
    wires = [f"m1.port -> {body.name}.port" for body in bodies[1:]]
    system = assemble(
        wired([*bodies, wall, air], *wires, "m1.port -> wall.a", "wall.b -> air.port")
    )
    assert poles(system) == pytest.approx([-2 / sum(capacities)])
    assert system.H([10]) == pytest.approx(sum(capacities) * 50)
    assert system.Q() @ system.grad_H() + system.offset() == pytest.approx(system.rates())
    assert system.offset() == pytest.approx([600 / sum(capacities)])


def test_a_storage_that_shows_its_state_merges_with_one_that_shows_its_gradient():
    class Plain(phnet.Storage):
        port = phnet.PowerPort("electrical")

        def define(self, model):
            voltage = model.state("voltage", 5)
            model.energy(3 * voltage**2 / 2)
            model.derivative(voltage, self.port.flow / 3)
            model.equal(self.port.effort, voltage)

    system = assemble(parallel(capacitor("a", 2, 5), Plain(name="b"), resistor("r", 4)))
    assert poles(system) == pytest.approx([-1 / 20])
    assert system.H() == pytest.approx(5 * 5**2 / 2)
    assert not system.offset.entries


def test_a_merged_rate_reads_as_one_fraction():
    source = electrical.CurrentSource(name="s", current=1)
    system = assemble(parallel(source, capacitor("a", 2), capacitor("b", 3)))
    assert repr(system.rates["a.charge"]).count("capacitance") == 3
