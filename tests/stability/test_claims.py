"""Nothing that is printed with a verdict may be about another point, plant or range."""

import json
import math
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from flint import ctx

import phnet
from phnet import stability
from phnet.io._certificate import _checksum
from tests.cli.running import run
from tests.soundness.common import verified
from tests.stability.support import STABLE, checked, named, plant

PLANTS = Path(__file__).parents[1] / "plants"


def model(name):
    return phnet.assemble(phnet.load(PLANTS / "claims" / f"{name}.yaml"))


FAINT_SOURCE = {"a": "3e10 * (b - a)", "b": "3e10 * (a - b) + 1e-8 * (1/7 - b)"}


@pytest.mark.parametrize(
    ("system", "root"),
    [(model("affine_wrong_point"), 5), (plant(FAINT_SOURCE, dict.fromkeys("ab", 300)), 1 / 7)],
)
def test_a_nearly_singular_affine_plant_is_given_its_own_equilibrium(system, root):
    certificate = checked(system)
    assert certificate.verdict == STABLE
    assert [*certificate.equilibrium.values()] == pytest.approx([root] * len(system.states))
    elsewhere = dict.fromkeys(system.states, 288.569)
    with pytest.raises(phnet.VerificationError, match="its equilibrium is not"):
        phnet.verify(system, replace(certificate, equilibrium=elsewhere))


def test_a_repelling_root_does_not_borrow_the_proof_of_its_neighbour():
    # The roots have a - b = 0, which attracts, and a - b = 1/3, which repels.
    certificate = checked(model("other_equilibrium"))
    gap = certificate.equilibrium["p.a"] - certificate.equilibrium["p.b"]
    assert gap == pytest.approx(1 / 3, abs=1e-3)
    assert certificate.verdict in ("unstable", "undecided")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "roots"),
    [
        (model("double_root"), (0, 1 / 3)),
        (plant({"x": "-(x - 2) * (7 * x - 15)**2"}, {"x": 5000}), (2, 15 / 7)),
    ],
)
def test_a_double_root_beside_a_stable_one_is_unstable(system, roots):
    found = phnet.equilibria(system, region={"p.x": (-1, 3)}, time_limit=10)
    assert [each.state["p.x"] for each in found] == pytest.approx(roots, abs=1e-12)
    assert [each.verdict for each in found] == [STABLE, "unstable"]
    verified(system, found)


@pytest.mark.parametrize(
    "system",
    [
        model("own_certificate_refused"),
        plant({"a": "-(a - b)**5", "b": "(a - b)**5"}, {"a": 0.7, "b": 0.1}),
    ],
)
def test_verify_accepts_what_check_prints_at_a_degenerate_point(system):
    certificate = phnet.check(system)
    assert verified(system, certificate).verdict == certificate.verdict == "stable"
    mean = sum(system.initial_state.values()) / len(system.states)
    assert [*certificate.equilibrium.values()] == pytest.approx([mean] * len(system.states))


def test_a_robust_proof_is_held_to_the_equilibrium_of_the_plants_own_values():
    system = plant({"x": "k - x**2"}, {"x": 1}, parameters={"k": 2})
    certificate = checked(system, uncertain={"p.k": (1.9, 2.1)})
    assert certificate.equilibrium["p.x"] == pytest.approx(math.sqrt(2))
    with pytest.raises(phnet.VerificationError, match="its equilibrium is not"):
        phnet.verify(system, replace(certificate, equilibrium={"p.x": 1.42}))


QUESTIONS = {
    "iss": lambda s, **k: stability.iss(s, {"p.u": (-1, 1)}, **k),
    "l2_gain": lambda s, **k: stability.l2_gain(s, ["p.u"], ["p.x"], **k),
    "robust_margin": lambda s, **k: stability.robust_margin(s, ["p.u"], ["p.x"], **k),
    "passivity": lambda s, **k: stability.passivity(s, ["p.u"], ["p.x"], **k),
    "decays": lambda s, **k: stability.decays(s, ["p.x"], **k),
}
each_question = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


@each_question
def test_no_question_passes_over_the_uncertain_values(ask):
    system = model("uncertain_ignored")
    refused = ask(system)
    assert not refused
    assert "uncertain values of p.k" in refused.reason
    assert ask(system, uncertain={})


