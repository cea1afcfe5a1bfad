import pickle
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phnet
from tests.simulation.plants import integrator, ode, rc

SWING = ode({"x": 0, "v": 1}, {"x": "v", "v": "-x"})


@pytest.mark.parametrize(
    ("stop", "time"),
    [
        ("c.voltage > 2.5", np.log(2)),
        ("2500 mV <= c.voltage", np.log(2)),
        ("r.current * r.voltage < 0.025 / 4", np.log(2)),
        ("t >= 1500 ms", 1.5),
        (["t > 3", "c.voltage > 4"], np.log(5)),
        ("c.voltage >= 0", 0),
    ],
    ids=str,
)
def test_a_run_stops_where_its_condition_first_holds(stop, time):
    run = phnet.simulate(rc(5), 10, stop=stop)
    assert run.t[-1] == pytest.approx(time, rel=1e-6)
    assert run.stopped_by == (stop if isinstance(stop, str) else stop[-1])
    assert (np.diff(run.t) > 0).all()
    assert_allclose(run["c.voltage"], 5 * (1 - np.exp(-run.t)), atol=1e-6)


def test_a_condition_that_never_holds():
    run = phnet.simulate(rc(5), 10, stop="c.voltage < 0")
    assert (run.stopped_by, run.t[-1], len(run.t)) == (None, 10, 501)


def test_a_brief_crossing_between_two_points_is_found():
    run = phnet.simulate(SWING, 2 * np.pi * 100, points=2, stop="p.x > 0.99")
    assert run.t[-1] == pytest.approx(np.arcsin(0.99), rel=1e-5)


def test_an_input_can_stop_a_plant_without_states():
    plant = phnet.Equations(name="p", inputs=["u"], outputs={"y": "2 * u"})
    run = phnet.simulate(plant, 1, points=4, inputs={"p.u": "t"}, stop="p.y > 1")
    assert_allclose(run["p.y"], [0, 2 / 3, 1])


@pytest.mark.parametrize(
    ("start", "rates", "time", "words"),
    [
        (1, {"x": "x^2", "y": "1"}, 1, "finite escape"),
        (0, {"x": "exp(x)", "y": "1"}, 1, "finite escape"),
        (1, {"x": "-1 / x", "y": "1"}, 0.5, "division by zero"),
        (1, {"x": "-1", "y": "log(x)"}, 1, r"leaves its domain: log\(p.x\)"),
        (1, {"x": "-1", "y": "sqrt(x)"}, 1, r"leaves its domain: sqrt\(p.x\)"),
        (-1, {"x": "1", "y": "log(x)"}, 0, "leaves its domain"),
    ],
    ids=str,
)
def test_a_failure_names_the_time_and_the_variable(start, rates, time, words, capfd):
    with pytest.raises(phnet.SimulationError, match=words) as caught:
        phnet.simulate(ode({"y": 0, "x": start}, rates), 2.1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.variable, error.time) == ("p.x", pytest.approx(time, abs=1e-5))
    assert error.trajectory.t[-1] == error.time
    assert np.isfinite(error.trajectory.x).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["cvodes", "discrete-gradient"])
def test_the_run_up_to_a_failure_is_right(method):
    with pytest.raises(phnet.SimulationError) as caught:
        phnet.simulate(ode({"x": 1}, {"x": "x^2"}), 2, method=method)
    run = caught.value.trajectory
    assert_allclose(run["p.x"][:200], 1 / (1 - run.t[:200]), rtol=1e-3)


def test_an_input_that_loses_its_value_is_named():
    with pytest.raises(phnet.SimulationError, match=r"p\.u") as caught:
        phnet.simulate(integrator(), 3, inputs={"p.u": "sqrt(1.1 - t)"})
    assert caught.value.time == pytest.approx(1.1)


class Drain(phnet.Storage):
    def define(self, model):
        model.derivative(model.state("level", 1, "m", low=0), -0.3)


def test_a_state_may_not_pass_its_physical_bound():
    with pytest.raises(phnet.SimulationError, match=r"tank\.level .* falls below 0") as caught:
        phnet.simulate(Drain(name="tank"), 10)
    assert caught.value.time == pytest.approx(1 / 0.3, rel=1e-6)


def test_a_hopeless_run_gives_up():
    with pytest.raises(phnet.SimulationError, match="stalls"):
        phnet.simulate(SWING, 1e12, points=2)


@pytest.mark.parametrize("options", [{}, {"method": "discrete-gradient", "step": 0.02}], ids=str)
def test_ctrl_c_ends_a_long_run_and_keeps_it(options, capfd):
    system = phnet.assemble(SWING)
    phnet.simulate(system, 1, **options)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.6, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            timer.start()
            phnet.simulate(system, 2e4 if options else 1e6, points=20_001, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    run = caught.value.trajectory
    assert len(run.t) < 20_001
    assert_allclose(run["p.x"] ** 2 + run["p.v"] ** 2, 1, atol=1e-2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": None}, "give until"),
        ({"until": -1}, "until"),
        ({"until": "3 m"}, "wrong unit"),
        ({"until": float("inf")}, "finite"),
        ({"points": 1}, "points"),
        ({"points": 10**12}, "10000000"),
        ({"rtol": 0}, "rtol"),
        ({"atol": -1}, "above 0"),
        ({"atol": {"p.xx": 1}}, "did you mean 'p.x'"),
        ({"method": "euler"}, "discrete-gradient"),
        ({"step": 0.1}, "discrete-gradient"),
        ({"method": "discrete-gradient", "step": 1e-12}, "lengthen"),
        ({"times": [0, 1]}, "either"),
        ({"until": None, "times": [0, 2, 1]}, "increasing"),
        ({"initial": {"p.z": 1}}, "no state 'p.z'"),
        ({"initial": [1, 2]}, "mapping"),
        ({"inputs": {"p.x": 1}}, "input or parameter"),
        ({"stop": "p.x = 1"}, "one comparison"),
        ({"stop": "p.xx > 1"}, "did you mean 'p.x'"),
        ({"stop": print}, "as text"),
    ],
    ids=str,
)
def test_bad_settings(options, message):
    with pytest.raises(phnet.ModelError, match=message):
        phnet.simulate(phnet.assemble(SWING), **{"until": 1, **options})


def test_too_many_numbers_are_refused():
    plant = ode({f"x{k}": 1 for k in range(50)}, {f"x{k}": "0" for k in range(50)})
    with pytest.raises(phnet.ModelError, match="at most 5,000,000 points"):
        phnet.simulate(plant, 1, points=6_000_000)
