"""Following the flow: what it proves on small plants, and what it must not."""

import itertools
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import phnet
from phnet.stability import _strategy
from phnet.stability._rules.flow import chain, propose
from tests.soundness.clipped_loops import escapes
from tests.stability.forgery import argument_of
from tests.stability.support import STABLE, checked, function, plant, rules

pytestmark = pytest.mark.slow
DEMAND = "(i - 2 * y)"
VALVE = f"min(max({DEMAND}, -0.4), 0.4)"
PLANTS = {
    "loop": {"y": f"0.3 * y + {VALVE}", "i": f"(-2 * y + {VALVE} - {DEMAND}) / 4"},
    "logistic": {"y": "-y * (1 + y)", "i": "y**2 - i"},
    "cascade": {"u": "-u", "y": "-i + 0.2 * u", "i": "y - (1 - y**2) * i"},
    "pair": {
        **{f"x{k}": f"-y{k}" for k in range(4)},
        **{f"y{k}": f"x{k} - (1 - x{k}**2) * y{k} + 0.03 * x{(k + 1) % 4}" for k in range(4)},
    },
}
SIZES = {"loop": 0.9, "logistic": 0.8, "cascade": 0.6, "pair": 0.4}


@pytest.fixture(autouse=True)
def flow_alone(monkeypatch):
    """A small level set to aim at, and no simulation that would spare the rule a hopeless task."""
    rows = (
        _strategy.Row(small_target),
        _strategy.Row(propose.whole_request, [propose.applies]),
    )
    monkeypatch.setattr(_strategy, "STRATEGY", rows)
    monkeypatch.setattr(propose, "counterexample", lambda search: None)
    monkeypatch.setattr(propose, "_THOROUGH", 24)


def small_target(search):
    near = search.x + 0.03 * (search.task.request - search.x)
    small = search.anew(replace(search.task, request=near))
    _strategy.follow([_strategy.Row(_strategy.quadratic.level_sets)], small)
    yield small.best


def around(system, size):
    return dict.fromkeys(system.states, (-size, size))


@cache
def proved(name):
    system = plant(PLANTS[name])
    return system, checked(system, region=around(system, SIZES[name]))


def ways(certificate):
    return [step.rule for step in certificate.steps if step.rule in ("zonotopes", "moving-boxes")]


@pytest.mark.parametrize("name", ["loop", "logistic", "cascade", "pair"])
def test_the_tube_holds_simulations_from_the_corners(name):
    system, certificate = proved(name)
    assert certificate.proved and "flow" in rules(certificate)
    corners = np.array(list(itertools.product(*certificate.region.values())))
    starts = np.random.default_rng(0).permutation(corners)[:8]
    assert not list(escapes(certificate.tube, function(PLANTS[name]), starts))
    assert certificate.contains(dict(zip(system.states, corners.T, strict=True))).all()
    assert (certificate._proof.pieces[0].argument.corridor is not None) == (name == "pair")


def test_the_tube_is_close_around_a_closed_form():
    certificate = proved("logistic")[1]
    tube, times = certificate.tube, np.array(certificate.tube.times)
    low, high = (y * np.exp(-times) / (1 + y * (1 - np.exp(-times))) for y in (-0.8, 0.8))
    lows, highs = np.array(tube.slices["p.y"]).T
    assert (lows <= low[:-1]).all() and (highs >= high[:-1]).all()
    assert tube.ranges["p.y"] == pytest.approx((-0.8, 0.8), rel=0.02)
    # The slowest run needs ln(4 (1 - 0.03) / 0.03) = 4.9 to come within 0.03.
    assert 4.5 < tube.return_time < 12 and ways(certificate) == ["moving-boxes"]


def test_the_text_the_json_and_the_file_tell_the_tube(tmp_path):
    system, certificate = proved("loop")
    tube = certificate.tube
    assert f"inner set by t = {tube.return_time:g}, and until then keeps to:" in str(certificate)
    assert json.loads(json.dumps(certificate.to_dict()))["tube"]["ranges"]["p.y"][1] >= 0.9
    phnet.save_certificate(certificate, tmp_path / "proof.json")
    assert phnet.load_certificate(tmp_path / "proof.json").tube == tube
    assert phnet.verify(system, tmp_path / "proof.json").verdict == STABLE


