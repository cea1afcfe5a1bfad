"""Proofs for plants with unknowns, dead times, sampling and events."""

import math
from dataclasses import replace

import pytest
from scipy.special import lambertw

import phnet
from phnet import Equations, ModelError, VerificationError
from phnet_library import hydraulic, signals
from tests.assembly.circuits import wired
from tests.stability.loops import controlled, delayed, implicit, lag, neutralisation, two_by_two

STABLE = "asymptotically stable"
INTEGRATOR = signals.Integrator(name="p")


@pytest.fixture
def verified(tmp_path):
    """`check`, and then `verify` on the saved certificate."""

    def run(plant, **options):
        certificate = phnet.check(plant, **options)
        if certificate.verdict != "undecided":
            phnet.save_certificate(certificate, tmp_path / "proof.json")
            assert phnet.verify(plant, tmp_path / "proof.json").verdict == certificate.verdict
        return certificate

    return run


@pytest.mark.parametrize("k", [0.2, 1.55, 1.57])
def test_a_delayed_integrator_is_stable_below_half_pi(verified, k):
    certificate = verified(delayed(f"-{k} * y"))
    assert (certificate.verdict, certificate.is_global) == (STABLE, True)
    assert 0 < certificate.decay_rate <= -lambertw(-k).real


@pytest.mark.parametrize(("k", "roots"), [(1.572, "2 roots"), (1.6, "2 roots"), (-0.1, "a root")])
def test_a_delayed_integrator_is_unstable_elsewhere(verified, k, roots):
    certificate = verified(delayed(f"-({k}) * y"))
    assert certificate.verdict == "unstable"
    assert roots in certificate.reason


@pytest.mark.parametrize(("gain", "verdict"), [(1, STABLE), (1.9, STABLE), (2.1, "unstable")])
def test_a_sampled_integrator_is_stable_below_a_gain_of_two(verified, gain, verdict):
    certificate = verified(controlled(INTEGRATOR, kp=gain, sample_time=1))
    assert certificate.verdict == verdict
    if gain == 1.9:
        assert certificate.is_global
        assert 0 < certificate.decay_rate <= -math.log(0.9)


@pytest.mark.parametrize(
    ("timing", "limit"),
    [
        # x+ = x - k x[-n] is stable for k < 2 sin(pi / (4 n + 2)).
        ({"after": 1}, 1),
        ({"before": 2}, 2 * math.sin(math.pi / 10)),
        ({"before": 1.25, "after": 1.75}, 2 * math.sin(math.pi / 14)),
        # z^2 - (1 - 3 k / 4) z + k / 4 has a root on the unit circle at k = 4.
        ({"after": 0.25}, 4),
    ],
)
def test_sampling_with_dead_time_has_its_exact_limit(verified, timing, limit):
    for share, verdict in ((0.98, STABLE), (1.02, "unstable")):
        plant = controlled(INTEGRATOR, kp=share * limit, sample_time=1, **timing)
        assert verified(plant).verdict == verdict


def test_samplers_of_two_periods(verified):
    def plant(gain):
        parts = [
            signals.PID(name="a", kp=0.5, setpoint=0, sample_time=1),
            signals.PID(name="b", kp=gain, setpoint=0, sample_time=2),
            signals.Sum(name="s"),
            INTEGRATOR,
        ]
        wires = [f"p.output -> {k}.measurement" for k in "ab"]
        wires += ["a.output -> s.a", "b.output -> s.b", "s.output -> p.input"]
        return wired(parts, *wires)

    # Over two seconds x is multiplied by 1 / 4 - 3 gain / 2.
    assert verified(plant(0.82)).verdict == STABLE
    assert verified(plant(0.84)).verdict == "unstable"


def test_a_pi_loop_with_dead_time_has_its_exact_limit(verified):
    # With integral_time equal to the lag, the loop is kp 2 exp(-2 s) / (5 s).
    limit = math.pi / 2 * 5 / 4
    for share, verdict in ((0.99, STABLE), (1.01, "unstable")):
        plant = controlled(lag(), after=2, kp=share * limit, integral_time=5)
        assert verified(plant).verdict == verdict


def test_a_limited_pi_loop_with_dead_time_covers_a_request(verified):
    plant = controlled(lag(), after=2, kp=0.6, integral_time=5, low=0, high=1)
    certificate = verified(plant, region={"p.output": (0.95, 1.05)})
    assert certificate.proved
    assert certificate.contains({"p.output": 1.04})
    assert not certificate.contains({"p.output": 3})
    assert any("input of pipe had its starting value" in text for text in certificate.assumptions)


@pytest.mark.slow
def test_two_loops_with_four_dead_times(verified):
    assert verified(two_by_two()).is_global
    assert phnet.check(two_by_two(detuning=0.2)).verdict == "unstable"


def test_a_dead_time_in_a_loop_without_lag(verified):
    static = signals.Gain(name="p", gain=1)
    assert verified(controlled(static, after=1, kp=0.5, ki=0.3)).verdict == STABLE
    assert phnet.check(controlled(static, after=1, kp=1.05, ki=0.01)).verdict != STABLE


