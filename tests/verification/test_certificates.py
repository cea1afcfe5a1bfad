"""Saved certificates: those of format version 1 must verify for ever, and no altered one may."""

import json
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest

import phnet
from phnet.io._certificate import _checksum
from tests.cli.running import run
from tests.stability.support import STABLE, plant

FIXTURES = Path(__file__).parent / "fixtures" / "version1"
VERDICTS = {
    "blocks": STABLE,
    "cascade": STABLE,
    "conserved": "stable",
    "converted": STABLE,
    "eigenvalue": "unstable",
    "expanded": STABLE,
    "matching": STABLE,
    "observed": STABLE,
    "passivity": STABLE,
    "pendulum": "stable",
    "quadratic": STABLE,
    "scaling": STABLE,
    "series": STABLE,
    "uncertain": STABLE,
    "unstable": "unstable",
    "valve": STABLE,
}


def system(name):
    return phnet.assemble(phnet.load(FIXTURES / f"{name}.yaml"))


def content(name):
    return json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))


def resealed(data, folder):
    """A file whose checksum fits, so that only the mathematics can refuse it."""
    body = {k: v for k, v in data.items() if k not in ("phnet_certificate", "checksum")}
    (path := folder / "proof.json").write_text(json.dumps(data | {"checksum": _checksum(body)}))
    return path


@pytest.mark.parametrize("name", VERDICTS)
def test_version_1_opens_whole_and_verifies(name, tmp_path):
    assert phnet.verify(system(name), FIXTURES / f"{name}.json").verdict == VERDICTS[name]
    phnet.save_certificate(phnet.load_certificate(FIXTURES / f"{name}.json"), tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text("utf-8")) == content(name)


@pytest.mark.parametrize("name", [*VERDICTS, "undecided"])
def test_the_commands(name, tmp_path):
    model, saved, verdict = FIXTURES / f"{name}.yaml", tmp_path / "c.json", VERDICTS.get(name, name)
    result = run("check", model, "--json", "--certificate", saved)
    assert result.exit_code == (verdict in ("unstable", "undecided"))
    summary = json.loads(result.stdout)
    assert summary["verdict"] == verdict
    assert {"equilibrium", "region", "covers_request", "decay_rate", "reason"} <= summary.keys()
    assert run("verify", model, saved).exit_code == (verdict == "undecided")


@pytest.mark.parametrize("setting", ["plant.a=8.000000001", "plant.u=1e-12"])
def test_a_certificate_for_another_plant_is_refused(setting):
    result = run("verify", FIXTURES / "scaling.yaml", FIXTURES / "scaling.json", "--set", setting)
    assert result.exit_code == 1
    assert "another plant" in result.stderr


def test_any_edit_breaks_the_checksum(tmp_path):
    (path := tmp_path / "c.json").write_text(json.dumps(content("cascade") | {"name": "other"}))
    with pytest.raises(phnet.VerificationError, match="was changed"):
        phnet.verify(system("cascade"), path)


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("pendulum", {"verdict": STABLE}),
        ("conserved", {"verdict": STABLE}),
        ("unstable", {"verdict": STABLE}),
        ("unstable", {"verdict": "stable"}),
        ("cascade", {"verdict": "unstable"}),
        ("cascade", {"decay_rate": 0.000225}),
        ("pendulum", {"decay_rate": 1e-9}),
        ("quadratic", {"region": [[-2.1, 2.1], [-0.5, 0.5]]}),
        ("pendulum", {"region": [[-3.2, 3.2], [-0.1, 0.1]]}),
        ("uncertain", {"region": [[-1, 3]]}),
        ("uncertain", {"equilibrium": {"p.x": -1.41421356}}),
        ("uncertain", {"ranges": {"p.k": [-0.1, 4]}}),
        ("conserved", {"conserved": {"p.a": {"p.a": "1", "p.b": "1"}}}),
    ],
    ids=str,
)
def test_false_claims_are_refused(name, claim, tmp_path):
    data = content(name)
    data["proof"] |= {key: value for key, value in claim.items() if key in data["proof"]}
    data |= {key: value for key, value in claim.items() if key in data}
    if "region" in claim:
        data["region"] = dict(zip(data["proof"]["states"], claim["region"], strict=True))
    with pytest.raises(phnet.VerificationError) as refusal:
        phnet.verify(system(name), resealed(data, tmp_path))
    assert "was changed" not in str(refusal.value)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ({"a": "-a + b", "b": "0.999 * a - b"}, {"b": "1.000000001 * a - b"}),
        ({"a": "b", "b": "-a - 1e-9 * b"}, {"b": "-a + 1e-9 * b"}),
        ({"a": "b", "b": "-a - b**3"}, {"b": "-a"}),
        ({"a": "a - 3 * b", "b": "2 * a - 2 * b"}, {"b": "2 * a - b"}),
        ({"a": "-a", "b": "sin(a) - b"}, {"b": "b**2 * a - b"}),
        ({"a": "1 - a"}, {"a": "1 - a + 2 * exp(-1e12 * (a - 5)**2) * a"}),
        ({"a": "1e-13 * a"}, {"a": "-1e-13 * a"}),
    ],
    ids=str,
)
def test_a_proof_does_not_carry_over_under_a_forged_fingerprint(good, bad):
    certificate, other = phnet.check(plant(good)), plant(good | bad)
    assert certificate.verdict in (STABLE, "unstable")
    with pytest.raises(phnet.VerificationError) as refusal:
        phnet.verify(other, replace(certificate, _system=other))
    assert "another plant" not in str(refusal.value)


