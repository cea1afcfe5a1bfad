"""The file of format 1 that every release must open, with rates worked out by hand."""

import math

import pytest

import phnet
from tests.io.models import VERSION1, rates

RATES = {
    "left.c.charge": (5 - 1) / 2000,
    "right.c.charge": (5 - 1) / 4000,
    "fast.x": (3 * 1 - 0.5) / 2,
    "slow.x": (2 * 0.5 - 1) / 8,
    "logged.x": (293.65 - 1) / 2,
    "pair.a.x": (5 * 2 - 1) / 2,
    "pair.b.x": (2 - 4) / 2,
    "pair.c.x": (7 - 1) / 2,
    "swing.q": 3 / 1.5,
    "swing.p": -4 * 2 - 0.25 * 3 / 1.5 + (1 - 2 * 2),
    "twin.q": 6 / 1.5,
    "twin.p": -5 * 1 - 0.5 * 6 / 1.5,
    "store.q": 12 / 2 / 3 + 1 - 2**3 / 16,
}


@pytest.fixture(params=["as written", "saved.yaml", "saved.json"])
def network(request, tmp_path):
    loaded = phnet.load(VERSION1)
    if request.param == "as written":
        return loaded
    phnet.save(loaded, tmp_path / request.param)
    return phnet.load(tmp_path / request.param)


def test_the_plant_means_what_it_did(network):
    assert rates(network) == pytest.approx(RATES, rel=1e-14)
    system = phnet.assemble(network)
    assert system.name == "Format 1: every key, 20 °C"
    assert system.outputs == ("right.voltage", "slow.x")
    assert system.inputs[:3] == ("source.voltage", "logged.u", "pair.drive")
    assert system.operating_point == {"swing.q": 0.1}
    assert system.region == {"swing.q": (-1, 1), "fast.x": (0, math.inf)}
    assert system.uncertain == {"fast.tau": (1.5, 2.5)}
    assert network.subsystems == {"mechanics": ["swing", "twin"]}
    assert network.blocks["law"].kind == "controller"
    assert system.profiles["logged.u"].times == (0, 90)
    assert system.profiles["logged.u"].values == (293.65, 303.15)


def test_the_plant_runs_as_it_did():
    run = phnet.simulate(phnet.load(VERSION1))
    assert run.t.tolist() == [10.0 * k for k in range(13)]
    assert run["right.voltage"][1] == pytest.approx(5 - 4 * math.exp(-10 / 2), rel=1e-7)
    assert run["right.voltage"][7] == pytest.approx(6 - math.exp(-10 / 2), rel=1e-7)
    assert run["logged.x"][10] == pytest.approx(303.15 - 9.5 * math.exp(-10 / 2), rel=1e-7)
