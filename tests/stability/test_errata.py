"""Counterexamples to the theorems as printed in Dörfler (2007), chapter 2. None may be accepted."""

import numpy as np
import pytest

import phnet
from phnet import stability
from tests.stability.support import STABLE, checked, flow, function, hamiltonian, named, plant

RULES = {
    "check": phnet.check,
    "classical": stability.classical_test,
    "diagonal": stability.scaling,
    "block": lambda system, **options: stability.scaling(system, "block", **options),
    "full": lambda system, **options: stability.scaling(system, "full", **options),
    "iss": stability.small_gain,
    "l2": lambda system, **options: stability.small_gain(system, "l2", **options),
    "cascade": stability.cascade,
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
UNSTABLE = {
    "scaling that is no gradient": ([[-1, 10], [0, -1]], "(x1**2 + x1*x2 + x2**2) / 2"),
    "nonsymmetric Schur block": ([[-1, 2, 2], [-2, -1, 4], [2, -4, -1]], None),
    "gains from the ports": ([[-2, 3], [3, -2]], None),
    "negative damping": ([[1, 0], [0, 1]], None),
    "undetectable mode": ([[-1, 0], [0, 1]], None),
    "integral action after scaling": ([[-1, 10, -1], [0, -1, 1], [1, -1, 0]], None),
}


@every_rule
@pytest.mark.parametrize(("Q", "H"), UNSTABLE.values(), ids=UNSTABLE)
def test_unstable_linear_plants(rule, Q, H):
    verdict = checked(hamiltonian(Q, H), rule).verdict
    assert verdict == ("unstable" if rule is phnet.check else "undecided")


@pytest.mark.parametrize("first", [["p.x1", "p.x2"], ["p.x3"]])
def test_the_schur_test_takes_the_symmetric_part(first):
    system = hamiltonian(*UNSTABLE["nonsymmetric Schur block"])
    assert stability.schur_test(system, first).verdict == "undecided"


@every_rule
def test_a_second_equilibrium_is_outside_the_proved_set(rule):
    system = hamiltonian([[-1]], "x1**4/4 - 2*x1**3/3 + x1**2/2")
    certificate = checked(system, rule)
    assert not certificate.is_global
    assert not certificate.contains({"p.x1": np.linspace(1, 5, 50)}).any()
    assert not checked(system, rule, region={"p.x1": (-1, 1)}).proved


@every_rule
def test_equilibria_that_crowd_the_origin(rule):
    certificate = rule(hamiltonian([[-1]], "x1**4 * (2 + sin(1/x1))", start=[1e-9]))
    # It may settle on a neighbouring minimum, but no region holds the origin.
    assert not certificate.contains({"p.x1": 0})


@every_rule
def test_no_dissipation_gives_no_decay(rule):
    certificate = checked(hamiltonian([[0, 0], [0, 0]]), rule)
    assert certificate.verdict in ("stable", "undecided")
    assert certificate.decay_rate is None


def test_a_growing_state_is_not_iss():
    system = plant({"x": "x + u"}, inputs={"u": 0})
    assert not stability.iss(system, {"p.u": (-0.1, 0.1)})
    assert not stability.l2_gain(system)


def test_global_stability_gives_only_local_iss():
    system = plant({"x": "-x / (1 + x**2) + u"}, inputs={"u": 0})
    assert stability.iss(system, {"p.u": (-0.2, 0.2)})
    # The restoring term never exceeds 1/2.
    for size in (0.501, 1, None):
        assert not stability.iss(system, {"p.u": (0, size)})
    assert not checked(system, uncertain={"p.u": (0, 1)}).proved
    assert checked(system.with_values({"p.u": 1})).verdict == "undecided"


@every_rule
@pytest.mark.slow
def test_a_cascade_that_escapes(rule):
    system = plant({"x1": "-x1", "x2": "-x2 + x2**2 * x1"})
    for certificate in (
        checked(system, rule),
        checked(system, rule, region=named({"x1": (0, 2), "x2": (0, 2)})),
    ):
        # The basin is x1 x2 < 2.
        x1 = np.geomspace(1e-3, 1e3, 200)
        assert not certificate.contains({"p.x1": x1, "p.x2": 2.0001 / x1}).any()
        assert not certificate.covers_request


FROZEN = {
    "x1": "-2*x1 - 4*x2 + 3*(y1 + y2) * (y1*x1 + y2*x2) / (1 + y1**2 + y2**2)",
    "x2": "4*x1 - 2*x2 + 3*(y2 - y1) * (y1*x1 + y2*x2) / (1 + y1**2 + y2**2)",
    "y1": "100 * (x1 - y1)",
    "y2": "100 * (x2 - y2)",
}
TWIST = "exp(4 * tanh(10 * x1 * x2))"
POINTWISE = {"x1": f"-x1 - 0.7 * x2 / {TWIST}", "x2": f"0.7 * {TWIST} * x1 - x2"}


@every_rule
@pytest.mark.parametrize(
    ("rates", "start"),
    [(FROZEN, [10, 0, 10, 0]), (POINTWISE, [10, 0])],
    ids=["frozen", "pointwise"],
)
@pytest.mark.slow
def test_stability_at_each_point_is_not_enough(rule, rates, start):
    assert np.linalg.norm(flow(function(rates), start, 10, rtol=1e-6)[:2, -1]) > 1e5
    certificate = checked(plant(rates), rule)
    assert not certificate.contains(named(dict(zip(rates, start, strict=True))))


def test_frozen_stability_gives_no_uniform_decay():
    over = named({"y1": (-10, 10), "y2": (-10, 10)})
    assert not stability.decays(plant(FROZEN), ["p.x1", "p.x2"], over=over)


def test_a_finite_gain_needs_detectability():
    system = plant({"x1": "-x1 + u", "x2": "x2"}, inputs={"u": 0})
    assert not stability.robust_margin(system, ["p.u"], ["p.x1"])


def test_the_bounded_real_corner_is_negative():
    found = stability.l2_gain(hamiltonian([[-2]], G=[[3]]), outputs=["p.x1"])
    assert 1.5 <= found.gain < 1.501


def test_the_gain_takes_the_supremum_of_the_output_factor():
    system = plant({"x": "u - x"}, inputs={"u": 0}, outputs={"y": "exp(-100 * x**2) * x"})
    assert 1 <= stability.l2_gain(system, outputs=["p.y"]).gain < 1.05


def test_varying_damping_raises_the_gain():
    # With q = 1e4 for 1 ms and q = 1 afterwards, a pulse in u has an L2 ratio above 22.
    system = plant({"x": "-(1 + 9999 * u**2) * (x - u)"}, inputs={"u": 0})
    assert stability.l2_gain(system, {"p.u": (-1, 1)}, ["p.x"]).gain > 22


def test_separation_needs_more_than_a_decaying_error():
    system = plant({"x": "-x + x**2 * (h - z)", "z": "-z", "h": "-h"})
    assert stability.decays(system, ["p.h - p.z"]).is_global
    certificate = checked(system)
    assert certificate.verdict == STABLE
    assert not certificate.contains(named({"x": 2, "h": 2}))
