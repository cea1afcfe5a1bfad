import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import phnet
from tests.simulation.plants import PLANTS, integrator, ode


def load(name):
    return phnet.assemble(phnet.load(PLANTS / "switching" / f"{name}.yaml"))


@pytest.mark.parametrize("points", [2, 501])
@pytest.mark.parametrize(
    ("name", "variable", "value"),
    [
        ("dose_window_missed", "p.x", 10 * (1 - np.exp(-0.05)) * np.exp(-0.35)),
        ("friction_breaks_away_late", "m.x", 1 / 6),
        ("friction_breaks_away_late", "m.v", 0.5),
        ("saturation_skips_sine", "i.output", 10 / np.pi),
        ("stop_condition_missed", "t", 1 - np.sqrt(0.1)),
    ],
)
def test_no_switch_is_stepped_over(name, variable, value, points):
    assert phnet.simulate(load(name), points=points)[variable][-1] == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("points", [2, 501])
def test_a_rectifier_charges_at_every_peak(points):
    def rate(t, v):
        return (1e-9 * np.expm1((12 * np.sin(100 * np.pi * t) - v) / 0.04) - v / 1e4) / 220e-6

    other = solve_ivp(rate, (0, 1), [0.0], "LSODA", max_step=1e-4, rtol=1e-9, atol=1e-12)
    run = phnet.simulate(load("rectifier_skips_peaks"), points=points)
    assert run["c.voltage"][-1] == pytest.approx(other.y[0, -1], rel=1e-6)


@pytest.mark.parametrize("until", [2, 1e3, 1e6, 1e9])
def test_a_brief_stop_condition_is_found_in_a_run_of_any_length(until):
    run = phnet.simulate(load("stop_condition_missed"), until)
    assert run.t[-1] == pytest.approx(1 - np.sqrt(0.1), rel=1e-7)


@pytest.mark.parametrize("clock", ["1", "speed"])
@pytest.mark.parametrize(
    ("law", "area"),
    [
        ("where(c > 50 and c < 50.001, 1, 0)", 1e-3),
        ("max(0, 1e-6 - (c - 50)^2)", 4e-9 / 3),
        ("max(0, c - 50) * max(0, 50.01 - c)", 1e-6 / 6),
        ("1 - sign(abs(c - 50) - 0.001)", 4e-3),
        ("exp(-((c - 50) / 0.001)^2)", 1e-3 * np.sqrt(np.pi)),
        ("tanh(1e4 * (c - 50)) - tanh(1e4 * (c - 50.01))", 0.02),
        ("1 / (1 + ((c - 50) / 0.01)^8)", 0.01 * np.pi / 4 / np.sin(np.pi / 8)),
        ("where(exp(-((c - 50) / 0.001)^2) > 0.5, 1, 0)", 2e-3 * np.sqrt(np.log(2))),
        ("sin(pi * c / 25)^2000", 100 * quad(lambda a: np.cos(a) ** 2000, -1, 1)[0] / np.pi),
    ],
)
def test_a_window_in_a_state_is_found_at_rest(law, area, clock):
    plant = ode({"x": 0, "c": 0}, {"x": law, "c": clock}, parameters={"speed": 1})
    run = phnet.simulate(plant, 100, points=3, rtol=1e-11)
    assert run.final["p.x"] == pytest.approx(area, rel=1e-5)


def test_a_grazing_stop_between_two_steps_is_found():
    swing = ode({"x": 0, "v": 1}, {"x": "v", "v": "-x"})
    run = phnet.simulate(swing, 1e4, points=2, stop="p.x > 0.999999")
    assert run.t[-1] == pytest.approx(np.arcsin(0.999999), abs=1e-4)


@pytest.mark.parametrize(
    ("stiffness", "points"), [(1e6, 501), (1e8, 501), (5e8, 2), (1e9, 2), (1.3e9, 501), (2e9, 501)]
)
def test_a_stiff_clip_lets_go_on_time(stiffness, points):
    # An ideal diode: x follows the wave up to its peak, and then decays slowly.
    plant = ode({"x": 0}, {"x": f"{stiffness} * max(0, u - x) - 0.01 * x"}, inputs=["u"])
    parting = np.pi - np.arctan(100)
    run = phnet.simulate(plant, 6, points=points, inputs={"p.u": "sin(t)"})
    exact = np.sin(parting) * np.exp(-0.01 * (6 - parting))
    assert run.final["p.x"] == pytest.approx(exact, rel=1e-7)


def test_a_mass_sticks_and_slips_under_a_wave():
    start = np.arcsin(2 / 2.1)

    def speed(t):
        return 2.1 * (np.cos(start) - np.cos(t)) - 2 * (t - start)

    slip = quad(speed, start, brentq(speed, np.pi / 2, np.pi))[0]
    fields = {"inputs": ["f"], "outputs": {"friction": "2 * sign(v)"}}
    plant = ode({"x": 0, "v": 0}, {"x": "v", "v": "f - 2 * sign(v)"}, **fields)
    run = phnet.simulate(plant, 7 * np.pi, points=29, inputs={"p.f": "2.1 * sin(t)"})
    assert_allclose(run["p.x"][::4], [0, slip] * 4, atol=1e-7)
    # While it sticks, the friction balances the force.
    assert_allclose(run["p.friction"][1::4], run["p.f"][1::4], atol=0.05)


