"""Each upstream stage takes its own rule, and what it drives does not shrink its region."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import phnet
from phnet.stability import _strategy
from phnet.stability._rules.polynomial import growth
from tests.stability.basins import ends
from tests.stability.forgery import argument_of, changed, refused, reloaded
from tests.stability.support import checked, function, named, plant, rules

pytestmark = pytest.mark.slow
OSCILLATOR = {"x": "-y", "y": "x + (x**2 - 1) * y"}
LAGS = {"a": "x - a", "b": "(a - b) / 2", "c": "b - c", "d": "3 * (c - d)", "e": "d - e"}
LOGISTIC = {"x": "-x * (1 + x)"}


@pytest.fixture(autouse=True)
def cascade_alone(monkeypatch):
    strategy = _strategy
    rows = (
        strategy.Row(strategy.small_gain.near),
        strategy.Row(strategy.quadratic.near, [strategy.unsettled]),
        strategy.Row(strategy.each_stage, [strategy.cascade.applies]),
        strategy.Row(strategy.first_ellipsoids, [lambda search: search.plant is None]),
        strategy.Row(strategy.polynomial.for_request, [lambda search: search.plant is None]),
    )
    monkeypatch.setattr(strategy, "STRATEGY", rows)
    monkeypatch.setitem(growth.EFFORTS, 2, growth.Effort(6, 0.05, 2000))


def test_five_lags_leave_an_oscillator_its_polynomial(tmp_path):
    # The limit cycle passes within 0.4 of the corner (-1, 1). No ellipse gets that far.
    region = named(dict.fromkeys(OSCILLATOR, (-1, 1)) | dict.fromkeys(LAGS, (-50, 50)))
    system = plant(OSCILLATOR | LAGS)
    certificate = phnet.check(system, region=region, time_limit=None)
    assert certificate.proved and {"cascade", "polynomial"} <= rules(certificate)
    starts = np.random.default_rng(0).uniform(-3, 3, (7, 500))
    returns = np.abs(ends(function(OSCILLATOR), starts[:2], 40)).max(axis=0) < 0.01
    proved = reloaded(system, certificate, tmp_path).contains(
        dict(zip(system.states, starts, strict=True))
    )
    assert proved[np.abs(starts[:2]).max(axis=0) < 1].all() and not proved[~returns].any()


@cache
def driven(gain):
    """Where x rests at -0.9, a runs away if 0.81 gain > 1/4."""
    system = plant(LOGISTIC | {"a": f"-a + a**2 + {gain} * x**2", "b": "a - b", "c": "b - c"})
    region = named({"x": (-0.9, 0.9)} | dict.fromkeys("abc", (-0.3, 0.3)))
    return system, checked(system, region=region, time_limit=None)


def test_a_stage_with_a_basin_of_its_own_gets_a_bounded_region():
    certificate = driven(0.1)[1]
    assert certificate.proved and "cascade" in rules(certificate)
    assert not certificate.contains({"p.a": 1.0})


def test_a_stage_that_the_transient_throws_out_is_not_covered():
    system, certificate = driven(2)
    rates = function({"x": LOGISTIC["x"], "a": "-a + a**2 + 2 * x**2"})
    assert np.isnan(ends(rates, np.array([[-0.9], [0.3]]), 20)).all()
    assert not certificate.covers_request
    refused(system, certificate, argument_of(driven(0.1)[1]), "decay|range")


def test_two_sources_are_proved_apart():
    rates = LOGISTIC | {"y": "-y * (2 - y)", "z": "-z * (1 + z)", "a": "x * y - a"}
    region = named({"x": (-0.9, 0.9), "y": (-1.8, 1.8), "z": (-0.9, 0.9), "a": (-9, 9)})
    certificate = checked(plant(rates), region=region, time_limit=None)
    assert certificate.proved and len(argument_of(certificate).heads) == 3


def test_forged_cascades_are_refused():
    system, certificate = driven(0.1)
    (head,), tail = argument_of(certificate).heads, argument_of(certificate).tail
    later = replace(head.source, states=[1])
    merged = [replace(tail.groups[0], states=[0, 1]), *tail.groups[2:]]
    for fields, words in (
        ({"heads": [replace(head, bounds=[(-0.1, 0.1)])]}, "leave its bounds"),
        ({"heads": [replace(head, bounds=[(-9.0, 9.0)])]}, "not in the proved set"),
        ({"heads": [replace(head, source=later)]}, "reads a later one"),
        ({"heads": [head, head]}, "malformed"),
        ({"speed": -1.0}, "malformed"),
        ({"tail": replace(tail, groups=merged)}, "spans two stages"),
    ):
        refused(system, certificate, changed(certificate, **fields), words)