@pytest.mark.parametrize("name", ["expanded", "series"])
def test_an_expanded_proof_cannot_be_widened(name):
    certificate = phnet.load_certificate(FIXTURES / f"{name}.json")
    (piece,) = certificate._proof.pieces
    claim, (group,) = piece.argument, piece.argument.groups
    assert claim.expanded
    wider = replace(
        claim,
        box=[(1.5 * low, 1.5 * high) for low, high in claim.box],
        groups=[replace(group, factor=[[x / 1.5 for x in row] for row in group.factor])],
    )
    proof = replace(certificate._proof, pieces=[replace(piece, argument=wider)])
    with pytest.raises(phnet.VerificationError, match="not shown to decay"):
        phnet.verify(system(name), replace(certificate, _proof=proof))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("matching", lambda c: {"level": c.level + 1}, "may leave the box"),
        ("matching", lambda c: {"level": math.inf}, "without bound"),
        ("matching", lambda c: {"level": -8 / 3 + 1}, "not inside the level set"),
        ("matching", lambda c: {"inner": [(3, 4), *c.inner[1:]]}, "not hold the equilibrium"),
        ("matching", lambda c: {"form": c.form | {"Q_d": {}}}, "not fall along every"),
        ("matching", lambda c: {"form": c.form | {"H_d": f"2 * ({c.form['H_d']})"}}, "not its row"),
        ("observed", lambda c: {"rate": 2.01}, "not shown to fall"),
        ("observed", lambda c: {"rate": c.rate / 3}, "not shown to fall"),
        ("observed", lambda c: {"weight": c.weight / 3}, "may leave the box"),
        ("observed", lambda c: {"factor": [[0.0]]}, "singular"),
    ],
)
def test_an_altered_level_set_is_refused(name, change, message):
    certificate = phnet.load_certificate(FIXTURES / f"{name}.json")
    (piece,) = certificate._proof.pieces
    altered = replace(piece, argument=replace(piece.argument, **change(piece.argument)))
    proof = replace(certificate._proof, pieces=[altered])
    with pytest.raises(phnet.VerificationError, match=message):
        phnet.verify(system(name), replace(certificate, _proof=proof))


def test_an_exact_equilibrium_has_no_radius_to_hide_another_in():
    system = plant({"x": "x - x**3"}, {"x": 1})
    certificate = phnet.check(system)
    (piece,) = certificate._proof.pieces
    wide = replace(piece, equilibrium=replace(piece.equilibrium, radius=[2.0]))
    proof = replace(certificate._proof, pieces=[wide])
    with pytest.raises(phnet.VerificationError, match="its equilibrium is not"):
        phnet.verify(system, replace(certificate, equilibrium={"p.x": 0.0}, _proof=proof))


@pytest.mark.parametrize("claim", [{"covers_request": None}, {"coverage": 1.0}])
def test_an_uncovered_request_cannot_be_passed_off_as_covered(claim):
    system = plant({"x": "x**3 - x"})
    certificate = phnet.check(system, region={"p.x": (-2, 2)})
    with pytest.raises(phnet.VerificationError, match="does not cover its request"):
        phnet.verify(system, replace(certificate, **claim))


@pytest.mark.parametrize("name", VERDICTS)
def test_the_order_of_keys_does_not_matter(name, tmp_path):
    data = content(name)
    for piece in data["proof"]["pieces"]:
        piece["argument"] = json.loads(json.dumps(piece["argument"], sort_keys=True))
    assert phnet.verify(system(name), resealed(data, tmp_path)).verdict == VERDICTS[name]


def places(node):
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


JUNK = [None, True, -1, 0, 1, 10**30, 1e308, -1e-320, math.nan, "", "1/0", "Infinity", [], {}, [[]]]


@pytest.mark.parametrize("name", VERDICTS)
@pytest.mark.slow
def test_fuzzed_certificates_fail_cleanly(name, tmp_path):
    rng, model, refused = random.Random(name), system(name), 0
    for _ in range(80):
        data = content(name)
        node, key = rng.choice(list(places(data["proof"] if rng.random() < 0.9 else data)))
        if rng.random() < 0.2:
            del node[key]
        else:
            node[key] = rng.choice(JUNK)
        try:
            found = phnet.verify(model, resealed(data, tmp_path))
        except phnet.PhnetError:
            refused += 1
        else:
            assert found.verdict == VERDICTS[name]
    assert refused > 40


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"phnet_certificate": 1,', "not valid JSON"),
        ("[" * 100_000, "no phnet certificate"),
        ('{"phnet": 1}', "no phnet certificate"),
        ('{"phnet_certificate": 2}', "upgrade phnet"),
    ],
    ids=range(4),
)
def test_other_files_are_bad_input(text, message, tmp_path):
    (path := tmp_path / "c.json").write_text(text)
    result = run("verify", FIXTURES / "scaling.yaml", path)
    assert result.exit_code == 2
    assert message in result.stderr
