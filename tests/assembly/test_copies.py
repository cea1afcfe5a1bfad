"""A plant assembled from copies must be the plant assembled block by block."""

import pickle
import random
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

import phnet
from phnet import ModelError
from phnet.analysis._numerics.compiled import compiled
from phnet.assembly._copies.rates import CopiedRates
from phnet.intervals._face import Interval
from phnet.io._examples import examples
from phnet.symbolic._face import evaluate
from phnet.verification._problem import Problem, plant_fingerprint
from phnet_library import electrical, process, signals, thermal
from tests.assembly.bond_graphs import BondGraph
from tests.assembly.circuits import wired
from tests.library.rig import EXAMPLES
from tests.library.train import library_train
from tests.stability.support import chain, ladder


@pytest.fixture
def both(monkeypatch):
    """The two assemblies of a network. Two blocks of a kind are enough for copies."""

    def assemble(network, **options):
        plain = phnet.assemble(network, **options)
        assert plain._structure.batch is None
        with monkeypatch.context() as patch:
            patch.setattr("phnet.assembly._copies.copier.MANY", 2)
            patch.setattr("phnet.assembly._copies.copier._ODD_ONES", 100)
            patch.setattr("phnet.symbolic._families.grouping._ODD_ONES", 1000)
            patch.setattr("phnet.assembly._structure.MANY_STATES", 1)
            copied = phnet.assemble(network, **options)
            assert copied._structure.batch is not None
            assert copied._structure.gradient_batch is not None
        return plain, copied

    return assemble


def is_copied(system):
    return isinstance(system._structure.port_rates, CopiedRates)


def require_same(plain, copied):
    assert copied.states == plain.states and copied.inputs == plain.inputs
    assert list(copied.parameters.items()) == list(plain.parameters.items())
    assert copied.initial_state == pytest.approx(plain.initial_state)
    assert dict(copied.units) == dict(plain.units) and dict(copied.owners) == dict(plain.owners)
    assert copied._settable() == plain._settable()
    a, b = plain._structure, copied._structure
    assert (a.bounds, a.limits, a.unused) == (dict(b.bounds), dict(b.limits), b.unused)
    assert a.frozen == b.frozen and a.branches_on.keys() == b.branches_on.keys()
    assert {k: (r.kind, r.states, [*map(str, r.ports.values())]) for k, r in a.blocks.items()} == {
        k: (r.kind, r.states, [*map(str, r.ports.values())]) for k, r in b.blocks.items()
    }
    assert plant_fingerprint(copied) == plant_fingerprint(plain)
    x = plain._x() * 1.01 + np.random.default_rng(0).uniform(0.001, 0.002, len(plain.states))
    values, names = plain._values(x), list(a.variables)
    found = [np.array(evaluate(each._expressions(names), values)) for each in (plain, copied)]
    assert found[1] == pytest.approx(found[0], rel=1e-9, nan_ok=True)
    assert np.array_equal(np.transpose(b.state_bounds), [a.bounds[name] for name in a.states])
    assert np.array(evaluate([*b.gradient_batch], values)) == pytest.approx(plain.grad_H(x))
    assert copied.H(x) == pytest.approx(plain.H(x))
    assert copied.Q(x).toarray() == pytest.approx(plain.Q(x).toarray())
    assert compiled(copied)(x) == pytest.approx(plain.rates(x), rel=1e-9)
    slopes = [compiled(system).jacobian(x).dense() for system in (plain, copied)]
    assert slopes[1] == pytest.approx(slopes[0], rel=1e-9)


def reactor(name, volume=1.0, law=None, kind=process.CSTR, **fields):
    law = law or process.MassAction(equation="A -> B", k0=0.5, enthalpy=-1e4)
    return kind(name=name, volume=volume, reactions={"r": law}, heat_capacity=4e6, **fields)


def line(units):
    feed = process.Feed(name="feed", flow=0.1, concentrations={"A": 10, "B": 0})
    net = wired([feed, *units])
    for a, b in pairwise([feed, *units]):
        net.connect(a["outlet"], b["inlet"])
    return net


