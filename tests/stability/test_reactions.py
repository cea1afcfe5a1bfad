"""Reaction networks with conserved sums, fast reactions and species that have died out."""

from pathlib import Path

import numpy as np
import pytest

import phnet
from tests.soundness.common import jacobian
from tests.stability.support import STABLE, checked, function, named, plant

PLANTS = Path(__file__).parents[1] / "plants"
# An enzyme e binds its substrate s 1e6 times faster than it turns it into p, which decays to s.
BOUND = "1e6 * (e * s - c)"
ENZYME = {"s": f"p - {BOUND}", "e": f"c - {BOUND}", "c": f"{BOUND} - c", "p": "c - p"}


def shares(certificate):
    """Of each state that is not zero, how far it may start from the equilibrium."""
    x = np.array([*certificate.equilibrium.values()])
    low, high = np.array([*certificate.region.values()]).T
    return np.minimum(x - low, high - x)[x != 0] / np.abs(x[x != 0])


def test_a_stiff_network_gets_a_region_for_all_its_totals():
    certificate = checked(plant(ENZYME, {"s": 1, "e": 1, "c": 1, "p": 1}), time_limit=30)
    assert certificate.verdict == "stable"
    assert shares(certificate).min() > 1e-5
    poles = np.linalg.eigvals(jacobian(function(ENZYME), [*certificate.equilibrium.values()]))
    assert 0 < certificate.decay_rate <= -np.sort(poles.real)[-3]


def test_a_second_steady_state_of_the_same_total_stays_outside():
    # With a + b = 1, b' = b (b - 0.2) (0.25 - b): 0.25 attracts, and 0.2 repels.
    rate = "1e5 * b * (0.8 * b - 0.2 * a) * (0.25 * a - 0.75 * b)"
    system = plant({"a": f"-{rate}", "b": rate}, {"a": 0.74, "b": 0.26})
    certificate = checked(system, region=named({"a": (0.7, 0.81), "b": (0.19, 0.3)}), time_limit=10)
    assert certificate.equilibrium["p.b"] == pytest.approx(0.25)
    assert (certificate.verdict, certificate.covers_request) == ("stable", False)
    assert not certificate.contains(named({"a": 0.8, "b": 0.2}))


def test_a_state_that_has_decayed_sets_no_scale():
    certificate = checked(plant({"q": "-q", "g": "1 + q - g**2"}, {"q": 1e-66, "g": 1}))
    assert certificate.region["p.q"][1] > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "verdict", "least"),
    [(17, "stable", 2e-3), (197, "stable", 0.05), (211, "stable", 1e-4), (379, STABLE, 1e-3)],
)
def test_published_networks(number, verdict, least):
    system = phnet.assemble(phnet.load(PLANTS / "reactions" / f"BIOMD{number:010}.json"))
    certificate = checked(system)
    assert certificate.verdict == verdict
    assert shares(certificate).min() > least
    assert certificate.equilibrium == pytest.approx(dict(system.initial_state), rel=1e-4, abs=1e-9)


@pytest.mark.slow
def test_a_pi_loop_is_proved_for_an_uncertain_heat_transfer():
    certificate = checked(phnet.assemble(phnet.load(PLANTS / "process" / "seborg_uncertain.yaml")))
    assert certificate.verdict == STABLE
    assert certificate.region["reactor.heat.temperature"][1] > 350.1
