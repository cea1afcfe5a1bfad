"""IDA-PBC and its redesigns, on plants whose laws are known in closed form."""

import numpy as np
import pytest

import phnet
from phnet import ModelError, control
from tests.control.support import assert_close, assert_poles, assert_proved, last, plant, run


def pendulum():
    rates = {"q": "w", "w": "-9.81 * sin(q) + u"}
    return plant({"q": 0.1, "w": 0}, {"u": 0}, rates)


def upright(**options):
    structure = {"J_d": [[0, "1/4"], ["-1/4", 0]], "R_d": {"p.w": 1}, "weights": [16, 4]}
    return control.ida_pbc(pendulum(), {"p.q": 3}, **structure | options)


def test_exact_matching_gives_gravity_compensation_with_a_spring_and_a_damper():
    design = upright()
    assert_close(design.law([0.5, 2]), [9.81 * np.sin(0.5) - 4 * (0.5 - 3) - 4 * 2])
    assert_close(design.set_point["p.u"], 9.81 * np.sin(3))
    assert not design.residual.entries
    assert not design.mismatch.entries
    assert_close(design.annihilator().toarray(), [[1, 0]])
    assert_close(design.energy_rate([0.5, 2]), -((4 * 2) ** 2))
    assert_poles(design.poles, [-2, -2], atol=1e-6)
    assert_proved(design.close())


def test_the_closed_loop_carries_its_energy():
    system = phnet.assemble(upright().close())
    (candidate,) = system._structure.lyapunov
    assert phnet.Formula("V", (), {(): candidate}, system._values)([1, 2]) == 8 * 4 + 2 * 4


def test_constants_of_the_energy_are_solved_for():
    design = control.ida_pbc(
        pendulum(),
        {"p.q": 3},
        Q_d=[[0, 2], [-2, -1]],
        H_d="5 * p.q^2 / 2 - pull * p.q + p.w^2 / (2 * mass)",
        unknowns=["pull", "mass"],
    )
    assert_close(design.details["unknowns"](), [15, 2])
    assert not design.residual.entries


def test_unknowns_that_multiply_each_other():
    design = control.ida_pbc(
        pendulum(),
        {"p.q": 3},
        Q_d=[[0, 2], [-2, -1]],
        H_d="(p.q - centre)^2 + k * (p.w - speed)^2 / 2",
        unknowns=["centre", "k", "speed"],
    )
    assert_close(design.details["unknowns"](), [3, 0.5, 0])


def test_a_named_entry_may_be_a_function_of_the_state():
    curved = plant({"x": 1, "y": 0}, {"u": 0}, {"x": "(1 + x^2) * y", "y": "u"})
    design = control.ida_pbc(
        curved, {"p.x": 2}, J_d=[[0, "a"], ["-a", 0]], R_d=[0, 1], unknowns=["a"]
    )
    assert_close(design.Q_d([3, 1]).toarray(), [[0, 10], [-10, -1]])
    assert_close(design.law([3, 1]), [-10 * (3 - 2) - 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Q_d": [[0, "a"], ["-a", "-r"]], "unknowns": ["a", "r"]}, "leaves r free, with a = 1"),
        ({"Q_d": [[-1, 1], ["a", -1]], "unknowns": ["a"]}, "no values of a"),
        ({"J_d": [[0, 1], [1, 0]]}, "not skew"),
        ({"R_d": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"R_d": 1, "H_d": "p.q^2 + p.w^2"}, "no minimum at the set point"),
        ({"R_d": 1, "H_d": "p.w^2 - (p.q - 3)^2"}, "saddle"),
        ({"R_d": 1, "H_d": "logarithmic"}, "needs p.w positive"),
        ({"R_d": 1, "H_d": "q^2"}, "did you mean 'p.q'"),
        ({"R_d": "p.u"}, "depends on the input"),
        ({"R_d": 1, "inverse_weights": {"p.w": 0}}, "full rank"),
        ({"Q_d": [[0, 1]]}, "one entry for each"),
        ({"Q_d": {"p.z": 1}}, "no name 'p.z'"),
        ({"Q_d": [[None, 1], [0, 0]]}, "give a number or an expression"),
        ({"R_d": 1, "inputs": 3}, "inputs is 3; give a list"),
        ({"R_d": 1, "unknowns": None}, "unknowns is None; give a list"),
        ({}, "either Q_d"),
    ],
)
def test_bad_designs_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        control.ida_pbc(pendulum(), {"p.q": 3}, **options)