def test_an_unstable_root_of_high_frequency_is_not_missed():
    # A lightly damped mode at 40 rad/s, far beyond what a rational approximation follows.
    def plant(sign):
        mode = Equations(
            name="p",
            states={"x": 1, "v": 0},
            inputs=["y"],
            derivatives={"x": "v", "v": f"-1600 * x - 0.1 * v + {sign} * 20 * y"},
        )
        parts = [mode, signals.Delay(name="d", time=1)]
        return wired(parts, "p.x -> d.input", "d.output -> p.y")

    # The damping is 0.1 + 20 sign sin(40) / 40, to first order.
    assert [phnet.check(plant(sign)).verdict for sign in (1, -1)] == [STABLE, "unstable"]


@pytest.mark.slow
def test_uncertain_gain_and_dead_time(verified):
    plant = delayed("-k * y", k=1)
    assert verified(plant, uncertain={"p.k": (0.8, 1.2), "d.time": (0.9, 1.1)}).proved
    certificate = phnet.check(plant, uncertain={"d.time": (0.9, 1.6)})
    assert certificate.verdict == "undecided"
    assert "proved unstable at d.time = 1.6" in certificate.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "request_", "edge"),
    [
        (delayed("-y + x^3", time=0.5, x=0), (-2, 2), 1),
        (implicit("z^3 - z", "z + z^3 / 10 - x"), (-2, 2), 1.1),
        # The branch through the equilibrium ends in a fold.
        (implicit("-x", "z - z^3 / 3 - x"), (-2, 2), 2 / 3),
        (implicit("-x", "exp(z) - 1 - x"), (-2, 2), 1),
    ],
)
def test_a_region_ends_before_another_equilibrium_or_a_fold(verified, plant, request_, edge):
    certificate = verified(plant, region={"p.x": request_})
    assert (certificate.verdict, certificate.covers_request) == (STABLE, False)
    assert 0.02 * edge < -certificate.region["p.x"][0] < edge


@pytest.mark.slow
def test_a_sampled_region_ends_before_the_limit_loses_an_unstable_plant(verified):
    plant = Equations(
        name="p", states={"output": 0}, inputs=["input"], derivatives={"output": "output + input"}
    )
    loop = controlled(plant, kp=2, setpoint=0, low=-1, high=1, sample_time=0.1)
    assert 0.1 < verified(loop, region={"p.output": (-2, 2)}).region["p.output"][1] < 1


@pytest.mark.parametrize(
    "plant",
    [
        controlled(INTEGRATOR, kp=2, sample_time=1),
        delayed("-pi / 2 * y"),
        implicit("z^3", "z + exp(z) - 1 - x"),
        implicit("-z", "z^3 - x"),
        delayed("-y + 2 * max(x, 0)", x=0),
    ],
)
def test_what_is_on_the_edge_is_undecided_and_says_why(plant):
    certificate = phnet.check(plant)
    assert certificate.verdict == "undecided"
    assert certificate.reason.startswith("with the")


def test_a_dead_time_inside_a_sampled_plant_is_undecided():
    parts = [
        signals.PID(name="c", kp=0.1, setpoint=1, sample_time=1),
        signals.Lag(name="valve", time_constant=1),
        signals.Delay(name="d", time=1),
        lag(),
    ]
    wires = ["c.output -> valve.input", "valve.output -> d.input", "d.output -> p.input"]
    certificate = phnet.check(wired(parts, *wires, "p.output -> c.measurement"))
    assert certificate.verdict == "undecided"
    assert "d does not" in certificate.reason


def test_an_implicit_plant_covers_a_request_and_encloses_its_unknown(verified):
    certificate = verified(implicit("2 - z", "z + exp(z) - 1 - x"), region={"p.x": (0, 20)})
    assert certificate.proved
    assert certificate.equilibrium == pytest.approx({"p.x": 1 + math.exp(2)})
    assert certificate.decay_rate <= 1 / (1 + math.exp(2))
    assert "where its loop has exactly one solution" in certificate.assumptions[0]
    assert verified(implicit("z - 2", "z + exp(z) - 1 - x")).verdict == "unstable"
    with pytest.raises(ModelError, match="its constraint gives it from the states"):
        phnet.check(implicit("2 - z", "z + exp(z) - 1 - x"), region={"p.z": (1, 3)})


def test_the_guess_decides_which_branch_is_proved(verified):
    def plant(guess):
        return implicit("z * (x - 4)", "z^2 - x", x=4.1, z=guess)

    assert [verified(plant(guess)).verdict for guess in (-1, 1)] == [STABLE, "unstable"]


@pytest.mark.slow
def test_the_neutralisation_with_its_charge_balance_as_a_constraint(verified):
    system = phnet.assemble(neutralisation())
    certificate = verified(system)
    assert certificate.proved
    assert phnet.simulate(system)["probe.pH"][-1] == pytest.approx(7)
    assert system.value("probe.pH", certificate.equilibrium) == pytest.approx(7)


