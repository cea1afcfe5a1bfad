"""The reactors of the four papers. The values come from SciPy on the corrected equations."""

from functools import cache

import numpy as np
import pytest

import phnet
from phnet import control
from phnet_library import plants
from tests.control.support import (
    HOUR,
    A,
    B,
    T,
    assert_close,
    assert_loop_poles,
    assert_poles,
    assert_proved,
    last,
    peak,
    run,
)

INPUT_UNITS = np.array([1, 1e6]) / HOUR
"""Of van de Vusse's reactor: 1/h and kJ/(L h)."""
ANNIHILATOR = [{A: B, B: f"5000 - {A}"}]
WEIGHT_UNITS = np.array([[1], [1000]]) * HOUR / 1e6
PRINTED_WEIGHTS = np.array([[-5.45375e-6], [2.77156e-3]]) * WEIGHT_UNITS


@cache
def van_de_vusse(method, product=900, temperature=407.15):
    reactor, set_point = plants.van_de_vusse(), {T: temperature, B: product}
    if method == "SEO":
        return control.equivalent_outputs(
            reactor, set_point, time_constant=36, weights=PRINTED_WEIGHTS, annihilator=ANNIHILATOR
        )
    R_d = {
        A: "reactor.main.rate + 2 * reactor.side.rate",
        B: "reactor.decay.rate",
        T: "reactor.main.rate * 41850 / 2811942",
    }
    return control.ida_pbc(reactor, set_point, R_d=R_d, H_d="logarithmic", weights=[2.5, 2.5, 4000])


def test_van_de_vusse_poles():
    rest = [1249.9971, 900, 407.15, *np.array([19.521790, -451.50913]) * INPUT_UNITS]
    assert_close(list(van_de_vusse("IDA").set_point.values()), rest)
    assert_loop_poles(van_de_vusse("SEO"), [-122.70922, -100, -100], per=HOUR)
    assert_poles(van_de_vusse("SEO").details["zeros"] * HOUR, [-122.70922])
    assert_loop_poles(van_de_vusse("IDA"), [-9174.9003, -142.79412, -61.721356], per=HOUR)


@pytest.mark.parametrize(
    ("second", "weights"),
    [(1, [-2.0044248e-4, 2.7715328e-3]), (-1.5465, [-5.4556841e-6, 2.7715512e-3])],
)
def test_van_de_vusse_zero_placement(second, weights):
    design = control.equivalent_outputs(
        plants.van_de_vusse(),
        {T: 407.15, B: 900},
        time_constant=36,
        zeros=[-122.71 / HOUR],
        directions=np.array([1, second]) * INPUT_UNITS,
        annihilator=ANNIHILATOR,
    )
    assert_close((design.details["weights"] / WEIGHT_UNITS).ravel(), weights)
    assert_poles(design.details["zeros"] * HOUR, [-122.71])


@pytest.mark.parametrize(
    ("method", "set_point", "first", "state", "move", "dip"),
    [
        ("SEO", (1000, 407.15), [30.632796, -326.42445],
         [1539.3817, 942.00657, 407.15009], 1.38485e-4, 879.22040),
        ("IDA", (1000, 407.15), [29.171905, -342.96688],
         [1505.6536, 934.27325, 407.15], 0, 882.89584),
        ("SEO", (900, 412.15), [19.417032, 953.28306],
         [1247.3825, 900.19311, 411.47332], 0.278018, None),
        ("IDA", (900, 412.15), [19.412127, 128543.69],
         [1247.1632, 900.38315, 412.15], 0.669023, None),
    ],
)  # fmt: skip
def test_van_de_vusse_steps(method, set_point, first, state, move, dip):
    design = van_de_vusse(method, *set_point)
    start = {name: van_de_vusse(method).set_point[name] for name in (A, B, T)}
    assert_close(design.set_point[A], 1531.9672 if dip else 1247.0266)
    assert_close(design.law(start) / INPUT_UNITS, first)
    early = run(design.close(), 0.02 * HOUR, start, points=4001)
    assert_close(last(early, A, B, T), state)
    whole = run(design.close(), HOUR / 2, start, points=4001)
    assert_close(last(whole, B, T), set_point)
    other = T if dip else B
    largest = max(peak(np.abs(part[other] - start[other])) for part in (early, whole))
    assert_close(largest, move, atol=1e-8 if dip else 5e-7)
    if dip:
        assert_close(-peak(-early[B]), dip)


