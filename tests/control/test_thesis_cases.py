"""The four reactors of Doerfler (2007). The values come from SciPy on the published equations."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    HOUR,
    A,
    B,
    T,
    assert_close,
    assert_loop_poles,
    assert_poles,
    assert_proved,
    last,
    plant,
    run,
)

X, S = "reactor.X.concentration", "reactor.S.concentration"
JACKET, INTEGRAL = "jacket.temperature", "controller.integral"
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


PER_HOUR = 0.4 / HOUR
"""The flow through the first-order CSTR that dilutes it once an hour."""
ERROR = f"({A} - set.{A}) / 1000"
TRIANGULAR = [["?", 0], ["?", "?"]]


@cache
def cstr(case, L=-0.1):
    if case == "C2":
        return control.ida_pbc(
            plants.first_order_cstr(jacket_temperature=298), {T: 335}, Q_d=TRIANGULAR
        )
    design = control.ida_pbc(plants.first_order_cstr(), {T: 335}, Q_d=TRIANGULAR)
    if case == "C3a":
        design = design.with_damping(PER_HOUR * 0.4e-6, weights={A: 1})
    elif case != "C1":
        design = design.with_damping(PER_HOUR * (0.5 if case == "C4" else 1), output=ERROR)
    if case != "C1":
        gain = PER_HOUR * (1 if case == "C4" else 10)
        design = design.with_integral(gain, output=f"{ERROR} / {HOUR}")
    if case == "C4":
        observer = control.luenberger(
            plants.first_order_cstr(), measured=[T], reduced=True, gain=1000 * L, initial={A: 32e3}
        )
        design = design.with_observer(observer)
    return design


@pytest.mark.parametrize(
    ("case", "poles", "start", "end"),
    [
        ("C1", [-4.47703627, -3.37009782], 31, [33251.9145, 333.130947]),
        ("C2", [-3.90574151, -2.14695122], 31, [31207.8771, 332.87839]),
        (
            "C3a",
            [-271.22972, -3.37009782, -0.602847287],
            33,
            [33650.0237, 333.546106, -0.00171269568],
        ),
        (
            "C3b",
            [-10.4140232 + 7.42012278j, -3.37009782],
            33,
            [33648.0654, 333.55334, 0.000370076494],
        ),
        (
            "C4",
            [-11.191524, -4.14573559, -3.37009782, -1.46101729],
            33,
            [33933.7335, 332.993908, -0.0868476901, 67067.1443],
        ),
    ],
)
def test_first_order_cstr(case, poles, start, end):
    design = cstr(case)
    assert not design.residual.entries
    assert_loop_poles(design, poles, per=HOUR)
    system = phnet.assemble(design.close())
    assert_close(last(run(system, HOUR / 2, {A: 1000 * start, T: 330}), *system.states), end)


def test_cstr_law_needs_only_the_temperature():
    assert cstr("C1").measured == cstr("C4").measured == (T,)
    assert cstr("C1").connections == (
        ("controller.flow", "feed.flow"),
        (T, "controller.temperature"),
    )
    k = 2.2e7 * np.exp(-11000 / 1.987 / 330)
    assert_close(cstr("C1").law({T: 330}), [2.05791506 * k * PER_HOUR])


def test_cstr_low_flow_branch_is_unstable():
    cold = plants.first_order_cstr(jacket_temperature=298)
    design = control.ida_pbc(cold, {T: 335}, Q_d=TRIANGULAR, guess={A: 6000})
    assert_close(list(design.set_point.values()), [6380.27845, 335, 0.214151904 * PER_HOUR])
    assert_loop_poles(design, [-1.67823321, 0.0805570807], per=HOUR)
    assert phnet.check(design.close()).verdict == "unstable"


def test_cstr_observer_gain_has_a_lower_bound_not_an_upper_one():
    assert_close(cstr("C4", -2).poles.real.max() * HOUR, 2.14897741)
    assert phnet.check(cstr("C4", -2).close()).verdict == "unstable"
    assert not cstr("C4", -2).separation()
    assert cstr("C4", 2).separation()


def test_cstr_is_unstable_if_its_rate_constant_drops_by_four():
    def reactor(drop):
        return plant(
            {"c": 33.6, "T": 335},
            {"u": 3},
            {
                "c": "-k * c + (50 - c) * u",
                "T": "1584/700 * k * c - (T - 335) / 2.8 + (298 - T) * u",
            },
            let={"k": f"2.2e7 * exp(-11000 / 1.987 / T) - {drop}"},
        )

    design = control.ida_pbc(reactor(0), {"p.T": 335}, Q_d=TRIANGULAR)
    design = design.with_damping(1, weights={"p.c": 1}).with_integral(10, output="p.c - set.p.c")
    closed = design.close(reactor(4))
    closed.operating_point[INTEGRAL] = 0.8
    assert_close(phnet.linearize(closed).poles.real.max(), 4.86156241)


@cache
def exchanger():
    Q_d = [["?", 0, 0], ["?", "?", "?"], [0, "?", "?"]]
    return control.ida_pbc(plants.heat_exchanger(), {T: 315, JACKET: 315}, Q_d=Q_d)


def test_heat_exchanger():
    design = exchanger()
    assert_close(design.law(), [0.000262562436, 0.4375])
    assert_loop_poles(design, [-0.543175192, -0.00385699241, -0.000224349123])
    for until, end in (
        (300, [2809.60851, 311.724648, 314.73962]),
        (5000, [2960.04551, 314.97385, 314.997935]),
    ):
        assert_close(last(run(design.close(), until), A, T, JACKET), end)


@cache
def klatt_engell(feed, extra_term):
    reactor = plants.klatt_engell(feed_temperature=feed)
    design = control.moving_equilibrium(reactor, {A: 2140, T: 387.35}, measured=[T])
    heat = "cooler.heat_flow"
    extra = {"gain": {heat: 866.88 / 3.6}, "output": {heat: f"{T} - set.{T}"}}
    return design.with_damping(**extra) if extra_term else design


@pytest.mark.parametrize(
    ("feed", "rest", "with_term", "without", "jacket", "end"),
    [
        (
            378.05,
            [386.076087, -1104.32996],
            [-83.1167279, -47.1272082, -38.7197086, -28.8360242],
            [-119.832345, -38.7197086, -28.9999442, -10.2476707],
            385,
            [2110.67296, 1038.8547, 386.212661, 386.157764],
        ),
        (
            300,
            [422.014822, 30050.2405],
            [-178.049843, -38.7197086, -29.0364467, -21.8479387],
            [-193.6174, -38.7197086, -28.9672536, -6.34957532],
            421,
            [2112.65788, 1040.9865, 386.073172, 418.51165],
        ),
    ],
)
def test_klatt_engell(feed, rest, with_term, without, jacket, end):
    design = klatt_engell(feed, True)
    point = [2140, 1090.31035, 387.35, rest[0], 14.1952247 * 0.01 / HOUR, rest[1] / 3.6]
    assert_close(list(design.set_point.values()), point)
    assert design.measured == (T,)
    assert_loop_poles(design, with_term, per=HOUR)
    assert_loop_poles(klatt_engell(feed, False), without, per=HOUR)
    assert_poles(np.linalg.eigvals(design.Q_d().toarray()) * HOUR, with_term)
    assert_close(last(run(design.close(), 0.05 * HOUR, {JACKET: jacket}), A, B, T, JACKET), end)


def test_klatt_engell_structure_is_exact_away_from_the_set_point():
    design, x = klatt_engell(378.05, True), np.array([2000, 1000, 380, 385])
    error = x - list(design.set_point.values())[:4]
    assert_close(design.Q_d(x) @ error, phnet.assemble(design.close()).rates(x))


KLATT_ENGELL_BOX = {A: (1900, 2400), B: (800, 1400), T: (372, 402), JACKET: (376, 396)}


@pytest.mark.parametrize(
    ("design", "region"),
    [
        (lambda: fermenter("F1"), None),
        (lambda: fermenter("F2"), FERMENTER_BOX),
        (lambda: fermenter("F3"), None),
        (lambda: fermenter("F4"), None),
        (lambda: cstr("C1"), {A: (30e3, 37e3), T: (325, 345)}),
        (lambda: cstr("C2"), None),
        (lambda: cstr("C3a"), None),
        (lambda: cstr("C3b"), None),
        (lambda: cstr("C4"), None),
        (lambda: cstr("C4", 2), None),
        (exchanger, {A: (2500, 3500), T: (300, 330), JACKET: (300, 330)}),
        (lambda: klatt_engell(378.05, True), KLATT_ENGELL_BOX),
        (lambda: klatt_engell(378.05, False), None),
        (lambda: klatt_engell(300, True), None),
        (lambda: klatt_engell(300, False), None),
    ],
    ids=[
        "F1",
        "F2",
        "F3",
        "F4",
        "C1",
        "C2",
        "C3a",
        "C3b",
        "C4",
        "C4-L2",
        "exchanger",
        "KE",
        "KE-plain",
        "KE300",
        "KE300-plain",
    ],
)
def test_the_loop_is_proved(design, region):
    assert_proved(design().close(), region)
