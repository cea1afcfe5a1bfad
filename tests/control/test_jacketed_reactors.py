"""Doerfler (2007), 3.3 and 3.4. The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest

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
    run,
)

JACKET = "jacket.temperature"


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


def test_the_heat_exchanger_is_proved():
    assert_proved(exchanger().close(), {A: (2500, 3500), T: (300, 330), JACKET: (300, 330)})


@pytest.mark.parametrize("feed", [378.05, 300])
@pytest.mark.parametrize("extra_term", [True, False])
def test_klatt_engell_is_proved(feed, extra_term):
    box = {A: (1900, 2400), B: (800, 1400), T: (372, 402), JACKET: (376, 396)}
    assert_proved(
        klatt_engell(feed, extra_term).close(), box if extra_term and feed > 300 else None
    )
