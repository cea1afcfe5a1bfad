"""Steady states, linear models and exports of plants with unknowns, dead times and sampling."""

import json
import math

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import phnet
from phnet import ComputationError, Equations, ModelError
from phnet_library import hydraulic, signals
from tests.analysis.test_reachable import load
from tests.assembly.circuits import wired
from tests.cli.running import run
from tests.stability.loops import controlled


def implicit(constraint="z + exp(z) - 1 - x", guess=0):
    block = Equations(
        name="t",
        states={"x": 1},
        inputs=["u"],
        unknowns={"z": guess},
        constraints=[constraint],
        derivatives={"x": "u - z"},
    )
    return phnet.assemble(block, inputs={"t.u": 2}, outputs=["t.z"])


def loop(plant, *, delay=None, **pid):
    parts = [plant, signals.PID(name="c", **pid)]
    wires = ["p.output -> c.measurement", "c.output -> p.input"]
    if delay is not None:
        parts.append(signals.Delay(name="d", time=delay, initial=-3))
        wires[1:] = ["c.output -> d.input", "d.output -> p.input"]
    return phnet.assemble(wired(parts, *wires), inputs={"c.setpoint": 4}, outputs=["p.output"])


LAG = signals.Lag(name="p", time_constant=5, gain=2)


def test_the_steady_state_and_linear_model_with_an_unknown():
    model, slope = phnet.linearize(implicit()), 1 / (1 + math.exp(2))
    assert model.equilibrium == pytest.approx({"t.x": 1 + math.exp(2)})
    assert np.block([[model.A, model.B], [model.C, model.D]]) == pytest.approx(
        np.array([[-slope, 1], [slope, 0]])
    )
    assert (model.output_values, model.approximations) == (pytest.approx({"t.z": 2}), ())


def test_a_steady_state_on_another_branch_is_refused():
    assert phnet.steady_state(implicit("z^2 - x", 1)) == pytest.approx({"t.x": 4})
    with pytest.raises(ComputationError):
        phnet.steady_state(implicit("z^2 - x", -1))


def test_trim_and_continuation_with_an_unknown():
    assert phnet.trim(implicit(), {"t.x": math.e}).input_values == pytest.approx({"t.u": 1})
    branch = phnet.continuation(implicit("z^3 - z + 1 - x", 2), "t.u", (0.7, 3))
    assert branch["t.z"] == pytest.approx(branch.values)
    assert branch["t.x"] == pytest.approx(branch.values**3 - branch.values + 1)
    assert branch.stable.all()
    assert branch.maximum("t.z").state == pytest.approx({"t.x": 25})


def test_a_sum_is_conserved_across_a_loop():
    tanks = [
        hydraulic.Tank(name="a", area=1, initial_level=3),
        hydraulic.Tank(name="b", area=2, initial_level=0),
    ]
    line = [
        hydraulic.Pipe(name="pipe", resistance=1e7),
        hydraulic.Valve(name="v", coefficient=1e-5),
    ]
    system = phnet.assemble(
        wired(tanks + line, "a.port -> pipe.a", "pipe.b -> v.a", "v.b -> b.port")
    )
    x = phnet.steady_state(system)
    assert [system.value(f"{name}.level", x) for name in "ab"] == pytest.approx([1, 1])


def test_a_diode_circuit_at_rest():
    system = phnet.assemble(load("diode_dc_start"))
    assert system.value("c.voltage", phnet.steady_state(system)) == pytest.approx(
        11.32258, abs=1e-5
    )


@pytest.mark.parametrize(
    "timing", [{"delay": 2}, {"sample_time": 1}, {"delay": 2, "sample_time": 1}]
)
def test_a_loop_rests_at_its_set_point(timing):
    system = loop(LAG, kp=0.5, ki=0.1, **timing)
    x = phnet.steady_state(system)
    assert [x["p.output"], x["c.integral"], system.value("p.input", x)] == pytest.approx([4, 2, 2])
    assert phnet.trim(system, {"c.output": 1}).input_values == pytest.approx({"c.setpoint": 2})
    assert phnet.continuation(system, "c.setpoint", (0, 5)).stable is None
    with pytest.raises(ModelError, match=r"dead time of d|sampling of c"):
        phnet.continuation(system, "c.setpoint", (0, 5), stability=True)


