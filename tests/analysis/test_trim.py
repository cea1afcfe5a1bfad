import pytest

import phnet
from tests.analysis.plants import exothermic, fermenter, ode, van_de_vusse

SET_POINT = {"p.CB": 0.9, "p.T": 407.15}


def test_van_de_vusse():
    trimmed = phnet.trim(van_de_vusse(), SET_POINT)
    assert list(trimmed.input_values.values()) == pytest.approx([19.521790, -451.50913], rel=3e-8)
    assert trimmed.operating_point == pytest.approx({"p.CA": 1.2499971, **SET_POINT}, rel=1e-7)


def test_a_guess_chooses_the_minimum_phase_setting():
    trimmed = phnet.trim(van_de_vusse(), SET_POINT, guess={"p.flow": 120, "p.CA": 3})
    assert list(trimmed.input_values.values()) == pytest.approx([129.08499, -1261.3123], rel=1e-7)
    model = phnet.linearize(trimmed)
    assert model.zeros == pytest.approx([-122.71033], rel=1e-7)
    assert model.minimum_phase


def test_an_unstable_target_becomes_the_operating_point():
    trimmed = phnet.trim(exothermic(290), {"p.T": 350.0055})
    assert trimmed.input_values["p.Tc"] == pytest.approx(300, abs=1e-4)
    assert phnet.steady_state(trimmed)["p.c"] == pytest.approx(0.499918, abs=2e-6)


def test_the_fermenter_is_not_trimmed_to_washout():
    trimmed = phnet.trim(fermenter(), {"p.S": 0.218662692})
    assert trimmed.input_values["p.u"] == pytest.approx(0.80222765, rel=1e-8)
    assert trimmed.operating_point["p.X"] == pytest.approx(4.89066865, rel=1e-8)


def test_a_parameter_can_be_adjusted():
    tank = ode({"h": "q - a*sqrt(h)"}, {"h": 1}, {"q": 3}, parameters={"a": 1})
    assert phnet.trim(tank, {"p.h": 4}, inputs=["p.a"]).parameters["p.a"] == pytest.approx(1.5)


@pytest.mark.parametrize("inflow", [0, 2])
def test_an_integrating_plant(inflow):
    trimmed = phnet.trim(ode({"h": "q - 2"}, inputs={"q": inflow}), {"p.h": 5})
    assert (trimmed.input_values["p.q"], trimmed.operating_point["p.h"]) == (2, 5)


def test_conserved_sums_keep_their_totals():
    closed = ode({"a": "b - k*a", "b": "k*a - b"}, {"a": 4}, {"k": 1})
    assert phnet.trim(closed, {"p.a": 1}).input_values["p.k"] == pytest.approx(3)


def test_a_target_out_of_reach():
    with pytest.raises(phnet.ComputationError, match=r"worst equation.*out of reach"):
        phnet.trim(van_de_vusse(), {"p.CB": 1.1, "p.T": 407.15})


def test_bad_requests():
    with pytest.raises(phnet.ModelError, match="one input for each target"):
        phnet.trim(van_de_vusse(), {"p.CB": 0.9})
    with pytest.raises(phnet.ModelError, match=r"did you mean 'p\.CB'"):
        phnet.trim(van_de_vusse(), {"p.cb": 0.9, "p.T": 400})
    with pytest.raises(phnet.ModelError, match="give a set point"):
        phnet.trim(van_de_vusse(), {})
    with pytest.raises(phnet.ModelError, match=r"p\.u cannot move the steady value of p\.x"):
        phnet.trim(ode({"x": "1 - x", "y": "x + u - y"}, inputs={"u": 0}), {"p.x": 2})
