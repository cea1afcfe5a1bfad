import sys

import control
import numpy as np
import pytest

import phnet
from tests.analysis.plants import exothermic, ode, van_de_vusse

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
s = control.tf("s")


def transfer(block):
    """The block's transfer matrix as a function of s."""
    inputs = {f"{block.name}.{name}": 0 for name in block.inputs}
    outputs = [f"{block.name}.{name}" for name in block.outputs]
    return phnet.linearize(phnet.assemble(block, inputs=inputs, outputs=outputs), search=False)


def test_a_reactor_runs_alike_on_both_sides():
    system = van_de_vusse()
    ramp = phnet.Ramp(start=0, end=0.2, before=15, after=25)
    run = phnet.simulate(system.with_values({"p.flow": ramp}), until=0.2, points=21, **TIGHT)
    plant = phnet.to_control(system)
    assert plant.state_labels == ["p_CA", "p_CB", "p_T"]
    assert (plant.input_labels, plant.output_labels) == (["p_flow", "p_heat"], ["p_T", "p_CB"])
    t = np.linspace(0, 0.2, 21)
    response = control.input_output_response(
        plant, t, [15 + 50 * t, 0], [1, 1, 400], solve_ivp_kwargs=TIGHT
    )
    assert response.outputs["p_T"] == pytest.approx(run["p.T"], rel=1e-7)
    assert response.outputs["p_CB"] == pytest.approx(run["p.CB"], rel=1e-7)


def test_a_linear_model_keeps_its_names_poles_and_zero():
    model = phnet.linearize(ode({"x": "u - 2*x"}, inputs={"u": 1}, outputs={"y": "u - 5*x"}))
    plant = phnet.to_control(model)
    assert isinstance(plant, control.StateSpace)
    assert (plant.state_labels, plant.input_labels) == (["p_x"], ["p_u"])
    assert plant(1j) == pytest.approx((1j - 3) / (1j + 2))


def test_python_control_linearizes_the_same():
    model = phnet.linearize(exothermic(), outputs=["p.T"])
    plant = phnet.to_control(exothermic(), outputs=["p.T"])
    theirs = plant.linearize(list(model.equilibrium.values()), [300], eps=1e-7)
    assert theirs(0.5j) == pytest.approx(model(0.5j)[0, 0], rel=1e-4)


def test_parameters_can_be_overridden_or_made_inputs():
    system = ode({"x": "u - k*x"}, inputs={"u": 3}, outputs={"y": "k*x"}, parameters={"k": 2})
    plant = phnet.to_control(system)
    assert plant.params == {"p.k": 2}
    assert plant.dynamics(0, [1], [3], params={"p.k": 5}) == [-2]
    assert plant.dynamics(0, [1], [3]) == [1]
    swapped = phnet.to_control(system, inputs=["p.k"])
    assert (swapped.params, swapped.output(0, [2], [7])) == ({"p.u": 3}, [14])


def test_plants_without_inputs_or_states():
    decay = control.input_output_response(
        phnet.to_control(ode({"x": "-x"})), [0, 1], 0, [1], solve_ivp_kwargs=TIGHT
    )
    assert np.ravel(decay.outputs)[-1] == pytest.approx(np.exp(-1))
    square = phnet.to_control(ode({}, inputs={"u": 0}, outputs={"y": "u**2"}))
    assert square(3) == pytest.approx(9)


def test_names_that_would_collide_stay_apart():
    net = phnet.Network("v1.2")
    net.add(phnet.Equations(name="a", states={"b_c": 0}, derivatives={"b_c": "1"}))
    net.add(phnet.Equations(name="a_b", states={"c": 0}, derivatives={"c": "2"}))
    plant = phnet.to_control(net)
    assert (plant.name, plant.output_labels) == ("v1_2", ["a_b_c", "a_b_c_2"])


def test_a_closed_loop_runs_alike_on_both_sides():
    pid = 2 + 1 / s + 0.1 * s / (0.05 * s + 1)
    tank = phnet.Equations(
        name="tank", states={"h": 1}, inputs=["q"], derivatives={"h": "q - sqrt(h)"}
    )
    net = phnet.Network("loop")
    net.add(tank), net.add(phnet.from_control(pid, name="pid"))
    net.add(phnet.Equations(name="error", inputs=["h"], outputs={"e": "2 - h"}))
    for wire in ("tank.h error.h", "error.e pid.u", "pid.y tank.q"):
        net.connect(*wire.split())
    run = phnet.simulate(net, until=5, points=11, **TIGHT)
    alone = phnet.assemble(tank, inputs={"tank.q": 0}, outputs=["tank.h"])
    loop = control.feedback(phnet.to_control(alone) * control.ss(pid))
    response = control.input_output_response(
        loop, np.linspace(0, 5, 11), 2, [0, 0, 1], solve_ivp_kwargs=TIGHT
    )
    assert response.outputs == pytest.approx(run["tank.h"], rel=1e-7)