def test_a_stage_that_fails_does_not_shrink_those_upstream(monkeypatch):
    rows = (_strategy.Row(small_target), _strategy.Row(propose.part_of_request))
    monkeypatch.setattr(_strategy, "STRATEGY", rows)
    region = {"p.u": (-0.9, 0.9), "p.y": (-1.5, 1.5), "p.i": (-1.5, 1.5)}
    certificate = checked(plant(PLANTS["cascade"]), region=region)
    assert ways(certificate) == ["moving-boxes", "zonotopes"]
    assert certificate.region["p.u"] == (-0.9, 0.9) and 0.3 < certificate.coverage < 0.7


def test_errors_as_coordinates_hold_the_runs_whatever_they_track(monkeypatch):
    tracks = {1: [("1/5", [0, 0]), ("-1/10", [0]), ("1/10", [])]}
    monkeypatch.setattr(chain, "linear_errors", lambda search, part: tracks)
    system = plant(PLANTS["loop"])
    certificate = checked(system, region=around(system, 0.5))
    assert certificate.proved and argument_of(certificate).stages[0].tracks == tracks
    corners = np.array(list(itertools.product(*certificate.region.values())))
    assert not list(escapes(certificate.tube, function(PLANTS["loop"]), corners))


def test_a_request_beyond_the_basin_keeps_the_share_that_can_be_followed(monkeypatch):
    rows = (_strategy.Row(small_target), _strategy.Row(propose.share_of_request))
    monkeypatch.setattr(_strategy, "STRATEGY", rows)
    system = plant({"y": "-y * (1 + y)"})
    # Runs return from y > -1, which is a fifth of the request.
    assert 0.2 / 1.5 < checked(system, region=around(system, 5)).coverage < 0.2


def test_widening_follows_boxes_up_to_the_edge_of_the_basin(monkeypatch):
    rows = (_strategy.Row(small_target), _strategy.Row(propose.widest))
    monkeypatch.setattr(_strategy, "STRATEGY", rows)
    system = plant({"y": "-y * (1 + y)"})
    certificate = checked(system, region=around(system, 5), widen=True)
    assert -1 < certificate.region["p.y"][0] < -0.9


def test_a_request_need_not_hold_the_operating_point():
    system = plant(PLANTS["loop"])
    certificate = checked(system, region={"p.y": (1.0, 1.1), "p.i": (-0.1, 0.1)})
    assert certificate.proved and certificate.contains({"p.y": 0})


def test_a_linear_stage_needs_no_error_symbol():
    system = plant({"y": "i", "i": "-y - i"})
    assert ways(checked(system, region=around(system, 5))) == ["zonotopes"]


RING = "(1 - 2 * exp(-(y**2 + i**2 - 0.5)**2 / 1e-10))"
POLE = "(y * i - 0.2)"
SPOT = "(1 - 2 * exp(-((y - 0.3)**2 + (i - 0.2)**2) / 1e-12))"


@pytest.mark.parametrize(
    ("rates", "size"),
    [
        # Beyond y = 0.4 / 0.3 the valve cannot turn the plant around.
        (PLANTS["loop"], 1.334),
        (PLANTS["logistic"], 1.0001),
        ({"y": f"-{RING} * y - i", "i": f"-{RING} * i + y"}, 0.6),
        ({"y": f"{SPOT} * (-y - 2 * i)", "i": f"{SPOT} * (2 * y - i)"}, 0.6),
        ({"y": f"-{SPOT} * y", "i": f"-{SPOT} * i"}, 0.6),
        ({"y": "-y + 1e-30 / ((y - 0.3)**2 + (i - 0.2)**2) * i", "i": "-i"}, 0.6),
        ({"y": f"-y * {POLE} * (1 / {POLE}) - i", "i": "y - i"}, 0.6),
    ],
    ids=[
        "limit",
        "basin",
        "thin cycle",
        "tiny trap",
        "trap inside a box",
        "pole inside a box",
        "gap",
    ],
)
def test_a_request_with_a_start_that_does_not_return_is_never_covered(rates, size):
    system = plant(rates)
    certificate = checked(system, region=around(system, size))
    assert (certificate.verdict, certificate.covers_request) == (STABLE, False)


def with_flow(certificate, **changes):
    piece = certificate._proof.pieces[0]
    pieces = [replace(piece, argument=replace(piece.argument, **changes))]
    return replace(certificate, tube=None, _proof=replace(certificate._proof, pieces=pieces))


def with_stage(certificate, **changes):
    first, *rest = certificate._proof.pieces[0].argument.stages
    changes = {name: change(getattr(first, name)) for name, change in changes.items()}
    return with_flow(certificate, stages=[replace(first, **changes), *rest])


def with_tube(certificate, **changes):
    return replace(certificate, tube=replace(certificate.tube, **changes))