@pytest.mark.parametrize(
    ("rates", "inputs", "set_point", "message"),
    [
        ({"x": "y", "y": "u - x"}, "u", {"p.y": 1}, "not assignable"),
        ({"x": "y - x", "y": "u"}, "u", {"p.x": 1, "p.y": 2}, "not assignable"),
        ({"x": "1 + y^2", "y": "u"}, "u", {"p.x": 1}, "not assignable"),
        ({"x": "y - x + u + v", "y": "u + v"}, "uv", {"p.x": 1}, "g does not have full rank"),
        ({"x": "y - x", "y": "(y - 1) * u + 1 - x"}, "u", {"p.x": 1, "p.u": 0}, "g has rank 0"),
        ({"x": "u - x", "y": "v - y"}, "uv", {"p.x": 1}, "does not fix one steady state"),
        ({"x": "y - x", "y": "u^2 - y"}, "u", {"p.x": 1}, "not affine in p.u"),
        ({"x": "y - x", "y": "-y"}, "", {"p.x": 0}, "no input"),
        ({"x": "y - x", "y": "u"}, "u", {"p.z": 0}, "no state 'p.z'"),
    ],
)
def test_impossible_tasks_are_refused(rates, inputs, set_point, message):
    with pytest.raises(ModelError, match=message):
        control.ida_pbc(
            plant({"x": 0.5, "y": 0.5}, dict.fromkeys(inputs, 0.5), rates), set_point, R_d=1
        )


def tanks():
    """Two tanks in series, with Torricelli's outflow."""
    return plant({"a": 3, "b": 2}, {"u": 1}, {"a": "u - sqrt(a)", "b": "sqrt(a) - 2 * sqrt(b)"})


def test_free_entries_become_secants():
    design = control.ida_pbc(tanks(), {"p.b": 1}, Q_d=[[-1, 0], ["?", "?"]])
    assert design.set_point == {"p.a": 4, "p.b": 1, "p.u": 2}
    assert_close(design.law([9, 4]), [3 - (9 - 4)])
    assert_close(design.Q_d([9, 4]).toarray(), [[-1, 0], [1 / (3 + 2), -2 / (2 + 1)]])
    assert_close(design.Q_d().toarray(), [[-1, 0], [1 / 4, -1]])


def test_zeros_that_cannot_be_met_are_reported():
    design = control.ida_pbc(tanks(), {"p.b": 1}, Q_d=[[-1, 0], [0, "?"]])
    assert_close(design.mismatch([9, 4]), [0, 3 - 2], atol=1e-12)
    assert "not exact" in design.notes[0]


def grazing():
    """Prey x and predators y; the input feeds the prey and removes predators."""
    return plant({"x": 1, "y": 1}, {"u": 0}, {"x": "1 - x * y + u", "y": "x * y - y - 2 * u"})


@pytest.mark.parametrize("H_d", ["quadratic", "logarithmic"])
@pytest.mark.parametrize("W", [[1, 1], [3, 1], [1, 0]])
def test_non_exact_matching_follows_the_pseudo_inverse(H_d, W):
    design = control.ida_pbc(grazing(), {"p.x": 1}, R_d=[2, 3], H_d=H_d, inverse_weights=W)
    x, g = np.array([1.5, 0.7]), np.array([1, -2])
    gradient = x - 1 if H_d == "quadratic" else 1 - 1 / x
    f, target = np.array([1 - 1.05, 1.05 - 0.7]), -np.array([2, 3]) * gradient
    u = (g * W) @ (target - f) / ((g * W) @ g)
    assert_close(design.law(x), [u])
    assert_close(design.mismatch(x), f + g * u - target, atol=1e-12)
    assert_close(design.residual(x), design.annihilator(x) @ (target - f))
    assert_close(design.energy_rate(x), gradient @ (f + g * u))


def test_the_energy_test_proves_or_finds_a_witness():
    design = control.ida_pbc(grazing(), {"p.x": 1}, R_d=[2, 3], H_d="logarithmic")
    assert design.energy_test({"p.x": (0.8, 1.2), "p.y": (0.8, 1.2)}).holds
    unstable = plant({"x": 0, "y": 0}, {"u": 0}, {"x": "x^3 - x", "y": "u"})
    design = control.ida_pbc(unstable, {"p.y": 0}, R_d=1)
    assert design.energy_test({"p.x": (-0.99, 0.99), "p.y": (-5, 5)}).holds
    finding = design.energy_test({"p.x": (-0.99, 1.05), "p.y": (-5, 5)})
    assert finding.holds is False
    assert finding.point["p.x"] >= 1


