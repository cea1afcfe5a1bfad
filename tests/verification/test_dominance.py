"""Steady states that floats cannot resolve: a long column, and chains that leak almost nothing."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

import phnet
from phnet.stability._check import check_root
from phnet.verification._dominance import Dominance
from phnet.verification._equilibrium import Enclosure
from tests.soundness.common import verified
from tests.soundness.leaks import leaky_chain
from tests.stability.support import STABLE, plant


def witness_of(certificate):
    return certificate._proof.pieces[0].equilibrium.witness


def with_witness(certificate, **changes):
    (piece,) = certificate._proof.pieces
    enclosure = replace(piece.equilibrium, witness=replace(witness_of(certificate), **changes))
    pieces = [replace(piece, equilibrium=enclosure)]
    return replace(certificate, _proof=replace(certificate._proof, pieces=pieces))


@pytest.fixture(scope="module")
def leaking():
    system = leaky_chain([1, 1], "1e-40 * (2 - x0**2)", 1.3)
    return system, phnet.stability.small_gain(system, region={})


def test_a_leak_far_below_rounding_decides_the_steady_state(leaking):
    system, certificate = leaking
    assert certificate.verdict == verified(system, certificate).verdict == STABLE
    assert list(certificate.equilibrium.values()) == pytest.approx([2**0.5] * 3, rel=1e-12)
    # The three equal states share a leak with the slope 2 sqrt(2) 1e-40.
    assert 0.1 < certificate.decay_rate / (2 * 2**0.5 * 1e-40 / 3) <= 1
    assert certificate.region is None
    assert not certificate.contains({"p.x0": 1.4142})


@pytest.mark.parametrize("leak", ["1e-40 * (x0**2 - 2)", "-1e-40 * (x0**2 - 2)**2", "1e-40"])
def test_a_leak_that_does_not_restore_is_not_proved(leak):
    certificate = phnet.stability.small_gain(leaky_chain([1, 1], leak, 1.5), region={})
    assert certificate.verdict == "undecided"


def test_a_known_root_is_not_left_for_another():
    system = leaky_chain([13], "1e-55 * (x0**2 - 3)", 1.4)
    assert phnet.check(system).equilibrium["p.x0"] == pytest.approx(-(3**0.5))
    assert check_root(system, np.full(2, 3**0.5 - 1e-4), 5).verdict != STABLE


@pytest.mark.parametrize("leak", ["1e-40 * (x0**2 - 2)", "1e-40 * (2 + 1e-20 - x0**2)"])
def test_it_does_not_carry_over_to_another_leak(leaking, leak):
    other = leaky_chain([1, 1], leak, 1.3)
    with pytest.raises(phnet.VerificationError, match="not shown to hold an equilibrium"):
        phnet.verify(other, replace(leaking[1], _system=other))


def test_a_changed_witness_is_refused(leaking):
    system, certificate = leaking
    witness = witness_of(certificate)
    centre, radius = ([*map(Fraction, each)] for each in (witness.centre, witness.radius))
    for message, changes in [
        ("not shown to decay", {"rate": 1e-39}),
        ("not shown to hold", {"centre": [str(c + Fraction(1, 10**20)) for c in centre]}),
        ("not shown to hold", {"radius": [str(radius[0])] * 3}),
        ("not shown to hold", {"bits": 64}),
        ("not at its centre", {"radius": ["1"] * 3}),
        ("no interior", {"radius": [str(-r) for r in radius]}),
        ("wrong size", {"centre": witness.centre[:2]}),
        ("out of range", {"bits": 10**9}),
    ]:
        with pytest.raises(phnet.VerificationError, match=message):
            phnet.verify(system, with_witness(certificate, **changes))


def test_a_wider_enclosure_does_not_lend_the_verdict_to_another_root(leaking):
    """The rate has the slope -2 at 1, and +1 at 0."""
    system = plant({"x": "x - x**3"}, {"x": 1})
    certificate = phnet.check(system)
    enclosure = Enclosure([0.5], [2.0], Dominance(128, ["1"], ["1/10000000000"], 1.0))
    piece = replace(leaking[1]._proof.pieces[0], equilibrium=enclosure, near=None)
    claim = {"region": None, "decay_rate": 1.0}
    proof = replace(certificate._proof, pieces=[piece], **claim)
    honest = replace(certificate, _proof=proof, **claim)
    assert phnet.verify(system, honest).verdict == STABLE
    with pytest.raises(phnet.VerificationError, match="not the one of its proof"):
        phnet.verify(system, replace(honest, equilibrium={"p.x": 0.0}))


def test_the_argument_needs_its_enclosure(leaking):
    system = plant({"x": "x**3 - 2"}, {"x": 1})
    certificate = phnet.check(system)
    piece = replace(certificate._proof.pieces[0], argument=leaking[1]._proof.pieces[0].argument)
    proof = replace(certificate._proof, verdict=STABLE, pieces=[piece])
    with pytest.raises(phnet.VerificationError, match="no dominance"):
        phnet.verify(system, replace(certificate, verdict=STABLE, _proof=proof))


def stage_by_stage(trays):
    """The liquid of each stage, for L = 27, V = 32, F = 10 and a volatility of 3/2.

    With D = B both products are equally pure. Their impurity is bisected until the balances from
    the top and from the bottom meet on the feed tray.
    """

    def profiles(impurity):
        lower, upper = [impurity], [1 - impurity]
        for _ in range(trays // 2):
            lower.append(((32 * 3 * lower[-1] / (2 + lower[-1]) + 5 * impurity) / 37).mid())
        for _ in range(trays - trays // 2 + 1):
            y = (27 * upper[-1] + 5 * (1 - impurity)) / 32
            upper.append((2 * y / (3 - y)).mid())
        return lower, upper[::-1]

    with ctx.workprec(400):
        low, high = arb(1e-90), arb(0.1)
        for _ in range(200):
            lower, upper = profiles(middle := (low * high).sqrt().mid())
            low, high = (low, middle) if lower[-1] > upper[0] else (middle, high)
        return np.array(lower + upper[1:], dtype=float)


@pytest.mark.slow
def test_a_long_column_has_the_profile_of_its_stage_balances():
    flows = {"reflux": 27, "boilup": 32, "design_reflux": 27, "design_feed": 10}
    values = {f"column.{k}": v for k, v in (flows | {"trays": 400, "feed_tray": 200}).items()}
    values |= {"feed.flow": 10, "LC1.bias": 5, "LC2.bias": 5}
    path = phnet.__path__[0] + "/io/examples/column_a.yaml"
    system = phnet.assemble(phnet.load(path, values=values))
    certificate = phnet.stability.small_gain(system, region={})
    assert certificate.verdict == verified(system, certificate).verdict == STABLE
    found = [x for name, x in certificate.equilibrium.items() if name.endswith("x.light")]
    assert found[0] < 1e-18
    assert found == pytest.approx(stage_by_stage(400), rel=1e-9, abs=0)