def with_walls():
    """Wires to ports that have bonds inside too, and signals from and to inner variables."""
    tanks = [reactor(f"t{i}", 1 + i, initial_temperature=300 + i) for i in range(5)]
    net = line(tanks)
    for i, (a, b) in enumerate(pairwise(tanks)):
        wall = net.add(thermal.Conductor(name=f"w{i}", conductance=i + 0.5))
        net.connect(a["wall"], wall.a)
        net.connect(wall.b, b["wall"])
        lag = net.add(signals.Lag(name=f"lag{i}", time_constant=1 + i, gain=Fraction(1, 3)))
        net.connect(f"{a.name}.r.rate", lag.input)
    return net


def controlled():
    """The controllers have limits, and some no integral action."""
    jacket = {"conductance": 1e4, "jacket_volume": 0.1, "coolant_flow": 0.01}
    tanks = [reactor(f"t{i}", kind=process.JacketedCSTR, **jacket) for i in range(6)]
    net = line(tanks)
    for i, tank in enumerate(tanks):
        pid = signals.PID(name=f"c{i}", kp=2.0, ki=i % 2 / 10, setpoint=300, bias=290, high=330)
        net.connect(tank["temperature"], net.add(pid).measurement)
        net.connect(pid.output, tank["coolant_temperature"])
    return net


def power_laws():
    orders = [1.5, 1.5, 0.5, 2.0, 2.0]
    laws = [process.PowerLaw(equation="A -> B", k0=1, orders={"A": order}) for order in orders]
    return line([reactor(f"t{i}", law=law) for i, law in enumerate(laws)])


def tubes():
    net = line([reactor("tube", kind=process.TubularReactor, cells=5, conductance=100)])
    net.connect("tube.wall", net.add(thermal.TemperatureSource(name="air", temperature=290)).port)
    return net


def exchanger():
    unit = process.HeatExchanger(name="x", conductance=50, volume=1, heat_capacity=4e6, cells=4)
    feeds = [process.Feed(name=k, flow=0.1, concentrations={k.upper(): 1}) for k in ("hot", "cold")]
    net = wired([*feeds, unit])
    for feed in feeds:
        net.connect(feed.outlet, unit[f"{feed.name}_inlet"])
    return net


def written():
    """Numbers that change the form of a rate: 0, 1 and -1, and exponents."""
    numbers = [(0, 2), (1, 3), (-1, 0.5), (2.5, 1), (-2.5, 0), ("1/3", 2), (1 / 3, 2)]
    blocks = [
        phnet.Equations(
            name=f"e{i}",
            states={"x": 1 + i},
            inputs=["u"],
            parameters={"a": a, "n": n},
            let={"y": "a * exp(a) * x^n"},
            derivatives={"x": "u - y + max(a, 1) / (2 + a^2) - x * (1 - a) + where(n > 1, u, x)"},
        )
        for i, (a, n) in enumerate(numbers)
    ]
    net = wired(blocks)
    for a, b in pairwise([blocks[0], *blocks]):
        net.connect(a["x"], b["u"])
    return net


def nested():
    """Wires reach the copies through exposed ports, and untyped ones learn their type that way."""
    plant = phnet.Network()
    last = plant.add(electrical.VoltageSource(name="source", voltage=2)).port
    for k in range(4):
        cell = wired(
            [
                phnet.CommonFlow(name="branch"),
                phnet.CommonEffort(name="node"),
                electrical.Resistor(name="r", resistance=1 + k),
                electrical.Capacitor(name="c", capacitance=2 + k),
            ]
        )
        for source, target in (("branch", "r.port"), ("branch", "node"), ("node", "c.port")):
            cell.connect(source, target)
        cell.name = f"cell{k}"
        cell.expose("a", "branch")
        cell.expose("b", "node")
        plant.connect(last, plant.add(cell).a)
        last = cell.b
    return plant


def long_chain():
    """Each gain can be solved only after the one before it."""
    gains = [signals.Gain(name=f"g{i}", gain=1 + i / 100) for i in range(50)]
    lags = [signals.Lag(name=f"lag{i}", time_constant=1 + i) for i in range(2)]
    net = wired([*lags, *gains])
    for a, b in pairwise([*lags, *gains, lags[0]]):
        net.connect(a.output, b.input)
    return net


PLANTS = {
    **{f.__name__: f for f in (nested, long_chain)},
    "train": lambda: library_train(5),
    "ladder": lambda: ladder(5),
    "chain": lambda: chain(5),
    **{f.__name__: f for f in (with_walls, controlled, power_laws, tubes, exchanger, written)},
}


