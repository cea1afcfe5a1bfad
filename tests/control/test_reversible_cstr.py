"""Angulo-Nunez and Sira-Ramirez. The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np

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
    run,
)


@cache
def compensator():
    return control.passivating_compensator(
        plants.reversible_cstr(),
        {T: 394.4},
        output=f"{B} / 1000",
        weights={A: 1e-6, B: 1e-6},
        damping=0.1,
        initial={A: 500, B: 500},
    )


def test_passivating_compensator():
    design = compensator()
    assert_close(list(design.set_point.values()), [599.91954, 400.08046, 394.4, 392.39960])
    assert_close(design.details["v"](), 6490.0390)
    assert design.details["zero_dynamics"].verdict == "asymptotically stable"
    assert_loop_poles(design, [-0.13102758, -0.12153428, -0.11669264, -0.035895449, -1 / 60])
    system = phnet.assemble(design.close())
    trajectory = run(system, 600, points=31)
    states = np.array([trajectory[name] for name in system.states]).T
    assert_close(states[1], [769.08122, 230.91878, 393.00383, 739.68562, 267.59174])
    assert_close(states[5, :3], [609.75445, 390.24555, 394.39988])
    assert_close(states[30, :3], [599.91954, 400.08046, 394.4])
    assert_close(trajectory["feed.temperature"][:2], [478.48206, 399.92660])
    assert_close([design.H_d(states[0]), design.H_d(states[1])], [103.84, 0.97574927])


def test_the_loop_is_proved():
    assert_proved(compensator().close())