def halved(rows):
    return (np.array(rows) / 2).tolist()


FORGERIES = {
    "a wider start": ("loop", lambda c: with_flow(c, start=[(-1.4, 1.4)] * 2)),
    "an endless start": ("loop", lambda c: with_flow(c, start=[(-np.inf, np.inf)] * 2)),
    "no stage": ("loop", lambda c: with_flow(c, stages=[])),
    "an early end": ("loop", lambda c: with_stage(c, times=lambda t: [[1e-3]] * len(t))),
    "no steps": ("loop", lambda c: with_stage(c, times=lambda t: [[]] * len(t))),
    "backward in time": ("loop", lambda c: with_stage(c, times=lambda t: [[-1e-3]] * len(t))),
    "a lost piece": ("loop", lambda c: with_stage(c, tree=lambda t: [0, -1, *t])),
    "a negative scale": ("loop", lambda c: with_stage(c, scale=lambda s: [-x for x in s])),
    "a circular error": ("loop", lambda c: with_stage(c, tracks=lambda _: {0: [("1", [0])]})),
    "a state twice": ("loop", lambda c: with_stage(c, states=lambda s: [0, 0])),
    "hasty boxes": ("logistic", lambda c: with_stage(c, times=halved)),
    "small boxes": ("logistic", lambda c: with_stage(c, lows=halved, highs=halved)),
    "endless boxes": ("logistic", lambda c: with_stage(c, times=lambda t: [*t[:-1], np.inf])),
    "a circular sum": ("logistic", lambda c: with_stage(c, sums=lambda _: {0: {0: "-1"}})),
    "an early return": ("loop", lambda c: with_tube(c, return_time=1.0)),
    "narrow ranges": (
        "loop",
        lambda c: with_tube(c, ranges=dict.fromkeys(c.tube.ranges, (-0.9, 0.9))),
    ),
    "narrow slices": (
        "loop",
        lambda c: with_tube(c, slices={k: halved(v) for k, v in c.tube.slices.items()}),
    ),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_forged_claim_is_refused(forgery):
    name, forge = FORGERIES[forgery]
    system, certificate = proved(name)
    with pytest.raises(phnet.VerificationError):
        phnet.verify(system, forge(certificate))


def test_a_loop_between_stages_needs_a_corridor_that_holds():
    system, certificate = proved("pair")
    corridor = certificate._proof.pieces[0].argument.corridor
    narrow = replace(corridor, lows=halved(corridor.lows), highs=halved(corridor.highs))
    for forged, problem in ((None, "reads a later one"), (narrow, "may leave its corridor")):
        with pytest.raises(phnet.VerificationError, match=problem):
            phnet.verify(system, with_flow(certificate, corridor=forged))


def in_two_pieces(monkeypatch, rate, *rows):
    """For k from 1 to 2, where the flow is followed for at most half of these values at once."""

    def is_half(search):
        return search.site.constants[0][1] - search.site.constants[0][0] <= 0.5

    flow = _strategy.Row(propose.whole_request, [propose.applies, is_half])
    monkeypatch.setattr(_strategy, "STRATEGY", (*rows, _strategy.Row(small_target), flow))
    system = plant({"y": rate}, parameters={"k": 1.5})
    certificate = checked(system, region=around(system, 0.8), uncertain={"p.k": (1, 2)})
    assert certificate.proved and len(certificate._proof.pieces) == 2
    return certificate


def test_the_time_of_one_piece_is_not_told_as_that_of_all(monkeypatch):
    # The piece with the least decay rate is the first to be back.
    certificate = in_two_pieces(monkeypatch, "-y * (k + 3000 * (2 - k) * y**2)")
    # At k = 2, a run needs ln(1 / 0.03) / 2 = 1.75 to come within 0.03 of its start's size.
    assert certificate.tube.return_time > 1.7
    (step,) = (step for step in certificate.steps if step.rule == "flow")
    assert step.detail.startswith("in one of 2 pieces, by t = ")


def test_a_piece_that_is_not_followed_has_no_time_of_return(monkeypatch):
    def is_slow(search):
        return search.site.constants[0][1] <= 1.5

    level_sets = _strategy.Row(_strategy.quadratic.level_sets, [is_slow])
    # At k = 1, a run needs 700 to halve.
    certificate = in_two_pieces(monkeypatch, "-y * (0.001 + 2 * min(k - 1, 0.5))", level_sets)
    assert [piece.argument.kind for piece in certificate._proof.pieces].count("flow") == 1
    assert certificate.tube is None and "by t =" not in str(certificate)
