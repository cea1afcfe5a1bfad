"""Doerfler (2007), 3.1. The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    assert_close,
    assert_loop_poles,
    assert_proved,
    last,
    run,
)
from tests.stability.support import assert_covered

X, S = "reactor.X.concentration", "reactor.S.concentration"
INTEGRAL = "controller.integral"
BEST_YIELD = brentq(
    lambda s: (0.03 - s * s / 2) * (10 - s) - s * (0.03 + s + s * s / 2), 0.01, 0.24, xtol=1e-15
)
FERMENTER_BOX = {X: (4.5, 5), S: (0.05, 1)}
# The tiny term rounds the tip of the cone, and changes the gain by less than 1e-11.
FADING = f"0.04 * exp(-sqrt(({X} - set.{X})^2 + ({S} - set.{S})^2 + 1e-18) / 100)"


def monod():
    return plants.fermenter(half_saturation=0.033, inhibition=None)


def proportional(K, model=None):
    Q_d = [[f"-K * {X}", 0], ["?", "?"]]
    return control.ida_pbc(
        model or plants.fermenter(), {S: BEST_YIELD}, Q_d=Q_d, parameters={"K": K}
    )


def integral(gain=FADING, model=None):
    return proportional(0.1, model).with_damping(1e-4).with_integral(gain)


@cache
def fermenter(case):
    if case == "F1":
        still = control.ida_pbc(plants.fermenter(), {S: BEST_YIELD}, Q_d=[[0, 0], ["?", "?"]])
        return still.with_damping(0.01)
    if case == "F4":
        first = {X: 4.8, S: 0.15}
        observer = control.luenberger(plants.fermenter(), measured=[X], gain={X: 1}, initial=first)
        return proportional(0.05).with_observer(observer)
    return proportional(0.05) if case == "F2" else integral()


@pytest.mark.parametrize(
    ("case", "poles", "start", "until", "end"),
    [
        ("F1", [-1.19593199, -0.80222765], 0.5, 2, [4.96679588, 0.167832222]),
        ("F2", [-0.80222765, -0.244533433], 0.5, 5, [4.92236072, 0.164662156]),
        (
            "F3",
            [-0.80222765, -0.250513093 + 0.358597699j],
            0.5,
            5,
            [4.9072315, 0.194675114, -0.00213859717],
        ),
        (
            "F4",
            [-0.80222765, -0.244533433, -1.30222765 + 0.743120213j],
            0.2,
            5,
            [4.90949111, 0.18473675, 4.90949442, 0.18473503],
        ),
    ],
)
def test_fermenter(case, poles, start, until, end):
    design = fermenter(case)
    assert_close(list(design.set_point.values()), [4.89066865, 0.218662692, 0.80222765])
    assert not design.residual.entries
    assert_loop_poles(design, poles)
    system = phnet.assemble(design.close())
    assert_close(last(run(system, until, {X: 5, S: start}), *system.states), end)


@pytest.mark.slow
def test_fermenter_law_and_observer_separate():
    assert fermenter("F4").separation()


def test_fermenter_structure_is_the_published_one():
    x1, x2, K = 4.6, 0.7, 0.1
    mu, G = x2 / (0.03 + x2 + x2**2 / 2), np.array([[-x1], [10 - x2]])
    Q2 = np.array([[-K * x1, 0], [K * (10 - x2) - 2 * mu, -mu]])
    expected = np.block([[Q2 - 1e-4 * G @ G.T, -0.04 * G], [0.04 * G.T, np.zeros((1, 1))]])
    assert_close(integral(0.04).Q_d({X: x1, S: x2}).toarray(), expected)


def test_fermenter_washes_out_if_it_grows_half_as_fast():
    design = proportional(0.01)
    start = {name: design.set_point[name] for name in (X, S)}
    closed = design.close(plants.fermenter(max_growth_rate=0.5))
    assert_close(last(run(closed, 500, start), X, S), [0, 10], atol=1e-6)


def test_fermenter_with_the_wrong_kinetics_in_the_controller():
    start = {X: (10 - BEST_YIELD) / 2, S: BEST_YIELD}
    closed = proportional(0.1, monod()).close(plants.fermenter())
    assert_close(last(run(closed, 200, start), X, S), [0, 10], atol=1e-6)
    poles = phnet.linearize(integral(0.04, monod()).close(plants.fermenter())).poles
    assert_close(poles.real.max(), 3.74214156)


@pytest.mark.slow
def test_fermenter_with_the_wrong_kinetics_in_the_plant():
    start = {X: (10 - BEST_YIELD) / 2, S: BEST_YIELD}
    end = last(run(proportional(0.1).close(monod()), 200, start), X, S)
    assert_close(end, [4.95478003, 0.0904399326])
    end = last(run(integral().close(monod()), 400, start), X, S, INTEGRAL)
    assert_close(end, [4.89066865, 0.218662692, -1.66611128])
    assert_proved(proportional(0.1).close(monod()))
    assert_proved(integral().close(monod()))


def test_fermenter_law_leaves_the_published_set():
    assert_close(phnet.assemble(fermenter("F2").close()).rates([4, 0])[1], -0.445334327)


def test_fermenter_integral_with_the_printed_sign_is_unstable():
    passive = f"-{X} * ({X} - set.{X}) + (10 - {S}) * ({S} - set.{S})"
    design = proportional(0.1).with_damping(1e-4).with_integral(-1, output=f"0.04 * ({passive})")
    assert_close(design.poles.real.max(), 1.95096023)
    assert "unstable" in design.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["F1", "F2", "F3"])
def test_the_loop_is_proved(case):
    assert_proved(fermenter(case).close(), FERMENTER_BOX if case == "F2" else None)


@pytest.mark.slow
def test_the_loop_with_the_observer_is_proved_for_most_of_what_it_survives():
    closed = phnet.assemble(fermenter("F4").close())
    assert_covered(closed, "zonotopes", region={X: "+-0.7 %", S: "+-5 %"})
    # With 1% less biomass the substrate builds up and inhibits, while its estimate falls.
    rest = {name: phnet.steady_state(closed)[name] for name in closed.states}
    assert last(run(closed, 200, rest | {X: 0.99 * rest[X]}), S) == pytest.approx(6.31, abs=0.01)
