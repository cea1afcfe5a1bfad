"""Doerfler (2007), 3.2. The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    HOUR,
    A,
    T,
    assert_close,
    assert_loop_poles,
    assert_proved,
    last,
    plant,
    run,
)

INTEGRAL = "controller.integral"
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


@pytest.mark.parametrize(
    "case", [("C1",), ("C2",), ("C3a",), ("C3b",), ("C4",), ("C4", 2)], ids=str
)
def test_the_loop_is_proved(case):
    box = {A: (30e3, 37e3), T: (325, 345)}
    assert_proved(cstr(*case).close(), box if case == ("C1",) else None)