def test_a_dead_time_is_approximated_and_named():
    system = loop(signals.Integrator(name="p"), kp=1, delay=1)
    model = phnet.linearize(system, pade=6)
    assert model.poles[0] == pytest.approx(lambertw(-1), abs=1e-8)
    assert model(0.7j)[0, 0] == pytest.approx(1 / (1 + 0.7j * np.exp(0.7j)))
    assert "dead time of 1 in d is a Pade approximation of order 6" in str(model)
    with pytest.warns(UserWarning, match="Pade"):
        assert phnet.to_control(model).nstates == 7


def test_sampling_is_approximated_and_named():
    model = phnet.linearize(loop(LAG, kp=0.5, ki=0.1, sample_time=0.2))
    s = 0.3j
    z = (1 + 0.1 * s) / (1 - 0.1 * s)
    around = (0.5 + 0.1 * 0.2 / (z - 1)) / (1 + 0.1 * s) * 2 / (5 * s + 1)
    assert model(s)[0, 0] == pytest.approx(around / (1 + around))
    assert "sampling of c every 0.2" in model.to_dict()["approximations"][0]


def test_a_thermostat_has_a_steady_state_only_if_it_stops_switching():
    def room(heat):
        relay = signals.Relay(name="r", on_point=19, off_point=21, on_value=heat, initially_on=True)
        return wired([relay, LAG], "p.output -> r.input", "r.output -> p.input")

    assert phnet.steady_state(room(5)) == pytest.approx({"r.position": 1, "p.output": 10})
    assert "events of r are left out" in str(phnet.linearize(room(5)))
    with pytest.raises(ComputationError, match="an event of r fires"):
        phnet.steady_state(room(50))


def test_exports_carry_the_unknowns():
    system = implicit("z^2 - x", 1).with_values({"t.u": 0})
    end = (1 - 0.5 / 2) ** 2
    ode = phnet.to_scipy(system)
    run = solve_ivp(ode.rates, (0, 0.5), ode.initial, method="Radau", jac=ode.jacobian, rtol=1e-8)
    assert run.y[0, -1] == pytest.approx(end)
    assert ode.jacobian(0, [4]) == pytest.approx(np.array([[-0.25]]))
    assert phnet.to_control(system).dynamics(0, [9], [1]) == pytest.approx([-2])

    x, z = casadi.SX.sym("x"), casadi.SX.sym("z")
    rates, _, constraints = phnet.to_casadi(system)(x, 0, z)
    dae = {"x": x, "z": z, "ode": rates, "alg": constraints}
    found = casadi.integrator("run", "idas", dae, 0, 0.5)(x0=1, z0=1)["xf"]
    assert float(found) == pytest.approx(end, rel=1e-4)

    form = phnet.to_sympy(system)
    assert form.constraints[0] == form.z[0] ** 2 - form.x[0]


@pytest.mark.parametrize(
    "export", [phnet.to_scipy, phnet.to_casadi, phnet.to_sympy, phnet.to_control]
)
def test_exports_refuse_what_they_cannot_carry(export):
    with pytest.raises(ModelError, match="dead time of d"):
        export(loop(LAG, kp=1, delay=1))
    with pytest.raises(ModelError, match="sampling of c"):
        export(loop(LAG, kp=1, sample_time=1))
    reset = [{"when": "x > 1", "set": {"x": 0}}]
    with pytest.raises(ModelError, match="events of t"):
        export(Equations(name="t", states={"x": 0}, derivatives={"x": 1}, events=reset))


def test_the_assembled_form_says_what_it_leaves_out(tmp_path):
    phnet.save(controlled(LAG, after=1, kp=1, sample_time=1), file := tmp_path / "loop.yaml")
    words = "the dead time of pipe and the sampling of c"
    assert f"leaves out {words}" in run("matrices", file).stdout
    assert json.loads(run("matrices", file, "--json").stdout)["left_out"] == words
    assert "leaves out dead times, sampling" in run("matrices", file, "--latex").stdout


def test_a_file_of_matrices_refuses_an_event(tmp_path):
    reset = [{"when": "x < 1", "set": {"x": 2}}]
    fields = {"states": {"x": 2}, "derivatives": {"x": "-x"}}
    with pytest.raises(ModelError, match="events of t"):
        phnet.save_matrices(Equations(name="t", events=reset, **fields), tmp_path / "t.npz")