def test_answers_hold_for_the_worst_uncertain_value():
    # The gain of x' = -k x + u is 1 / k, and its rate is k.
    system, ranges = model("uncertain_ignored"), {"uncertain": {"p.k": (0.25, 3)}}
    found = {name: ask(system, **ranges) for name, ask in QUESTIONS.items()}
    assert 4 <= found["iss"].gains["p.x"]["p.u"] < 4.01
    assert 4 <= found["l2_gain"].gain < 4.01
    assert 0.249 < found["robust_margin"].margin <= 0.25
    assert 0.24 < found["decays"].decay_rate <= 0.25
    assert all("p.k is any constant from 0.25 to 3" in str(each) for each in found.values())


def resealed(path, change):
    data = json.loads(path.read_text("utf-8"))
    change(data)
    body = {k: v for k, v in data.items() if k not in ("phnet_certificate", "checksum")}
    path.write_text(json.dumps(data | {"checksum": _checksum(body)}))
    return path


@each_question
def test_verify_reads_the_assumptions_off_the_proof(ask, tmp_path):
    answer = ask(system := model("uncertain_ignored"), uncertain={"p.k": (0.25, 3)})
    answer = answer or ask(system, uncertain={})
    phnet.save_certificate(answer, path := tmp_path / "a.json")
    resealed(path, lambda data: data.update(assumptions=["p.k is anything"]))
    assert phnet.verify(system, path).assumptions == answer.assumptions


def test_verify_names_the_inputs_that_were_held(tmp_path):
    system = model("uncertain_ignored")
    certificate = phnet.check(system, uncertain={"p.k": (1 / 3, 2 / 3)})
    phnet.save_certificate(certificate, path := tmp_path / "a.json")
    resealed(path, lambda data: data.update(assumptions=[]))
    text = str(phnet.verify(system, path))
    assert "for p.k from 0.333333334 to 0.666666666\nassumed: p.u = 0" in text


@each_question
def test_an_answer_is_saved_whole_and_verified(ask, tmp_path):
    system = model("uncertain_ignored")
    phnet.save_certificate(answer := ask(system, uncertain={}), path := tmp_path / "a.json")
    assert phnet.load_certificate(path) == answer
    assert str(phnet.verify(system, path)).startswith("verified: ")
    with pytest.raises(phnet.VerificationError, match="another plant"):
        phnet.verify(system.with_values({"p.k": 2}), path)
    forged = replace(
        answer, _plant=ask(other := system.with_values({"p.k": 0.5}), uncertain={})._plant
    )
    with pytest.raises(phnet.VerificationError) as refusal:
        phnet.verify(other, forged)
    assert "another plant" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "shown", "claimed"),
    [
        ("l2_gain", {"gain": 0.99}, {"gain": 0.99}),
        ("l2_gain", {"gain": 0.99}, {}),
        ("robust_margin", {"margin": 1.5}, {}),
        ("iss", {"gains": {"p.x": {"p.u": 0.9}}}, {"gains": [[0.9]]}),
        ("iss", {"bounds": {"p.x": [-0.9, 0.9]}}, {"bounds": {"p.x": [-0.9, 0.9]}}),
        ("decays", {"decay_rate": 1.01}, {"rate": 1.01}),
        ("passivity", {"output_index": 1.01}, {"output_index": 1.01}),
        ("passivity", {"verdict": "lossless"}, {"verdict": "lossless"}),
    ],
    ids=str,
)
def test_an_answer_that_claims_more_is_refused(name, shown, claimed, tmp_path):
    system = model("uncertain_ignored")
    phnet.save_certificate(QUESTIONS[name](system, uncertain={}), path := tmp_path / "a.json")
    with pytest.raises(phnet.VerificationError, match="is refused"):
        phnet.verify(system, resealed(path, lambda d: d.update(shown, proof=d["proof"] | claimed)))


def test_a_list_of_equilibria_that_drops_one_is_refused(tmp_path):
    system, path = plant({"x": "x - x**3"}), tmp_path / "e.json"
    phnet.save_certificate(phnet.equilibria(system, region={"p.x": (-2, 2)}), path)
    assert "3 steady states, and that none is missing" in str(phnet.verify(system, path))
    with pytest.raises(phnet.VerificationError, match="not shown to be complete"):
        phnet.verify(system, resealed(path, lambda data: data["proof"].pop()))