def test_equivalent_outputs_fail_where_ida_pbc_still_works():
    design = van_de_vusse("SEO", 1080)
    assert_close(design.poles.real.max() * HOUR, 1120.5422)
    assert phnet.check(design.close()).verdict == "unstable"
    assert_close(van_de_vusse("IDA", 1080).poles.real.max() * HOUR, -82.97918)
    for product, stable in ((1077.573, True), (1077.575, False)):
        assert (van_de_vusse("SEO", product).poles.real.max() < 0) == stable
    assert van_de_vusse("SEO").regularity({A: (1000, 2200), B: (800, 1090)}).holds is False


def test_van_de_vusse_cannot_make_more_than_its_best_yield():
    assert van_de_vusse("IDA", 1091.2).set_point[B] == 1091.2
    with pytest.raises(phnet.ModelError, match="not assignable"):
        van_de_vusse("IDA", 1091.3)


def test_non_exact_matching_on_van_de_vusse():
    design = van_de_vusse("IDA")
    assert_close(design.law({A: 4500, B: 300})[0] * HOUR, -308.57348)
    assert design.residual.entries
    assert design.energy_test({A: (700, 2500), B: (500, 1500)}).holds
    assert design.regularity({A: (100, 4500), B: (100, 4000), T: (380, 430)}).holds
    corner = design.regularity({A: (4000, 6000), B: (-100, 100)})
    assert not corner.holds
    assert_close([corner.point[A], corner.point[B]], [5000, 0], atol=1)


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
def test_availability(variant, damping, poles, until, end):
    design = availability(variant, damping)
    rest = [0.49956742, 0.50043258, 205.40419, 0.01, -25.444555]
    assert_close(list(design.set_point.values()), rest)
    # The total amount washes out at the dilution rate.
    assert_poles(design.poles, [*poles, -0.01], atol=1e-8 if 0 in poles else 0)
    assert_close(last(irreversible_run(design, "a", until), NA, "reactor.temperature"), end)


def availability_at_the_end(design, trajectory):
    return design.H_d(last(trajectory, NA, NB, ENTROPY))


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


@cache
def compensator():
    return control.passivating_compensator(
        plants.reversible_cstr(),
        {T: 394.4},
        output=f"{B} / 1000",
        weights={A: 1e-6, B: 1e-6},
        damping=0.1,
        initial={A: 500, B: 500},
    )


def test_passivating_compensator():
    design = compensator()
    assert_close(list(design.set_point.values()), [599.91954, 400.08046, 394.4, 392.39960])
    assert_close(design.details["v"](), 6490.0390)
    assert design.details["zero_dynamics"].verdict == "asymptotically stable"
    assert_loop_poles(design, [-0.13102758, -0.12153428, -0.11669264, -0.035895449, -1 / 60])
    system = phnet.assemble(design.close())
    trajectory = run(system, 600, points=31)
    states = np.array([trajectory[name] for name in system.states]).T
    assert_close(states[1], [769.08122, 230.91878, 393.00383, 739.68562, 267.59174])
    assert_close(states[5, :3], [609.75445, 390.24555, 394.39988])
    assert_close(states[30, :3], [599.91954, 400.08046, 394.4])
    assert_close(trajectory["feed.temperature"][:2], [478.48206, 399.92660])
    assert_close([design.H_d(states[0]), design.H_d(states[1])], [103.84, 0.97574927])


JACKET = "jacket.temperature"
MIDDLE = [0.11395188, 0.066048123, 324.61451]
HOT, COLD = {A: 0.04, B: 0.001, T: 340}, {A: 0.15, B: 0.03, T: 300}


@cache
def jacket_law(weights=0):
    return control.temperature_control(
        plants.multistable_cstr(), temperature=T, gain=0.001, weights=weights
    )


@cache
def invariant_observer():
    return control.asymptotic_observer(
        plants.multistable_cstr(), measured=[T], rates=["reactor.reaction.rate"]
    )


def enthalpies(temperature):
    capacities = np.array([221.9, 128.464, 21.694])
    return np.array([-5.8085e5, -6.6884e5, -3.3e5]) + capacities * (temperature - 298)


def first_estimate(case):
    """The amounts that the paper's initial enthalpy and total amount stand for."""
    amounts, h = [0.15, 0.03, 3.57], enthalpies(300)
    H, Z = (0.98 * h @ amounts, 0.135) if case == "O1" else (enthalpies(255) @ amounts, 0.171)
    return np.linalg.solve([h[:2], [1, 1]], [H - 3.57 * h[2], Z])


