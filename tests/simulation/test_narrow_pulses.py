"""Pulses a hundred thousand times shorter than the run, of which its samples show nothing."""

import numpy as np
import pytest
from scipy.special import i0e

import phnet
from tests.simulation.plants import ode

AREAS = {
    "where(1 / (1 + z^2) > 0.5, 1, 0)": 2,
    "where(log(z^2 + 0.36) < 0, 1, 0)": 1.6,
    "where(1 / z^2 > 1, 1, 0)": 2,
    "where(1 / z > 1, 1, 0)": 1,
    "where(z * (z - 1) * (z - 3) > 0 and z < 2, 1, 0)": 1,
    "sign(z * (z - 1) * (z - 3)) - sign(z - 3)": 2,
    "where(where(z > 1e3, 0, 1 / (1 + z^two)) > 0.5, 1, 0)": 2,
    "max(0, 0.25 - (z / (1 + abs(z)))^2)": 4 * np.log(2) - 2.5,
    "exp(-abs(z))": 2,
}


def pulsed(rate, slow=False, **fields):
    """z passes from -1 to 1 within 0.02 of t = 377.7, by a clock or by a slow decay."""
    z = f"(1 - c / {np.exp(-0.3777)}) * 1e5" if slow else "(c - 378.7) * 100"
    rates = {"c": "-0.001 * c" if slow else 1, "x": rate}
    return ode({"c": 1, "x": 0}, rates, outputs={"z": z}, parameters={"two": 2}, **fields)


@pytest.mark.parametrize("rate", AREAS)
def test_a_pulse_has_its_full_effect(rate):
    run = phnet.simulate(pulsed(rate), 1000, points=2)
    assert run.final["p.x"] == pytest.approx(0.01 * AREAS[rate], rel=2e-6)


@pytest.mark.parametrize("rate", [*AREAS][::3])
def test_so_has_one_in_a_slow_state(rate):
    # The tolerance of the state is a ten thousandth of the pulse's width.
    run = phnet.simulate(pulsed(rate, slow=True), 1000, points=2)
    assert run.final["p.x"] == pytest.approx(0.01 * AREAS[rate], rel=1e-4)


def test_a_stop_sees_a_narrow_peak():
    run = phnet.simulate(pulsed(0), 1000, points=2, stop="1 / (1 + p.z^2) > 0.5")
    assert run.t[-1] == pytest.approx(377.69, rel=1e-9)


def test_an_event_fires_before_each_pole():
    events = [{"when": "tan(c) > 1000", "set": {"x": "x + 1"}}]
    plant = ode({"c": 0, "x": 0}, {"c": 1, "x": 0}, events=events)
    assert phnet.simulate(plant, 20, points=2).final["p.x"] == 6


def test_rates_that_underflow_between_pulses_do_not_stall_the_run():
    plant = ode({"c": 0, "x": 0}, {"c": 1, "x": "exp(1e4 * (cos(2 * pi * c + 2) - 1))"})
    assert phnet.simulate(plant, 8, points=2).final["p.x"] == pytest.approx(8 * i0e(1e4), rel=2e-6)