def test_a_state_space_runs_alike_from_its_initial_state():
    random = np.random.default_rng(0)
    matrices = [random.normal(size=shape) for shape in [(3, 3), (3, 2), (2, 3), (2, 2)]]
    theirs = control.ss(*matrices, name="unit", outputs=["level", "T out"])
    block = phnet.from_control(theirs, initial=[1, 2, 3])
    system = phnet.assemble(block, inputs={"unit.u0": 1, "unit.u1": "-2*t"})
    run = phnet.simulate(system, until=2, points=9, **TIGHT)
    t = np.linspace(0, 2, 9)
    response = control.forced_response(theirs, t, [np.ones(9), -2 * t], [1, 2, 3])
    assert np.array([run["unit.level"], run["unit.T_out"]]) == pytest.approx(response.outputs)


@pytest.mark.parametrize(
    ("function", "order"),
    [
        (control.tf(3, 1), 0),
        (control.tf(0, 1), 0),
        ((s - 1) / (s + 2), 1),
        (1e-20 * (s + 3) / (s**2 + s + 1), 2),
        (1 / (3600 * s + 1) ** 5, 5),
        ((s - 1) / ((s - 1) * (s + 2)), 2),
        (control.combine_tf([[2 + 1 / s, 3 / s], [1 - 2 / s, 5 + 4 / s]]), 2),
        (control.combine_tf([[1 / s, 2 / s], [3 / s, 6 / s]]), 1),
        (control.combine_tf([[1 / ((s - 0.3) * (s + 0.7)), 1 / ((s - 0.3) * (s + 0.1))]]), 3),
        (control.combine_tf([[1e-9 / (1e4 * s + 1), 0], [1e9 / (1e-3 * s + 1), 1e-9 / s]]), 3),
        (control.combine_tf([[1e-12 / (s + 1)], [1e12 / (s + 2)]]), 2),
        (
            control.tf(
                [[[12.8], [-18.9]], [[6.6], [-19.4]]],
                [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]],
            ),
            4,
        ),
    ],
)
def test_transfer_functions_keep_their_response_with_no_spare_state(function, order):
    block = phnet.from_control(function)
    assert len(block.states) == order
    for frequency in (1e-4j, 0.3j, 50j):
        expected = function(frequency, squeeze=False)
        assert transfer(block)(frequency) == pytest.approx(expected, rel=1e-8, abs=0)


def test_labels_become_distinct_names():
    theirs = control.ss(-1, 1, 1, 0, inputs="2 in", outputs="T", states="T")
    block = phnet.from_control(theirs)
    assert (block.name, block.inputs, [*block.outputs], [*block.states]) == (
        ("linear", ("_2_in",), ["T"], ["T_2"])
    )


def test_the_block_can_be_saved(tmp_path):
    net = phnet.Network("saved")
    net.add(phnet.from_control(0.1 / (3 * s**2 + 0.7 * s + 1), name="g"))
    net.inputs["g.u"] = 1
    phnet.save(net, tmp_path / "g.yaml")
    model = phnet.linearize(phnet.load(tmp_path / "g.yaml"), outputs=["g.y"])
    assert model(1j) == pytest.approx(0.1 / (-2 + 0.7j), rel=1e-14)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (control.tf(1, [1, 0.5], 0.1), {}, "discrete time"),
        (s + 1, {}, "more zeros than poles"),
        (control.ss(np.nan, 1, 1, 0), {}, "not finite"),
        (control.tf(np.inf, [1, 1]), {}, "not finite"),
        (control.nlsys(None, lambda t, x, u, p: u, inputs=1, outputs=1), {}, "NonlinearIOSystem"),
        (1 / s, {"initial": [1, 2]}, "each of the 1 states"),
    ],
)
def test_what_cannot_be_a_block(system, options, message):
    with pytest.raises(phnet.ModelError, match=message):
        phnet.from_control(system, **options)


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(phnet.PhnetError, match=r"phnet\[control\]"):
        phnet.to_control(exothermic())