def test_a_sweep_is_saved_and_verified_row_by_row(tmp_path):
    file, path = PLANTS / "claims" / "held_profile.yaml", tmp_path / "s.json"
    assert (
        run("sweep", file, "--vary", "p.r=1,2", "--workers", 1, "--certificate", path).exit_code
        == 0
    )
    assert "the verdicts at 2 points" in run("verify", file, path).stdout
    resealed(path, lambda data: data["rows"][0].update({"steady(p.x)": 7}))
    assert "a row is not what its proof claims" in run("verify", file, path).stderr


@pytest.mark.parametrize(("bounds", "searched"), [({"low": 0}, (0, 5)), ({"high": 0.5}, (-5, 0.5))])
def test_completeness_is_said_of_the_range_that_was_searched(bounds, searched):
    class Bounded(phnet.Storage):
        def define(self, model):
            x = model.state("x", 0.25, **bounds)
            model.derivative(x, 1 - x**2)

    found = phnet.equilibria(Bounded(name="p"), region={"p.x": (-5, 5)})
    assert (len(found), found.complete, found.region) == (1, True, {"p.x": searched})
    assert "searched: p.x from {} to {}".format(*searched) in str(found)


def test_answers_say_what_they_assume():
    held = "assumed: p.r = 0, held constant although it follows a profile"
    assert held in str(stability.decays(model("held_profile"), ["p.x - p.r"]))
    system = plant({"x": "u + w - (2 + sin(y)) * x", "y": "-y"}, inputs={"u": 0, "w": 0})
    over = stability.decays(system, ["p.x"], over={"p.y": (0, 3)})
    assert "p.y varies in any way from 0 to 3" in over.assumptions
    bound = stability.iss(system, {"p.u": (-1, 1)})
    assert bound.assumptions == ("p.w = 0",)
    assert "for runs that start in" in str(bound)
    gain = stability.l2_gain(system, ["p.u"], ["p.x"])
    assert gain.assumptions == ("runs start at the operating point", "p.w = 0")


def test_the_deviations_of_a_conserved_plant_are_not_said_to_die_out():
    text = str(checked(plant({"a": "b - 2 * a", "b": "2 * a - b"}, {"a": 1})))
    assert "die out" not in text
    assert "nears the steady state of its own totals" in text


def test_loops_that_fail_only_together_are_not_given_a_gain_below_1():
    # Each pair has the loop gain 0.36, and the three together have an eigenvalue of 0.2.
    rates = {k: f"-{k} + 0.6 * ({' + '.join({*'abc'} - {k})})" for k in "abc"}
    certificate = stability.small_gain(plant(rates))
    assert certificate.verdict == "undecided"
    assert "no loop alone is too strong" in certificate.reason
    assert "has gain 0." not in certificate.reason


@pytest.mark.slow
@pytest.mark.parametrize("reach", [3, 1e6, math.inf])
def test_a_hopeless_request_leaves_the_verdict(reach):
    system = plant({"a": "-b", "b": "a + (a**2 - 1) * b"})
    certificate = checked(system, region=named(dict.fromkeys("ab", (-reach, reach))), time_limit=20)
    assert (certificate.verdict, certificate.covers_request) == (STABLE, False)
    assert certificate.contains(named({"a": 0.1, "b": 0.1}))
    assert not certificate.contains(certificate.counterexample)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"uncertain": {"p.k": (0.9, 1.1)}}])
def test_what_was_proved_stands_whenever_time_runs_out(options, monkeypatch):
    """The clock advances by a second each time that it is read."""
    system, verdicts = plant({"a": "-b", "b": "k * a + (a**2 - 1) * b"}, parameters={"k": 1}), []
    for limit in (5, 40, 150, 300, 600):
        clock = iter(range(10**9))
        monkeypatch.setattr(
            "phnet._deadline.time", type("Clock", (), {"monotonic": clock.__next__})
        )
        region = named(dict.fromkeys("ab", (-1.2, 1.2)))
        verdicts.append(checked(system, region=region, time_limit=limit, **options).verdict)
    assert verdicts == sorted(verdicts, reverse=True)
    assert verdicts[0] == "undecided" and verdicts[-2] == STABLE


@pytest.mark.slow
def test_a_request_does_not_cost_column_a_its_verdict():
    system = phnet.assemble(phnet.load(PLANTS / "process" / "column_a_pi.yaml"))
    assert checked(system, time_limit=40).verdict == STABLE


@pytest.mark.slow
def test_checks_in_threads_leave_the_precision_of_flint_alone():
    before, system = ctx.prec, plant({"q": "v", "v": "-sin(q) - v"})
    threads = [threading.Thread(target=checked, args=[system]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert ctx.prec == before