@pytest.mark.parametrize(
    "heater", ["where(x < 1, 2, 0)", "1 - sign(x - 1)", "2 * max(0, sign(1 - x))"]
)
def test_a_switch_without_hysteresis_slides_until_it_is_overcome(heater):
    # The load t / 5 exceeds the heater from t = 10 on.
    plant = ode({"x": 0}, {"x": f"{heater} - u"}, inputs=["u"])
    run = phnet.simulate(plant, 12, inputs={"p.u": "t / 5"})
    t = run.t
    exact = np.where(t < 1, np.minimum(2 * t - t**2 / 10, 1), 1 - np.maximum(t - 10, 0) ** 2 / 10)
    assert_allclose(run["p.x"], exact, atol=1e-6)


def test_a_sliding_controller_follows_its_line():
    # It meets x + v = 0 at t = sqrt(3) - 1, and decays along it.
    run = phnet.simulate(ode({"x": 1, "v": 0}, {"x": "v", "v": "-sign(x + v)"}), 10)
    meeting = np.sqrt(3) - 1
    exact = np.where(run.t < meeting, 1 - run.t**2 / 2, meeting * np.exp(meeting - run.t))
    assert_allclose(run["p.x"], exact, atol=1e-6)


def test_one_surface_may_be_written_in_two_ways():
    # Each half swing loses 0.6 of amplitude: 1, -0.4, and rest at -0.2.
    rates = {"x": "v", "v": "-x - where(v > 0, 0.3, 0) + where(2 * v < 0, 0.3, 0)"}
    run = phnet.simulate(ode({"x": 1, "v": 0}, rates), 20)
    assert run.final == pytest.approx({"p.x": -0.2, "p.v": 0}, abs=1e-6)


def test_two_stacked_masses_stick_to_each_other_and_to_the_floor():
    rates = {"a": "-3 * sign(a - b)", "b": "3 * sign(a - b) - sign(b)", "x": "a"}
    run = phnet.simulate(ode({"a": 2.5, "b": 0, "x": 0}, rates), 5)
    # a = 2.5 - 3 t meets b = 2 t at t = 1/2 with the speed 1; together they brake by 1/2.
    assert run.final == pytest.approx({"p.a": 0, "p.b": 0, "p.x": 0.875 + 1}, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "law", "end"),
    [
        (0, "where(x > 0, 1, 0)", 0),
        (0, "where(x >= 0, 1, 0)", 3),
        (0, "sign(x)", 0),
        (1, "-where(x > 0, 1, 0)", 0),
        (1, "-where(x > 0, sqrt(x), 0)", 0),
        (1, "where(x > 0, sqrt(x) - 2, -1)", 4 * np.log(2) - 2 - 3),
    ],
)
def test_a_jump_obeys_its_condition_on_the_surface(start, law, end):
    assert phnet.simulate(ode({"x": start}, {"x": law}), 3).final["p.x"] == pytest.approx(
        end, abs=1e-6
    )


def test_a_branch_may_have_no_value_beyond_its_switch():
    run = phnet.simulate(integrator(), 3, inputs={"p.u": "where(t < 1, sqrt(1 - t), 1)"})
    assert run.final["p.x"] == pytest.approx(2 + 2 / 3, rel=1e-6)


def test_a_clip_sees_each_edge_of_a_pulse_train():
    plant = ode({"x": 0}, {"x": "min(u, 1) + where(u > 2, 10, 0)"}, inputs=["u"])
    pulse = phnet.Pulse(at=0.5, width=0.01, period=1, base=0, peak=3)
    assert phnet.simulate(plant, 10, inputs={"p.u": pulse}).final["p.x"] == pytest.approx(1.1)


@pytest.mark.parametrize("law", ["where(u > 0, 1, 0)", "where(u * y > 0, 1, 0)", "sign(u * y)"])
def test_an_input_that_drops_to_zero_ends_a_jump(law):
    plant = ode({"x": 0, "y": 1}, {"x": law, "y": "-y"}, inputs=["u"])
    step = phnet.Step(at=1, before=1, after=0)
    assert phnet.simulate(plant, 3, inputs={"p.u": step}).final["p.x"] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cvodes", "discrete-gradient"])
def test_every_pulse_of_a_formula_counts(method):
    run = phnet.simulate(load("formula_pulses_missed"), method=method)
    assert run["i.output"][-1] == pytest.approx(10000 * np.arccos(0.99) / np.pi)


@pytest.mark.slow
def test_endless_chatter_is_named():
    # The twisting controller reaches rest after infinitely many switches.
    plant = ode({"x": 1, "v": 0}, {"x": "v", "v": "-sign(x) - 0.5 * sign(v)"})
    with pytest.raises(phnet.SimulationError, match=r"sign\(p\..\) switches back and forth"):
        phnet.simulate(plant, 1000)
