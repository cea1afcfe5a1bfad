"""Plants that are large enough to be simulated as families."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import phnet
from phnet.simulation._equations.problem import Problem
from phnet_library import thermal
from tests.assembly.circuits import wired
from tests.benchmarks.peers import TIMES, with_scipy
from tests.library.train import library_train

COUNT = 200


def smooth_rows(system):
    problems = system._structure.cache[Problem].values()
    return {sum(len(family.rows) for family in problem.smooth) for problem in problems}


@pytest.mark.slow
@pytest.mark.parametrize("atol", [1e-9, {}])
def test_the_train_agrees_with_scipy(atol):
    system = phnet.assemble(library_train(70))
    run = phnet.simulate(system, rtol=1e-10, atol=atol)
    assert smooth_rows(system) == {208}
    assert run.x == pytest.approx(with_scipy(70, "BDF", 1e-10)()[1].T, rel=1e-6, abs=1e-4)
    assert run.t == pytest.approx(TIMES) and not run.violations


@pytest.mark.slow
def test_a_hub_with_a_profile_and_a_stop():
    """Masses of capacity i around one of capacity 100, which is heated from t = 1 on."""
    hub = thermal.ThermalMass(name="hub", capacity=100, initial_temperature=300)
    heater = thermal.HeatSource(name="heater")
    net = wired([hub, heater])
    net.connect(heater.port, hub.port)
    capacities = np.arange(1.0, COUNT + 1)
    for i, capacity in enumerate(capacities.tolist()):
        mass = net.add(
            thermal.ThermalMass(name=f"m{i}", capacity=capacity, initial_temperature=290)
        )
        wall = net.add(thermal.Conductor(name=f"w{i}", conductance=2))
        net.connect(hub.port, wall.a)
        net.connect(wall.b, mass.port)
    net.inputs["heater.heat_flow"] = phnet.Step(at=1, before=0, after=1e4)
    system = phnet.assemble(net)
    run = phnet.simulate(system, 50, stop="m9.temperature > 310")
    assert smooth_rows(system) == {COUNT}

    def rates(_, T, power):
        flows = 2 * (T[0] - T[1:])
        return np.append((power - flows.sum()) / 100, flows / capacities)

    x = np.append(300, np.full(COUNT, 290.0))
    for span, power in (((0, 1), 0), ((1, run.t[-1]), 1e4)):
        x = solve_ivp(rates, span, x, args=(power,), rtol=1e-10, atol=1e-10).y[:, -1]
    assert x[10] == pytest.approx(310) and run.x[-1] == pytest.approx(x, rel=1e-7)
    assert abs(run.energy_balance().residual) < 1e-5 * 1e4 * 300 * run.t[-1]


def test_smooth_rates_beside_switches():
    """A chain of lags, of which every tenth clips what it takes in and has a relay term."""
    laws = ["u - k * x", "min(u, 0.5) - k * x + where(u > 0.25, 0.1, 0)"]
    gains, rough = 1 + np.arange(COUNT) / COUNT / 100, np.arange(COUNT) % 10 == 9
    blocks = [
        phnet.Equations(
            name=f"b{i}",
            states={"x": 0},
            inputs=["u"],
            parameters={"k": gains[i].item()},
            derivatives={"x": laws[int(rough[i])]},
        )
        for i in range(COUNT)
    ]
    net = wired(blocks)
    for a, b in pairwise(blocks):
        net.connect(a.x, b.u)
    net.inputs["b0.u"] = 1
    system = phnet.assemble(net)
    run = phnet.simulate(system, 25)
    assert smooth_rows(system) == {COUNT - 21}

    def rates(_, x):
        u = np.append(1, x[:-1])
        return np.where(rough, np.minimum(u, 0.5) + 0.1 * (u > 0.25), u) - gains * x

    expected = solve_ivp(rates, (0, 25), np.zeros(COUNT), rtol=1e-10, atol=1e-12).y[:, -1]
    assert run.x[-1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("odd", [None, "2", "2 * k"])
def test_the_rates_outside_the_families_may_read_nothing(odd):
    fields = {"states": {"x": 1}, "derivatives": {"x": "-k * x"}}
    net = phnet.Network()
    for i in range(200):
        net.add(phnet.Equations(name=f"b{i}", parameters={"k": 1 + i / 100}, **fields))
    if odd:
        net.add(
            phnet.Equations(name="odd", parameters={"k": 1}, **fields | {"derivatives": {"x": odd}})
        )
    end = phnet.simulate(net, 1, points=2).x[-1]
    assert end[:200] == pytest.approx(np.exp(-1 - np.arange(200) / 100), rel=1e-6)
    assert end[200:] == pytest.approx([3] if odd else [])