@pytest.mark.parametrize("name", PLANTS)
def test_copies_give_the_same_plant(both, name):
    plain, copied = both(PLANTS[name]())
    assert is_copied(copied)
    require_same(plain, copied)
    draw = random.Random(0)
    chosen = draw.sample(sorted(plain._settable().keys() - plain.initial_state.keys()), 6)
    values = {name: 1.25 * plain._constants().get(name, 2) for name in chosen}
    x = plain._x() + 1
    varied = [system.with_values(values) for system in (plain, pickle.loads(pickle.dumps(copied)))]
    assert varied[1].rates(x) == pytest.approx(varied[0].rates(x))
    assert copied.with_values(values).initial_state == pytest.approx(varied[0].initial_state)


@pytest.mark.parametrize("seed", range(12))
def test_random_bond_graphs(both, seed):
    plain, copied = both(BondGraph(seed).network())
    assert is_copied(copied)
    require_same(plain, copied)


@pytest.mark.slow
def test_the_trays_of_a_column_are_copies(both):
    plain, copied = both(examples()["column_a"].build())
    assert is_copied(copied)
    require_same(plain, copied)


def test_the_flowsheet(both):
    require_same(*both(phnet.load(EXAMPLES / "flowsheet.yaml")))


def test_an_input_singles_its_block_out(both):
    plain, copied = both(library_train(5), inputs={"r3.coolant_flow": 0.1})
    assert is_copied(copied) and "r3.coolant_flow" in copied.inputs
    require_same(plain, copied)


def test_tied_storages_are_merged_as_ever(both):
    node = phnet.CommonEffort(name="node")
    parts = [electrical.Capacitor(name=f"c{i}", capacitance=1 + i) for i in range(3)]
    net = wired([node, *parts, electrical.Resistor(name="r", resistance=2)])
    for name in ("c0", "c1", "c2", "r"):
        net.connect(node, f"{name}.port")
    plain, copied = both(net)
    assert len(copied.states) == 1
    require_same(plain, copied)


def test_a_limit_that_a_copy_passes_is_reported(both):
    """The jackets' flows cannot be set below zero, but a profile can take them there."""
    _, copied = both(library_train(3))
    assert [*copied._structure.open_limits] == ["feed.flow"]
    falling = {"r2.coolant_flow": "0.05 - 0.1 * t"}
    (violation,) = phnet.simulate(copied, 1, inputs=falling).violations
    assert violation.name == "r2.coolant.flow" and violation.start == pytest.approx(0.5)


def test_a_fault_in_one_copy_is_named(monkeypatch):
    monkeypatch.setattr("phnet.assembly._copies.copier.MANY", 2)
    net = line([reactor(f"t{i}") for i in range(4)])
    net.add(reactor("spare"))
    with pytest.raises(ModelError, match=r"^spare\.flow\.inlet .* is not connected"):
        phnet.assemble(net)
    net = line([reactor(f"t{i}", volume) for i, volume in enumerate([1, 2, 1e305])])
    with pytest.raises(ModelError, match=r"heat\.capacity"):
        phnet.assemble(net)


def test_a_class_of_another_package_is_defined_for_each_block(both):
    class Numbered(signals.Lag):
        def define(self, model):
            x = model.state("output")
            model.derivative(x, self.input.value - int(self.name[1:]) * x)

    net = wired([Numbered(name=f"b{i}", time_constant=1) for i in range(1, 4)])
    for i in range(1, 4):
        net.connect(f"b{i}.output", f"b{i}.input")
    assert both(net)[1].rates([1, 1, 1]) == pytest.approx([0, -1, -2])


@pytest.mark.parametrize("name", ["train", "written", "controlled"])
def test_the_rows_of_a_proof_are_the_rates(both, name):
    plain, copied = both(PLANTS[name]())
    problem, x = Problem(copied), plain._x() * 1.01 + 0.1
    found = problem.compiled.values(Interval(x))
    expected = plain.rates(x)
    assert found.lo == pytest.approx(expected, rel=1e-9) and found.hi == pytest.approx(
        expected, rel=1e-9
    )
    for i, row in enumerate(problem.rows):
        assert row.variables[0] == i and len(set(row.variables)) == len(row.variables)