def test_singularities_are_located():
    fading = plant({"x": 0}, {"u": 0}, {"x": "(2 - x^2) * u - x^3"})
    design = control.ida_pbc(fading, {"p.x": 1}, R_d=1, region={"p.x": (0, 3)})
    assert any("singular at p.x = 1.41421356" in note for note in design.notes)
    assert design.regularity({"p.x": (-1.41, 1.41)}).holds
    assert design.regularity({"p.x": (0, None)}).holds is False
    rooted = control.ida_pbc(tanks(), {"p.b": 1}, Q_d=[[-1, 0], ["?", "?"]])
    assert rooted.regularity({"p.a": (0.01, None)}).holds
    assert rooted.regularity({"p.a": (-1, 5)}).holds is False


def test_a_zero_without_a_change_of_sign_is_never_called_regular():
    touching = plant({"x": 0}, {"u": 0}, {"x": "(1 + cos(x)) * u - x"})
    design = control.ida_pbc(touching, {"p.x": 1}, R_d=2)
    finding = design.regularity({"p.x": (0, 4)})
    assert not finding.holds
    assert_close(finding.point["p.x"], np.pi, atol=1e-2)


def test_damping_injection_stabilizes_a_lossless_design():
    lossless = upright(R_d=0)
    assert "imaginary axis" in lossless.notes[-1]
    damped = lossless.with_damping("K", parameters={"K": 1})
    assert_close(damped.Q_d().toarray(), upright().Q_d().toarray())
    softer = phnet.assemble(damped.close()).with_values({"controller.K": 0.5})
    assert_poles(phnet.linearize(softer).poles, [-1 + 3**0.5 * 1j])


def test_a_partial_output_needs_fewer_sensors():
    mixed = plant({"x": 0, "y": 0}, {"u": 0}, {"x": "u - x", "y": "u - 2 * y"})
    design = control.ida_pbc(mixed, {"p.x": 0}, R_d=[1, 2])
    assert design.with_damping(3).measured == ("p.x", "p.y")
    partial = design.with_damping(3, weights={"p.x": 1})
    assert partial.measured == ("p.x",)
    assert_close(partial.Q_d().toarray(), [[-4, 0], [-3, -2]])


def test_integral_action_keeps_the_form_and_removes_an_offset():
    design = control.ida_pbc(tanks(), {"p.b": 1}, Q_d=[[-1, 0], ["?", "?"]]).with_integral(0.5)
    assert_close(design.Q_d().toarray(), [[-1, 0, -0.5], [0.25, -1, 0], [0.5, 0, 0]])
    assert_close(design.H_d([5, 1, 2]), 0.5 + 2)
    leaky = plant(
        {"a": 3, "b": 2}, {"u": 1}, {"a": "u - sqrt(a) - 0.3", "b": "sqrt(a) - 2 * sqrt(b)"}
    )
    assert_close(last(run(design.close(leaky), 100), "p.b", "controller.integral"), [1, -0.6])
    assert_proved(design.close())


def test_integral_action_needs_the_scaling_that_makes_the_structure_dissipative():
    sheared = plant({"x": 0, "y": 0}, {"u": 0}, {"x": "10 * y - x + u", "y": "-y - u"})
    design = control.ida_pbc(sheared, {"p.u": 0}, Q_d=[[-1, 10], [0, -1]])
    assert_close(design.with_integral(1).poles.real.max(), 1.1827, atol=1e-4)
    assert design.with_integral(1, weights=[1, 100]).poles.real.max() < 0


def test_an_output_must_vanish_at_the_set_point():
    with pytest.raises(ModelError, match="is 3 at the set point"):
        upright().with_integral(1, output="p.q")


def test_moving_equilibrium_of_a_second_order_reaction():
    reactor = plant(
        {"c": 1, "T": 300},
        {"flow": 1, "heat": 0},
        {"c": "flow * (3 - c) - k * c^2", "T": "flow * (290 - T) + 8 * k * c^2 - (T - 300) + heat"},
        let={"k": "exp(10 - 3000 / T)"},
    )
    design = control.moving_equilibrium(reactor, {"p.c": 2, "p.T": 310}, measured=["p.T"])
    k = np.exp(10 - 3000 / 320)
    assert_close(design.law([1, 320]), [4 * k, 4 * k * 20 - 32 * k + 10])
    assert_proved(design.close())
    with pytest.raises(ModelError, match="no rate constant"):
        control.moving_equilibrium(reactor, {"p.c": 2, "p.T": 310}, measured=["p.c"])
