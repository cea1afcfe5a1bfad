"""From a single start, an enclosure is only as wide as its error bounds, and must hold the run."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq

import phnet
from phnet.intervals._face import LEAF, Interval
from phnet.verification._face import Extended, Unrolled, UnrolledPart, Zonotopes, at_rest
from phnet_library import signals
from tests.stability.loops import controlled, delayed, implicit


def enclosed(network, start, step, count, near=0.0):
    """The first state after `count` steps."""
    problem = Extended(phnet.assemble(network))
    plant, centre = Unrolled(problem, Fraction(step)), Interval(np.full(len(problem.states), near))
    part = UnrolledPart(plant, centre)
    variables = plant.variables(Interval(start), centre, centre + Interval(-9.0, 9.0))
    known = dict.fromkeys(part.inputs, at_rest(part.inputs, variables[part.inputs]))
    times = [[*map(float, range(1, count + 1))]]
    stage = Zonotopes("zonotopes", part.states, [1.0] * len(part.states), [LEAF], times)
    return stage.follow(part, variables, known).final[0]


@pytest.mark.parametrize(("step", "count"), [("1", 4), ("1/4", 14), ("3/10", 11), ("7/10", 5)])
def test_a_dead_time_of_any_number_of_steps(step, count):
    t = float(Fraction(step) * count)
    exact = sum((-1) ** k * (t - k + 1) ** k / math.factorial(k) for k in range(int(t) + 2))
    box = enclosed(delayed("-y"), [1.0], step, count)
    assert box.lo <= exact <= box.hi
    assert box.rad < 2 * float(Fraction(step)) ** 2


@pytest.mark.parametrize("late", [0.5, 0.6, 0.95])
def test_a_held_signal_that_arrives_within_a_step(late):
    x, before = 1.0, 0.0
    for _ in range(4):
        output = max(-0.6 * x, -0.5)
        x, before = x + late * before + (1 - late) * output, output
    pid = {"kp": 0.6, "setpoint": 0, "low": -0.5, "high": 1, "sample_time": 1}
    box = enclosed(
        controlled(signals.Integrator(name="p"), after=late, **pid), [1.0, 0.0], "1/2", 8
    )
    assert box.lo <= x <= box.hi
    assert box.rad < (1e-6 if late == 0.5 else 0.3)


def test_an_unknown_follows_its_constraint():
    # With x = z + z^3 and x' = -z, log z + 1.5 z^2 falls at the rate 1.
    z = brentq(lambda z: math.log(z) + 1.5 * z**2 - 0.5, 0.1, 1)
    box = enclosed(implicit("-z", "z + z^3 - x", x=2, z=1), [2.0], "1/10", 10, near=0.8)
    assert box.lo <= z + z**3 <= box.hi
    assert box.rad < 1e-3