@pytest.mark.slow
def test_two_tanks_share_their_volume_through_a_pipe_and_a_valve(verified):
    parts = [
        hydraulic.Tank(name="a", area=1, initial_level=1.2),
        hydraulic.Tank(name="b", area=2, initial_level=0.9),
        hydraulic.Pipe(name="pipe", resistance=1e7),
        hydraulic.Valve(name="v", coefficient=1e-5),
    ]
    certificate = verified(wired(parts, "a.port -> pipe.a", "pipe.b -> v.a", "v.b -> b.port"))
    assert certificate.verdict == "stable"
    assert certificate.contains(certificate.equilibrium)


def test_a_region_keeps_clear_of_an_event(verified):
    kick = [{"when": "x < -0.5", "set": {"x": -5}}]
    plant = Equations(name="p", states={"x": 0.1}, derivatives={"x": "-x"}, events=kick)
    certificate = verified(plant)
    assert (certificate.verdict, certificate.is_global) == (STABLE, False)
    assert -0.5 < certificate.region["p.x"][0] < -0.4


def test_a_plant_that_an_event_keeps_from_resting_is_undecided():
    reset = [{"when": "x > 0.5", "set": {"x": 0}}]
    plant = Equations(name="p", states={"x": 0}, derivatives={"x": "1 - x"}, events=reset)
    certificate = phnet.check(plant)
    assert certificate.verdict == "undecided"
    assert "an event of p fires" in certificate.reason


@pytest.mark.slow
def test_all_equilibria_of_a_plant_with_dead_time_or_an_unknown():
    for plant in (delayed("y - x^3", time=0.1), implicit("z - z^3", "z + z^3 - 2 * x")):
        found = phnet.equilibria(plant, region={"p.x": (-2, 2)})
        assert [each.state["p.x"] for each in found] == pytest.approx([-1, 0, 1])
        assert [each.verdict for each in found] == [STABLE, "unstable", STABLE]


def test_the_other_questions_refuse_a_dead_time():
    system = phnet.assemble(delayed("-k * y", k=1))
    for question in (phnet.stability.passivity, phnet.stability.l2_gain):
        with pytest.raises(ModelError, match="dead time of d"):
            question(system, inputs=["p.k"], outputs=["p.x"])


def forged(certificate, plant, **changes):
    """The certificate for another `plant`, or with `changes` to its argument."""
    proof, system = certificate._proof, phnet.assemble(plant)
    pieces = [replace(piece, argument=replace(piece.argument, **changes)) for piece in proof.pieces]
    return replace(certificate, _proof=replace(proof, pieces=pieces), _system=system)


@pytest.mark.parametrize(
    ("stable", "unstable"),
    [
        (delayed("-1.55 * y"), delayed("-1.6 * y")),
        (delayed("-1.55 * y"), delayed("-1.55 * y", time=1.02)),
        (delayed("-1.55 * y"), delayed("-1.55 * y + x^3")),
        (implicit("-z", "2 * z + sin(z) - x"), implicit("z", "2 * z + sin(z) - x")),
        (implicit("-z", "2 * z + sin(z) - x"), implicit("-z", "z + 2 * sin(z) - x")),
        (
            controlled(INTEGRATOR, kp=1.9, sample_time=1),
            controlled(INTEGRATOR, kp=1.9, sample_time=1.1),
        ),
    ],
)
def test_a_proof_does_not_pass_for_a_plant_of_which_it_is_false(stable, unstable):
    certificate = phnet.check(stable)
    assert certificate.is_global
    phnet.verify(stable, forged(certificate, stable))
    with pytest.raises(VerificationError):
        phnet.verify(unstable, forged(certificate, unstable))


def test_a_proof_with_a_gap_in_its_line_or_a_larger_start_is_refused():
    plant = delayed("-y + x^3", time=0.5, x=0)
    certificate = phnet.check(plant)
    line = certificate._proof.pieces[0].argument.line
    for changes in (
        {"line": replace(line, frequencies=line.frequencies[1:])},
        {"line": replace(line, frequencies=line.frequencies[::50])},
        {"line": replace(line, shares=line.shares[:-1])},
        {"start": [(-1.5, 1.5)]},
        {"start": [(-1.5, 1.5)], "box": [(-50.0, 50.0)] * 2},
        {"scale": [1.0]},
    ):
        with pytest.raises(VerificationError):
            phnet.verify(plant, forged(certificate, plant, **changes))


def test_an_argument_for_ordinary_equations_is_refused():
    # With a lag in place of its dead time this unstable plant would be stable.
    plant = delayed("-2 * y")
    lagged = Equations(name="p", states={"x": 0, "y": 0}, derivatives={"x": "-2 * y", "y": "x - y"})
    certificate = phnet.check(delayed("-y"))
    proof = replace(certificate._proof, pieces=phnet.check(lagged)._proof.pieces)
    with pytest.raises(VerificationError, match="leaves out"):
        phnet.verify(plant, replace(certificate, _proof=proof, _system=phnet.assemble(plant)))
