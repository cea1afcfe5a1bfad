import numpy as np
import pytest
from numpy.testing import assert_allclose

import phnet
from phnet import Expression, Measured, Pulse, Ramp, Step
from phnet.model._profiles import as_input
from tests.simulation.plants import integrator, ode, rc

TIMES, VALUES = [10, 20, 20, 40], [1, 3, -1, 0]


@pytest.mark.parametrize(
    ("profile", "integral"),
    [
        (Pulse(at=50, width="10 ms", base=0, peak=100), 1),
        (Pulse(at=50.1, width=2.0**-30, base=0, peak=2**30), 1),
        (Pulse(at=0, width=0.01, period=0.1, base=0, peak=1), 10),
        (Pulse(at=-1, width=2, period=60, base=0, peak=1), 3),
        (Step(at=0, before=7, after=1), 100),
        (Step(at="1 min", before=1, after=2), 140),
        (Step(at=100, before=1, after=1e9), 100),
        (Ramp(start=10, end=20, before=0, after=1), 85),
        (Ramp(start=-100, end=300, before=0, after=4), 150),
        (Measured(times=TIMES, values=VALUES), 10 + 20 - 10),
        (Measured(times=TIMES, values=VALUES, interpolation="hold"), 20 - 20),
        (Measured(times=[5], values=[2]), 200),
        ("100 * max(0, sign(0.005 - abs(t - 50.1)))", 1),
        ("max(0, 1 - 1000 * abs(t - 50.1))", 1e-3),
        ("exp(-((t - 50.1) / 1e-3)^2)", 1e-3 * np.sqrt(np.pi)),
        ("tanh(1e4 * (t - 50.1)) - tanh(1e4 * (t - 50.11))", 0.02),
        ("max(0, sign(sin(pi * t)))", 50),
    ],
    ids=str,
)
def test_a_profile_has_its_full_effect(profile, integral):
    run = phnet.simulate(integrator(), 100, inputs={"p.u": profile})
    assert run.final["p.x"] == pytest.approx(integral, rel=2e-6, abs=0 if integral else 1e-6)
    assert len(run.t) == 501


def test_a_wave_is_followed_over_many_periods():
    run = phnet.simulate(integrator(), 100, inputs={"p.u": "2 * sin(t) * cos(t)"})
    assert_allclose(run["p.x"], np.sin(run.t) ** 2, atol=1e-5)


def test_an_input_reads_back_with_the_new_value_at_a_jump():
    profile = Measured(times=np.array(TIMES), values=np.array(VALUES))
    run = phnet.simulate(integrator(), 50, points=11, inputs={"p.u": profile})
    assert_allclose(run["p.u"], [1, 1, 1, 2, -1, -0.75, -0.5, -0.25, 0, 0, 0], atol=1e-15)


def test_two_profiles_whose_edges_differ_by_rounding():
    plant = ode({"x": 0}, {"x": "u + v"}, inputs=["u", "v"])
    steps = {"p.u": Step(at=0.3, before=0, after=1), "p.v": Step(at=0.1 + 0.2, before=0, after=1)}
    run = phnet.simulate(plant, 1, points=11, inputs=steps)
    assert_allclose(run["p.x"], 2 * np.maximum(run.t - 0.3, 0), atol=1e-9)


@pytest.mark.parametrize("prepare", [phnet.assemble, lambda net: net])
def test_a_parameter_can_be_stepped(prepare):
    step = Step(at=1, before="1 kohm", after="0.5 kohm")
    run = phnet.simulate(prepare(rc(1)), 2, inputs={"r.resistance": step})
    assert run["c.voltage"][-1] == pytest.approx(1 - np.exp(-3), rel=1e-6)
    assert run["r.current"][-1] == pytest.approx(np.exp(-3) / 500, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "after", "message"),
    [("c.capacitance", 2, "energy"), ("r.resistance", -1, "r.resistance cannot be -1")],
)
@pytest.mark.parametrize("prepare", [phnet.assemble, lambda net: net])
def test_a_step_must_keep_the_plant_valid(prepare, name, after, message):
    with pytest.raises(phnet.ModelError, match=message):
        phnet.simulate(prepare(rc(1)), 2, inputs={name: Step(at=1, before=1, after=after)})


@pytest.mark.parametrize(
    ("given", "start"),
    [
        ({"step": {"at": 0, "before": "20 degC", "after": 300}}, 293.15),
        ({"ramp": {"start": 1, "end": "1 h", "before": 280, "after": 300}}, 280),
        ({"pulse": {"at": 1, "width": 2, "base": 290, "peak": 300, "period": 5}}, 290),
        ({"expression": "300 + cos(t)"}, 301),
        ("300 + cos(t)", 301),
        ({"measured": {"times": [-1, 3], "values": [32, 212], "unit": "degF"}}, 298.15),
    ],
)
def test_the_form_in_a_file(given, start):
    profile = as_input(given, "K")
    assert profile._constant() == pytest.approx(start, rel=1e-13)
    assert profile._shifted(-10)._constant() == pytest.approx(start - 10, rel=1e-13)
    assert as_input(profile._mapping(), "K") == profile


def test_check_says_which_value_it_assumed():
    certificate = phnet.check(rc(Step(at=1, before=2, after=5)))
    assert certificate.equilibrium == pytest.approx({"c.charge": 2e-3})
    assert any("source.voltage = 2" in text for text in certificate.assumptions)


def test_a_frame_can_drive_a_plant():
    frame = phnet.simulate(integrator(), 2, points=3, inputs={"p.u": 1}).to_frame()
    profile = Measured(times=frame.index, values=frame["p.x"])
    assert phnet.simulate(integrator(), 2, inputs={"p.u": profile})["p.x"][-1] == pytest.approx(2)


def test_tonnes_are_not_time():
    assert as_input("3.6 t/h", "kg/s") == 1
    assert as_input("3.6 * t", "kg/s") == Expression("3.6 * t")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stpe": {}}, "did you mean 'step'"),
        ({"at": 1, "after": 2}, "one key"),
        ({"step": 5}, "at, before, after"),
        ({"step": {"at": 1, "after": 2}}, "'before'"),
        ({"step": {"at": "1 m", "before": 0, "after": 2}}, "wrong unit"),
        ({"step": {"at": 1, "before": "1 V", "after": 2}}, "wrong unit"),
        ({"ramp": {"start": 2, "end": 1, "before": 0, "after": 1}}, "end after its start"),
        ({"pulse": {"at": 0, "width": 2, "period": 1, "base": 0, "peak": 1}}, "period above 2"),
        ({"pulse": {"at": 1e9, "width": 1e-9, "base": 0, "peak": 1}}, "lost in rounding"),
        ({"measured": {"times": [1, 0], "values": [0, 0]}}, "sort"),
        ({"measured": {"times": [1], "values": []}}, "one value for each time"),
        ({"measured": {"times": [1], "values": [float("nan")]}}, "finite"),
        ({"expression": "sin(x)"}, "unknown name 'x'"),
        ("1 / t", "no value at t = 0"),
        (np.sin, "give text"),
    ],
    ids=str,
)
def test_bad_profiles(given, message):
    with pytest.raises(phnet.ModelError, match=message):
        as_input(given, "K")


def test_too_many_edges_are_refused():
    pulse = Pulse(at=0, width=1e-10, period=1e-9, base=0, peak=1)
    with pytest.raises(phnet.ModelError, match="lengthen its period"):
        phnet.simulate(integrator(), 100, inputs={"p.u": pulse})
