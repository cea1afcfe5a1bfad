import casadi
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import phnet
from tests.analysis.plants import ode, reactor_train, van_de_vusse

TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def oscillator():
    block = phnet.PortHamiltonian(
        name="m",
        states={"q": 1, "p": 0},
        inputs=["force"],
        parameters={"k": 0.1, "d": 3},
        H="k*q**4/4 + p**2/2",
        Q=[[0, 1], [-1, "-d"]],
        G=[[0], [1]],
    )
    return phnet.assemble(block, inputs={"m.force": 2})


@pytest.mark.parametrize(("method", "sparse"), [("LSODA", False), ("Radau", True)])
def test_scipy_reproduces_a_run(method, sparse):
    system = reactor_train(2)
    problem = phnet.to_scipy(system, sparse=sparse)
    theirs = solve_ivp(
        problem.rates, (0, 500), problem.initial, method, jac=problem.jacobian, **TIGHT
    )
    run = phnet.simulate(system, until=500, **TIGHT)
    assert theirs.y[:, -1] == pytest.approx([run[name][-1] for name in problem.states], rel=1e-7)


def test_the_jacobian_and_given_inputs():
    problem = phnet.to_scipy(oscillator())
    assert problem.rates(0, [2, 1]) == pytest.approx([1, -0.8 - 3 + 2])
    for u in ([5], {"m.force": 5}):
        assert problem.rates(0, [2, 1], u) == pytest.approx([1, -0.8 - 3 + 5])
    assert problem.jacobian(0, [2, 1]) == pytest.approx(np.array([[0, 1], [-1.2, -3]]))
    with pytest.raises(phnet.ModelError, match="one number for each state"):
        problem.rates(0, [1, 2, 3])


@pytest.mark.parametrize(
    ("profile", "values"),
    [
        (phnet.Step(at=1, before=2, after=3), {0: 2, 1: 3, 9: 3}),
        (phnet.Ramp(start=1, end=3, before=0, after=4), {0: 0, 1.5: 1, 9: 4}),
        (phnet.Pulse(at=1, width=1, period=4, base=0, peak=7), {0: 0, 1: 7, 2: 0, 401.5: 7, 3: 0}),
        (phnet.Measured(times=[0, 2], values=[1, 5], interpolation="hold"), {-1: 1, 1: 1, 2: 5}),
        ("t**2", {0: 0, 3: 9}),
    ],
)
def test_inputs_follow_their_profiles(profile, values):
    problem = phnet.to_scipy(ode({"x": "u"}, inputs={"u": profile}))
    assert {t: problem.rates(t, [0])[0] for t in values} == values


def test_casadi_gives_values_and_derivatives_by_parameters():
    function = phnet.to_casadi(oscillator(), parameters=["m.k"])
    assert (function.name_in(), function.name_out()) == (["x", "u", "p"], ["rates", "y"])
    k = casadi.MX.sym("k")
    rates, y = function([2, 1], 5, k)
    results = casadi.Function("f", [k], [rates, y, casadi.jacobian(rates, k)])(0.5)
    assert casadi.vertcat(*results).full().ravel() == pytest.approx([1, -2, 1, 0, -8])


def test_casadi_integrates_to_the_same_state():
    system = van_de_vusse()
    x, u = casadi.SX.sym("x", 3), casadi.SX.sym("u", 2)
    problem = {"x": x, "p": u, "ode": phnet.to_casadi(system)(x, u)[0]}
    step = casadi.integrator("step", "rk", problem, 0, 0.05, {"number_of_finite_elements": 500})
    run = phnet.simulate(system, until=0.05, **TIGHT)
    end = step(x0=[1, 1, 400], p=[15, 0])["xf"].full().ravel()
    assert end == pytest.approx([run[name][-1] for name in system.states], rel=1e-7)


def test_casadi_without_inputs_or_states():
    assert phnet.to_casadi(ode({"x": "-x"}))(2, [])[0] == -2
    assert phnet.to_casadi(ode({}, inputs={"u": 0}, outputs={"y": "2*u"}))([], 4)[1] == 8


def test_sympy_matrices_in_closed_form():
    form = phnet.to_sympy(oscillator())
    (q, p), (k, d) = form.x, sympy.symbols("m.k m.d", real=True)
    assert form.parameters == {k: sympy.Rational(1, 10), d: 3}
    assert sympy.expand(form.H - (k * q**4 / 4 + p**2 / 2)) == 0
    assert (form.J.tolist(), form.R.tolist()) == ([[0, 1], [-1, 0]], [[0, 0], [0, d]])
    assert list(form.y) == [p]
    fixed = phnet.to_sympy(oscillator(), parameters=["m.d"])
    assert fixed.rates.jacobian(fixed.x).tolist() == [[0, 1], [-3 * q**2 / 10, -d]]


@pytest.mark.parametrize("system", [van_de_vusse(), ode({"x": "1 - x"})], ids=["reactor", "lag"])
def test_the_sympy_form_adds_up(system):
    form = phnet.to_sympy(system)
    rest = form.Q * form.grad_H + form.G * form.u + form.offset - form.rates
    assert rest.expand().is_zero_matrix


@pytest.mark.parametrize("export", [phnet.to_casadi, phnet.to_sympy])
def test_a_misspelt_parameter(export):
    with pytest.raises(phnet.ModelError, match=r"did you mean 'm\.k'"):
        export(oscillator(), parameters=["m.K"])
