"""Ramirez et al. (2016). The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    assert_close,
    assert_poles,
    assert_proved,
    last,
    run,
)
from tests.stability.support import assert_covered

NA, NB, ENTROPY = (f"reactor.liquid.{name}" for name in ("amount.A", "amount.B", "entropy"))
STARTS = {"a": (0.7, 320), "b": (0.3, 345), "c": (0.1, 330)}
DAMPING = {"M1": (0, 1), "M2": (1e-4, 1), "K1": (0, 0.01), "K2": (1e-6, 0.01)}


@cache
def availability(variant, damping):
    chemical, thermal = DAMPING[damping]
    return control.availability_control(
        plants.irreversible_cstr(),
        {"reactor.temperature": 330, "reactor.dilution": 0.01},
        entropy=ENTROPY,
        damping=[[chemical, -chemical, 0], [-chemical, chemical, 0], [0, 0, thermal]],
        variant=variant,
        gamma_d="set.reactor.reaction.rate / (reactor.temperature * set.reactor.reaction.affinity)",
    )


def irreversible_run(design, start, until):
    amount, temperature = STARTS[start]
    reactor = plants.irreversible_cstr(
        initial_amounts=(amount, round(1 - amount, 9)), initial_temperature=temperature
    )
    return run(design.close(reactor), until, rtol=1e-10, points=201)


@pytest.mark.parametrize(
    ("variant", "damping", "poles", "until", "end"),
    [
        ("proposition 5", "M1", [-0.26858473, -2.6473515e-5], 1000, [0.69434201, 330.30973]),
        ("proposition 5", "M2", [-0.27760441, -0.064848508], 100, [0.49970226, 330.00339]),
        ("proposition 7", "M1", [0, 0], 1e8, [0.50163511, 331.42534]),
        ("proposition 7", "M2", [0, 0], 1e8, [0.50186109, 331.58163]),
        ("repaired", "K1", [-0.044002538, 0], 1e8, [0.50211741, 330.00019]),
        ("repaired", "K2", [-0.045481235, -0.010617683], 100, [0.56520697, 331.28029]),
    ],
)
@pytest.mark.slow
def test_availability(variant, damping, poles, until, end):
    design = availability(variant, damping)
    rest = [0.49956742, 0.50043258, 205.40419, 0.01, -25.444555]
    assert_close(list(design.set_point.values()), rest)
    # The total amount washes out at the dilution rate.
    assert_poles(design.poles, [*poles, -0.01], atol=1e-8 if 0 in poles else 0)
    assert_close(last(irreversible_run(design, "a", until), NA, "reactor.temperature"), end)


def availability_at_the_end(design, trajectory):
    return design.H_d(last(trajectory, NA, NB, ENTROPY))


@pytest.mark.slow
def test_proposition_7_stalls_and_says_so():
    design = availability("proposition 7", "M1")
    assert "stalls" in design.notes[0]
    assert_close(availability_at_the_end(design, irreversible_run(design, "a", 1e8)), 0.25371037)
    assert phnet.check(design.close()).verdict != "asymptotically stable"


def test_proposition_5_stops_at_zero_affinity_and_asks_for_a_negative_flow():
    design = availability("proposition 5", "M2")
    stopped = irreversible_run(design, "c", 1e6)
    assert_close(last(stopped, NA, "reactor.temperature"), [0.18175277, 361.38198])
    assert_close(availability_at_the_end(design, stopped), 700.45456)
    limited = irreversible_run(design.with_limits({"reactor.dilution": (0, None)}), "a", 100)
    first = [limited[name][0] for name in ("reactor.dilution", "heater.heat_flow")]
    assert_close(first, [-0.072739198, 202.49131])
    reported = {v.name: (v.limit, v.start) for v in limited.violations}
    assert reported["controller.dilution"] == (0, 0)


@pytest.mark.parametrize(
    ("variant", "damping", "start", "until"),
    [
        ("proposition 5", "M1", "a", 1e6),
        ("proposition 5", "M2", "b", 1e4),
        *(("repaired", "K2", start, 3000) for start in "abc"),
    ],
)
def test_availability_reaches_the_set_point(variant, damping, start, until):
    trajectory = irreversible_run(availability(variant, damping), start, until)
    assert_close(last(trajectory, NA, "reactor.temperature"), [0.49956742, 330])
    states = np.array([trajectory[name] for name in (NA, NB, ENTROPY)]).T[:40:4]
    assert np.diff([availability(variant, damping).H_d(x) for x in states]).max() < 1e-6
    assert trajectory["reactor.reaction.entropy_production"].min() >= 0
    if variant == "repaired":
        assert trajectory["reactor.dilution"].min() > 0


def test_the_flow_is_unbounded_near_the_feed_composition():
    reactor = plants.irreversible_cstr(initial_amounts=(0.8999, 0.1001))
    start = phnet.assemble(reactor).initial_state
    assert_close(availability("proposition 5", "M1").law(start)[0], 43.99641)


def test_the_repair_matches_on_the_plane_and_converges_off_it():
    design = availability("repaired", "K2")
    assert "holds where" in design.notes[0]
    start = phnet.assemble(plants.irreversible_cstr()).initial_state
    assert_close(design.law(start), [0.004049254, 14.035215])
    assert_close(design.H_d(start), 238.61128)
    heavier = design.close(plants.irreversible_cstr(initial_amounts=(0.7, 0.35)))
    assert_close(last(run(heavier, 3000), NA, NB), [0.49956742, 0.50043258])


@pytest.mark.slow
@pytest.mark.parametrize("damping", ["M1", "M2"])
def test_the_loop_is_proved(damping):
    assert_proved(availability("proposition 5", damping).close())


@pytest.mark.slow
def test_the_repaired_loop_is_proved_although_its_potentials_nearly_cancel():
    # With 75 J/K at 330 K, 0.5 J/K of entropy are 2.2 K.
    region = {NA: "+-5 %", NB: "+-5 %", ENTROPY: (204.9, 205.91)}
    closed = phnet.assemble(availability("repaired", "K2").close())
    assert_covered(closed, "zonotopes", region=region)
