import math

import numpy as np
import pytest

import phnet
from tests.analysis.plants import exothermic, fermenter, ode, reactor_train, van_de_vusse


def follow(rates, span, start=None, value=0, **options):
    return phnet.continuation(ode(rates, start, {"a": value}), "p.a", span, **options)


def values(points):
    return [point.value for point in points]


@pytest.mark.parametrize(
    ("coolant", "start", "span"),
    [
        (300, {}, (280, 320)),
        (300, {"c": 0.5, "T": 350}, (290, 310)),
        (330, {"c": 0, "T": 400}, (200, 500)),
        (250, {}, (295, 307)),
    ],
)
def test_the_exothermic_reactor(coolant, start, span):
    branch = phnet.continuation(exothermic(coolant, **start), "p.Tc", span)
    assert values(branch.folds) == pytest.approx([298.080, 303.229], abs=1e-3)
    assert values(branch.hopf_points) == pytest.approx([306.22], abs=5e-3)
    assert not branch.branch_points
    assert sorted(branch.values[[0, -1]]) == list(span)
    T, k = branch["p.T"], branch["p.k"]
    assert branch.values == pytest.approx(T - (350 - T + 5e4 / 239 * k / (1 + k)) / (5e4 / 23900))
    ignition, hopf = branch.folds[1].state["p.T"], branch.hopf_points[0].state["p.T"]
    assert (branch.stable == ((ignition > T) | (hopf < T))).all()


def test_the_optimum_of_the_fermenter():
    branch = phnet.continuation(fermenter(), "p.u", (0.2, 0.9))
    best = branch.maximum("p.productivity")
    assert best.value == pytest.approx(0.80222765, rel=1e-8)
    assert best.state == pytest.approx({"p.X": 4.89066865, "p.S": 0.218662692}, rel=1e-8)
    assert branch.folds[0].state["p.S"] == pytest.approx(math.sqrt(0.06), rel=1e-9)
    assert branch.minimum("p.S").value == 0.2


def test_the_highest_yield_of_van_de_vusse():
    trimmed = phnet.trim(van_de_vusse(), {"p.CB": 0.9, "p.T": 407.15})
    branch = phnet.continuation(trimmed, "p.flow", (5, 200))
    best = branch.maximum("p.CB")
    model = phnet.linearize(trimmed.with_values({"p.flow": best.value}), outputs=["p.CB"])
    assert model(0)[0, 0] == pytest.approx(0, abs=1e-10)


def test_the_hopf_point_of_the_brusselator():
    branch = follow({"x": "2 - (a + 1)*x + x**2*y", "y": "a*x - x**2*y"}, (0, 9), {"x": 1})
    (hopf,) = branch.hopf_points
    assert (hopf.value, hopf.frequency) == pytest.approx((5, 2), rel=1e-9)
    assert "Hopf point at 5: p.x = 2, p.y = 2.5" in str(branch)


def test_a_neutral_saddle_is_no_hopf_point():
    branch = follow({"x": "y", "y": "x + a*y"}, (-1, 1))
    assert not branch.hopf_points
    assert not branch.stable.any()


def test_a_lossless_plant_has_no_hopf_points():
    rates = {"x": "v", "v": "a - 2*x - x**3 + y", "y": "w", "w": "x - 1.7*y"}
    branch = follow(rates, (-3, 3))
    assert not branch.hopf_points
    assert not branch.folds
    assert branch.stable.all()
    assert len(branch) < 400


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("offset", [0, 300])
def test_folds_in_any_units(unit, offset):
    e = f"(x/{unit} - {offset})"
    branch = follow({"x": f"1e-9*(a + {e} - {e}**3)"}, (-5, 5), {"x": unit * (offset - 2)}, -5)
    assert values(branch.folds) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], rel=1e-9)


@pytest.mark.parametrize("start", [1, 0])
def test_a_closed_curve_also_from_its_fold(start):
    branch = follow({"x": "1 - x**2 - a**2"}, (-2, 2), {"x": start}, 1 - start)
    assert branch.ends == ()
    assert values(branch.folds) == pytest.approx([-1, 1])


@pytest.mark.parametrize("value", [-1, 0])
@pytest.mark.parametrize("rate", ["a*x - x**3", "a*x - x**2"])
def test_a_branch_point_is_passed(rate, value):
    branch = follow({"x": rate}, (-1, 1), value=value)
    assert values(branch.branch_points) == pytest.approx([0], abs=1e-9)
    assert not branch.folds
    assert not branch["p.x"].any()


def test_folds_at_the_corners_of_a_saturation():
    branch = follow({"x": "a - x + 3*max(-1, min(1, x))"}, (-4, 4), {"x": -7}, -4)
    assert values(branch.folds) == pytest.approx([-2, 2], abs=1e-4)
    assert branch["p.x"][-1] == pytest.approx(7)


def test_a_span_of_many_decades():
    branch = follow({"x": "log(a/1e-6) + 3*x - x**3"}, (1e-9, 1e3), {"x": 3}, 1)
    assert values(branch.folds) == pytest.approx(1e-6 * np.exp([-2, 2]), rel=1e-8)


def test_conserved_sums_keep_their_totals():
    branch = follow({"x": "y - a*x", "y": "a*x - y"}, (0, 3), {"x": 4}, 1)
    assert branch["p.x"] == pytest.approx(4 / (1 + branch.values))
    assert branch.stable.all()


class Level(phnet.Storage):
    feed: float = 1.0

    def define(self, model):
        h = model.state("h", 1, low=0)
        model.derivative(h, self.feed - h)


def test_the_ends_are_explained():
    bounded = phnet.continuation(Level(name="p"), "p.feed", (-1, 2))
    assert bounded.ends == ("p.h reaches its bound 0", "the span ends")
    assert bounded.values[0] == pytest.approx(0, abs=1e-9)
    assert follow({"x": "1 - a*x"}, (-1, 2), value=1).ends[0] == "the states grow without bound"
    drained = follow({"x": "a - sqrt(x)"}, (-1, 2), {"x": 1}, 1)
    assert drained.ends[0] == "the steady states cannot be followed further"
    assert drained.values[0] == pytest.approx(0, abs=1e-2)


def test_the_start_moves_to_where_a_steady_state_exists():
    assert values(follow({"x": "a - x**2"}, (-1, 1), {"x": 1}, -1).folds) == pytest.approx([0])


def test_a_large_plant_without_poles():
    system = reactor_train(40)
    branch = phnet.continuation(system, "mixer.T_feed", (290, 300), points=5, stability=False)
    end = phnet.steady_state(system.with_values({"mixer.T_feed": 300}))
    assert branch["r40.c"][-1] == pytest.approx(end["r40.c"], rel=1e-10)
    assert branch.stable is None


@pytest.mark.parametrize(
    ("name", "span", "options", "message"),
    [
        ("p.tc", (1, 2), {}, r"did you mean 'p\.Tc'"),
        ("p.Tc", (2, 1), {}, "low end first"),
        ("p.Tc", (1, None), {}, "finite ends"),
        ("p.Tc", 5, {}, r"\[low, high\]"),
        ("p.Tc", (1, 2), {"points": 0.5}, "whole number"),
    ],
)
def test_bad_requests(name, span, options, message):
    with pytest.raises(phnet.ModelError, match=message):
        phnet.continuation(exothermic(), name, span, **options)