def test_jacket_law_poles():
    design = jacket_law()
    assert_close(list(design.set_point.values()), [*MIDDLE, 298])
    assert design.details["isothermal"].is_global
    assert_loop_poles(design, [-0.011057299, -0.007, -0.001])
    observed = design.with_observer(invariant_observer())
    assert observed.separation()
    assert_loop_poles(observed, [-0.011057299, -0.007, -0.007, -0.007, -0.001], atol=1e-7)


@pytest.mark.parametrize(
    ("start", "weights", "first", "state", "span"),
    [
        (HOT, 0, 316.20718, [0.091967913, 0.087905335, 330.27451], [287.33817, 316.20718]),
        (COLD, 0, 298.25755, [0.14513223, 0.034867774, 315.55933], [298, 304.44702]),
        (HOT, 100, 320.52517, [0.091298006, 0.088575242, 330.44194], [285.02924, 320.52517]),
    ],
)
def test_jacket_law(start, weights, first, state, span):
    trajectory = run(jacket_law(weights).close(), 20000, start, points=10001)
    assert_close([trajectory[name][500] for name in (A, B, T)], state)
    assert_close(last(trajectory, A, B, T), MIDDLE)
    jacket = trajectory[JACKET]
    assert_close([jacket[0], -peak(-jacket), peak(jacket)], [first, *span])


@pytest.mark.parametrize(
    ("case", "first", "state", "highest", "estimates"),
    [
        ("O1", 300.46623, [0.15457051, 0.025429492, 312.02157], 304.66704,
         [[0.10027077, 0.034729227], [0.15311120, 0.025529914]]),
        ("O2", 304.33115, [0.13944431, 0.040555689, 318.62927], 309.09637,
         [[0.023281509, 0.14771849], [0.13569905, 0.044029171]]),
    ],
)  # fmt: skip
def test_the_unstable_state_is_held_from_temperature_alone(case, first, state, highest, estimates):
    observer = control.asymptotic_observer(
        plants.multistable_cstr(),
        measured=[T],
        rates=["reactor.reaction.rate"],
        initial={T: 300, **dict(zip((A, B), first_estimate(case), strict=True))},
    )
    design = jacket_law().with_observer(observer)
    assert design.measured == (T,)
    assert ("controller.jacket_temperature", JACKET) in design.connections
    assert [source for source, _ in design.connections if source.startswith("reactor")] == [T, T]
    trajectory = run(design.close(), 20000, COLD, points=10001)
    assert_close([trajectory[name][250] for name in (A, B, T)], state)
    assert_close(last(trajectory, A, B, T), MIDDLE)
    jacket = trajectory[JACKET]
    assert_close([jacket[0], jacket.min(), peak(jacket)], [first, 298, highest])
    guessed = np.array([trajectory[observer.estimates[name]] for name in (A, B)]).T
    assert_close(guessed[[0, 250]], estimates)
    error = guessed.sum(axis=1) - trajectory[A] - trajectory[B]
    assert_close(error[250] / error[0], 0.030197383)
    actual = np.array([trajectory[A], trajectory[B]]).T
    heat = [enthalpies(trajectory[T][k])[:2] @ (guessed[k] - actual[k]) for k in (0, 250)]
    assert_close(heat[1] / heat[0], 0.030197383)


@pytest.mark.parametrize(
    "design",
    [
        lambda: van_de_vusse("SEO"),
        lambda: van_de_vusse("SEO", 1000, 407.15),
        lambda: van_de_vusse("SEO", 900, 412.15),
        lambda: van_de_vusse("IDA"),
        lambda: van_de_vusse("IDA", 1000, 407.15),
        lambda: van_de_vusse("IDA", 900, 412.15),
        lambda: van_de_vusse("IDA", 1080),
        lambda: availability("proposition 5", "M1"),
        lambda: availability("proposition 5", "M2"),
        lambda: availability("repaired", "K2"),
        compensator,
        jacket_law,
        lambda: jacket_law(100),
        lambda: jacket_law().with_observer(invariant_observer()),
    ],
    ids=[
        "SEO",
        "SEO-1.0",
        "SEO-hotter",
        "IDA",
        "IDA-1.0",
        "IDA-hotter",
        "IDA-1.08",
        "M1",
        "M2",
        "K2",
        "compensator",
        "jacket",
        "jacket-weights",
        "jacket-observer",
    ],
)
def test_the_loop_is_proved(design):
    assert_proved(design().close())
