"""Proofs of plants with many copies, which are kept as columns and saved packed."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import phnet
from phnet import _deadline
from phnet.intervals._face import Interval
from phnet.io._certificate import _checksum
from phnet.io._packing import Unpacker, packed
from phnet.stability import _check
from phnet.stability._search.partition import loops
from phnet.symbolic._face import affine_rows, shortened
from phnet.verification._enclosing import enclose
from phnet.verification._face import Problem
from tests.library.train import parts_train
from tests.stability.support import STABLE, chain, checked, plant


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    (path := tmp_path_factory.mktemp("train") / "train.json").write_text(
        json.dumps(parts_train(340))
    )
    system = phnet.assemble(phnet.load(path))
    return system, phnet.check(system)


def test_a_packed_certificate_opens_whole_and_verifies(train, tmp_path):
    system, certificate = train
    phnet.save_certificate(certificate, path := tmp_path / "c.json")
    assert path.stat().st_size < 300 * len(system.states)
    assert phnet.load_certificate(path) == certificate
    assert phnet.verify(system, path).verdict == STABLE


@pytest.mark.slow
@pytest.mark.parametrize("count", [40, 200, 340])
def test_results_of_every_size_are_saved_and_verified(count, tmp_path):
    (model := tmp_path / "train.json").write_text(json.dumps(parts_train(count)))
    system = phnet.assemble(phnet.load(model))
    name, value = next(iter(system.parameters.items()))
    for result in (phnet.check(system), phnet.sweep(system, {name: [value]}, workers=1)):
        phnet.save_certificate(result, path := tmp_path / "c.json")
        assert str(phnet.verify(system, path)).startswith(("verified: asym", "verified: the verd"))


@pytest.mark.parametrize("data", ["AAAA", "not Base64", 7])
def test_a_damaged_column_is_refused(train, data, tmp_path):
    phnet.save_certificate(train[1], path := tmp_path / "c.json")
    content = json.loads(path.read_text())
    content["equilibrium"]["values"]["data"] = data
    body = {k: v for k, v in content.items() if k not in ("phnet_certificate", "checksum")}
    path.write_text(json.dumps(content | {"checksum": _checksum(body)}))
    with pytest.raises(phnet.VerificationError, match="damaged"):
        phnet.load_certificate(path)


def test_packing_loses_nothing_and_unpacking_is_bounded():
    data = {
        "ranges": [[-math.inf, k / 7] for k in range(99)],
        "mixed": [None, 1, 0.5] * 30,
        "gains": [{f"x{j}": j / 3 for j in range(k % 3)} for k in range(99)],
        "(packed)": "a name like any other",
    }
    text = json.dumps(packed(data), allow_nan=False)
    assert Unpacker(10**6)(json.loads(text)) == data
    with pytest.raises(ValueError, match="too long"):
        Unpacker(1000)(json.loads(text))


def test_changed_columns_are_refused(train):
    system, certificate = train
    (piece,) = certificate._proof.pieces
    factors, stages = piece.near.groups.factors, piece.near.groups.stages
    wide = [factor / 2 for factor in piece.argument.groups.factors]
    for part, message, changes in [
        ("argument", "too narrow a range", {"factors": wide}),
        ("near", "not shown to decay", {"factors": [*factors[:500], 1e9, *factors[501:]]}),
        ("near", "malformed", {"factors": factors[1:]}),
        ("near", "form a loop", {"stages": [1, *stages[1:]]}),
        ("near", "unchecked", {"trees": {7: [7, -1]}}),
    ]:
        claim = getattr(piece, part)
        forged = replace(piece, **{part: replace(claim, groups=replace(claim.groups, **changes))})
        proof = replace(certificate._proof, pieces=[forged])
        with pytest.raises(phnet.VerificationError, match=message):
            phnet.verify(system, replace(certificate, _proof=proof))


def test_the_proved_set_ends_in_every_state(train):
    certificate = train[1]
    for name in ("r1.heat.temperature", "r200.jacket.temperature"):
        x, high = certificate.equilibrium[name], certificate.region[name][1]
        inside = certificate.contains({name: x + (high - x) * np.array([0.99, 1.01])})
        assert inside.tolist() == [True, False]


def test_the_factors_of_a_chain_stay_sparse():
    system = phnet.assemble(chain(700), inputs={"push.force": math.pi})
    x = np.array([*phnet.steady_state(system).values()])
    found = enclose(Problem(system).compiled, x, Interval([]), np.ones(len(x)))
    assert not found.witness or len(found.witness.U.values) < 10 * len(x)


def test_one_copy_that_differs_is_seen():
    system = phnet.assemble(chain(100))
    certificate = checked(system)
    assert certificate.is_global
    heavier = system.with_values({"m50.mass": 4.000001})
    with pytest.raises(phnet.VerificationError, match="dissipated power"):
        phnet.verify(heavier, replace(certificate, _system=heavier))
    pushed = system.with_values({"k50.stiffness": 5})
    with pytest.raises(phnet.VerificationError, match="equilibrium is not one"):
        phnet.verify(pushed, replace(certificate, _system=pushed))


def test_the_coefficients_of_copies_are_their_own():
    def rates(last):
        found = {f"x{i}": f"x{(i + 1) % 200} / k{i} - 3 * x{i} + {last}" for i in range(200)}
        return Problem(plant(found, parameters={f"k{i}": i + 1 for i in range(200)})).rates

    expected = [
        {f"p.x{(i + 1) % 200}": Fraction(1, i + 1), f"p.x{i}": -3, "": 2} for i in range(200)
    ]
    assert affine_rows(rates("2")) == expected
    assert affine_rows(rates("exp(k0)")) is None
    assert affine_rows(rates("x0 / x0")) is None


@pytest.mark.parametrize("size", [9, 300])
def test_loops_are_numbered_as_they_appear(size):
    nodes = np.arange(size)
    source = np.append(nodes, nodes[3:])
    target = np.append(nodes // 3 * 3 + (nodes + 1) % 3, nodes[:-3])
    assert (loops(size, source, target) == nodes // 3).all()


def test_floats_are_shortened_as_they_print():
    random = np.random.default_rng(0)
    x = np.append(random.normal(size=500) * 10.0 ** random.integers(-40, 40, 500), [0, 1e3, 5e-324])
    assert shortened(x, 10).tolist() == [float(f"{each:.10g}") for each in x]


def test_only_the_default_time_limit_grows_with_the_plant(monkeypatch):
    monkeypatch.setattr(_check, "_MOST_STATES_IN_TIME", 1)
    system = plant({"a": "-a", "b": "-b", "c": "-c"})
    for limit, seconds in ((_check.TIME_LIMIT, 360), (120.0, 120)):
        with _check.proving(system, limit):
            assert _deadline._budget.get()[1] == seconds


def test_nothing_is_simulated_after_the_time_limit(monkeypatch):
    def too_slow(search):
        monkeypatch.setattr(_deadline.time, "monotonic", lambda: 1e18)
        _deadline.tick()

    system, region = plant({"x": "x**3 - x"}), {"p.x": (-2, 2)}
    assert phnet.check(system, region=region, time_limit=2).counterexample
    assert not _check.certify(system, too_slow, region, None, None, None, 60).counterexample
