"""Hoang et al. (2013). The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    A,
    B,
    T,
    assert_close,
    assert_loop_poles,
    assert_proved,
    last,
    peak,
    run,
)
from tests.stability.support import assert_covered

JACKET = "jacket.temperature"
MIDDLE = [0.11395188, 0.066048123, 324.61451]
HOT, COLD = {A: 0.04, B: 0.001, T: 340}, {A: 0.15, B: 0.03, T: 300}


@cache
def jacket_law(weights=0):
    return control.temperature_control(
        plants.multistable_cstr(), temperature=T, gain=0.001, weights=weights
    )


@cache
def invariant_observer():
    return control.asymptotic_observer(
        plants.multistable_cstr(), measured=[T], rates=["reactor.reaction.rate"]
    )


def enthalpies(temperature):
    capacities = np.array([221.9, 128.464, 21.694])
    return np.array([-5.8085e5, -6.6884e5, -3.3e5]) + capacities * (temperature - 298)


def first_estimate(case):
    """The amounts that the paper's initial enthalpy and total amount stand for."""
    amounts, h = [0.15, 0.03, 3.57], enthalpies(300)
    H, Z = (0.98 * h @ amounts, 0.135) if case == "O1" else (enthalpies(255) @ amounts, 0.171)
    return np.linalg.solve([h[:2], [1, 1]], [H - 3.57 * h[2], Z])


def test_jacket_law_poles():
    design = jacket_law()
    assert_close(list(design.set_point.values()), [*MIDDLE, 298])
    assert design.details["isothermal"].is_global
    assert_loop_poles(design, [-0.011057299, -0.007, -0.001])
    observed = design.with_observer(invariant_observer())
    assert observed.separation()
    assert_loop_poles(observed, [-0.011057299, -0.007, -0.007, -0.007, -0.001], atol=1e-7)


@pytest.mark.parametrize(
    ("start", "weights", "first", "state", "span"),
    [
        (HOT, 0, 316.20718, [0.091967913, 0.087905335, 330.27451], [287.33817, 316.20718]),
        (COLD, 0, 298.25755, [0.14513223, 0.034867774, 315.55933], [298, 304.44702]),
        (HOT, 100, 320.52517, [0.091298006, 0.088575242, 330.44194], [285.02924, 320.52517]),
    ],
)
def test_jacket_law(start, weights, first, state, span):
    trajectory = run(jacket_law(weights).close(), 20000, start, points=10001)
    assert_close([trajectory[name][500] for name in (A, B, T)], state)
    assert_close(last(trajectory, A, B, T), MIDDLE)
    jacket = trajectory[JACKET]
    assert_close([jacket[0], -peak(-jacket), peak(jacket)], [first, *span])


@pytest.mark.parametrize(
    ("case", "first", "state", "highest", "estimates"),
    [
        ("O1", 300.46623, [0.15457051, 0.025429492, 312.02157], 304.66704,
         [[0.10027077, 0.034729227], [0.15311120, 0.025529914]]),
        ("O2", 304.33115, [0.13944431, 0.040555689, 318.62927], 309.09637,
         [[0.023281509, 0.14771849], [0.13569905, 0.044029171]]),
    ],
)  # fmt: skip
def test_the_unstable_state_is_held_from_temperature_alone(case, first, state, highest, estimates):
    observer = control.asymptotic_observer(
        plants.multistable_cstr(),
        measured=[T],
        rates=["reactor.reaction.rate"],
        initial={T: 300, **dict(zip((A, B), first_estimate(case), strict=True))},
    )
    design = jacket_law().with_observer(observer)
    assert design.measured == (T,)
    assert ("controller.jacket_temperature", JACKET) in design.connections
    assert [source for source, _ in design.connections if source.startswith("reactor")] == [T, T]
    trajectory = run(design.close(), 20000, COLD, points=10001)
    assert_close([trajectory[name][250] for name in (A, B, T)], state)
    assert_close(last(trajectory, A, B, T), MIDDLE)
    jacket = trajectory[JACKET]
    assert_close([jacket[0], jacket.min(), peak(jacket)], [first, 298, highest])
    guessed = np.array([trajectory[observer.estimates[name]] for name in (A, B)]).T
    assert_close(guessed[[0, 250]], estimates)
    error = guessed.sum(axis=1) - trajectory[A] - trajectory[B]
    assert_close(error[250] / error[0], 0.030197383)
    actual = np.array([trajectory[A], trajectory[B]]).T
    heat = [enthalpies(trajectory[T][k])[:2] @ (guessed[k] - actual[k]) for k in (0, 250)]
    assert_close(heat[1] / heat[0], 0.030197383)


@pytest.mark.parametrize("weights", [0, 100])
def test_the_loop_is_proved(weights):
    assert_proved(jacket_law(weights).close())


@pytest.mark.slow
def test_the_loop_is_proved_from_temperature_alone():
    closed = phnet.assemble(jacket_law().with_observer(invariant_observer()).close())
    assert_covered(closed, "zonotopes", region={A: "+-5 %", B: "+-5 %", T: "+-2 K"})
