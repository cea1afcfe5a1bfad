"""Everyday requests for plants with dead times, sampling or unknowns, by following their flow."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import phnet
from phnet import Equations, VerificationError
from phnet.verification._face import Extended, Site, Unrolled
from tests.stability.forgery import argument_of, reloaded
from tests.stability.loops import controlled, delayed, implicit, neutralisation

PI = {"kp": 1.0, "integral_time": 10, "low": 0, "high": 1, "bias": 0.5}
LEVELS = {"p.h": (0.4, 1.6)}
"""From either end the controller starts at a limit."""
slow = pytest.mark.slow


def tank(**fields):
    rates = {"h": "(input - 0.5 * sqrt(h)) / 5"}
    fields |= {"states": {"h": 1}, "inputs": ["input"], "outputs": {"output": "h"}}
    return Equations(name="p", derivatives=rates, **fields)


def site_of(system, certificate):
    return Site(Extended(system), certificate._proof.pieces[0].equilibrium)


@pytest.fixture(scope="module")
def proved():
    system = phnet.assemble(controlled(tank(), after=2, **PI))
    return system, phnet.check(system, region=LEVELS)


def test_a_limited_loop_with_dead_time_is_covered_whole(proved, tmp_path):
    system, certificate = proved
    assert reloaded(system, certificate, tmp_path).covers_request
    assert certificate.contains({**certificate.equilibrium, "p.h": 1.6})
    assert "every run from the region is in the set that is proved below" in str(certificate)


@pytest.mark.parametrize(
    "timing",
    [
        pytest.param({"before": 0.83, "after": 2.37}, marks=slow),
        pytest.param({"sample_time": 1, "after": 2.37}, marks=slow),
    ],
)
def test_runs_keep_to_the_enclosure(timing, tmp_path):
    system = phnet.assemble(controlled(tank(), **timing, **PI))
    certificate = reloaded(system, phnet.check(system, region=LEVELS), tmp_path)
    assert certificate.covers_request
    site, argument = site_of(system, certificate), argument_of(certificate)
    plant = Unrolled(site.problem, Fraction(argument.step))
    passage = argument.passage(plant, site.centre)
    steps = np.arange(0.05, passage.ends.max(), 0.3)
    boxes = passage.over(steps, steps + 1e-6)[:, : len(system.states)]
    for level in LEVELS["p.h"]:
        start = {**certificate.equilibrium, "p.h": level}
        run = phnet.simulate(system, times=steps * float(plant.step), initial=start)
        assert ((boxes.lo <= run.x) & (run.x <= boxes.hi)).all()


@slow
def test_the_implicit_neutralisation_is_covered_whole(tmp_path):
    system = phnet.assemble(neutralisation())
    certificate = phnet.check(system, region={"tank.*": "+-10 %"})
    assert reloaded(system, certificate, tmp_path).covers_request


@pytest.mark.parametrize(
    ("plant", "edge"),
    [
        pytest.param(delayed("x - 2 * min(max(y, -1), 1)", time=0.2, x=0), 2, marks=slow),
        # The unknown folds back at x = 2/3.
        pytest.param(implicit("-x", "z - z^3 / 3 - x"), 2 / 3, marks=slow),
    ],
)
def test_a_start_that_does_not_return_is_not_covered(plant, edge):
    certificate = phnet.check(plant, region={"p.x": (-1.01 * edge, 1.01 * edge)})
    assert certificate.verdict == "asymptotically stable"
    assert certificate.region["p.x"][1] < edge


@slow
def test_a_run_that_swings_out_is_the_counterexample():
    # Without its dead time the loop would return from anywhere.
    certificate = phnet.check(delayed("-y - y^3", x=0), region={"p.x": (-1.5, 1.5)})
    assert certificate.region["p.x"][1] < abs(certificate.counterexample["p.x"]) == 1.5


def test_no_event_may_fire_on_the_way(proved):

    trip = [{"when": "h > 1.5", "set": {"h": 0}}]
    system = phnet.assemble(controlled(tank(events=trip), after=2, **PI))
    with pytest.raises(VerificationError, match="may fire"):
        site_of(system, proved[1]).prove(argument_of(proved[1]))


def test_a_forged_flow_is_refused(proved):
    system, certificate = proved
    site, honest = site_of(system, certificate), argument_of(certificate)
    (times,), box = honest.stage.times, honest.box
    forgeries = {
        "do not reach": replace(honest, stage=replace(honest.stage, times=[times[:8]])),
        "not enclosed after": replace(honest, stage=replace(honest.stage, times=[times[1::2]])),
        "stage is malformed": replace(honest, step="1/3"),
        "start is malformed": replace(honest, start=[(0.1, 1.6), *honest.start[1:]]),
        "may leave the box": replace(honest, box=[box[0], honest.target.box[1], box[2]]),
    }
    for words, forged in forgeries.items():
        with pytest.raises(VerificationError, match=words):
            site.prove(forged)
