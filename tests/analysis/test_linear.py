import json

import numpy as np
import pytest

import phnet
from tests.analysis.plants import fermenter, ode, reactor_train, van_de_vusse


def state_space(A, B, C, D):
    def rows(left, right):
        return [
            " + ".join(
                [f"{a}*x{j}" for j, a in enumerate(by_state) if a]
                + [f"{b}*u{j}" for j, b in enumerate(by_input) if b]
            )
            or "0"
            for by_state, by_input in zip(left, right, strict=True)
        ]

    system = ode(
        {f"x{i}": text for i, text in enumerate(rows(A, B))},
        inputs={f"u{j}": 0 for j in range(len(B[0]))},
        outputs={f"y{i}": text for i, text in enumerate(rows(C, D))},
    )
    return phnet.linearize(system, search=False)


def companion(zeros, poles):
    size = len(poles)
    A = np.eye(size, k=-1)
    A[0] = -np.poly(poles)[1:]
    C = np.zeros((1, size))
    C[0, size - len(zeros) - 1 :] = np.poly(zeros)
    return A, np.eye(size, 1), C, np.zeros((1, 1))


def same(found, expected, rel=1e-7):
    return np.sort_complex(np.round(found, 9)) == pytest.approx(np.sort_complex(expected), rel=rel)


def test_matrices_in_closed_form():
    system = ode({"h": "q - a*sqrt(h)"}, {"h": 1}, {"q": 3}, {"y": "h**2 + q"}, parameters={"a": 2})
    model = phnet.linearize(system)
    assert (model.states, model.inputs, model.outputs) == (("p.h",), ("p.q",), ("p.y",))
    assert model.equilibrium == {"p.h": 2.25}
    assert model.output_values == {"p.y": 2.25**2 + 3}
    assert np.ravel([model.A, model.B, model.C, model.D]) == pytest.approx([-2 / 3, 1, 4.5, 1])
    assert model(0)[0, 0] == pytest.approx(7.75)
    other = phnet.linearize(system, inputs=["p.a"], outputs=["p.h"])
    assert np.ravel([other.B, other.C, other.D]) == pytest.approx([-1.5, 1, 0])


def test_van_de_vusse_is_not_minimum_phase():
    model = phnet.linearize(phnet.trim(van_de_vusse(), {"p.CB": 0.9, "p.T": 407.15}))
    assert same(model.poles, [-96.465182, -33.153825 + 9.815224j, -33.153825 - 9.815224j])
    assert model.zeros == pytest.approx([122.71033], rel=1e-7)
    assert not model.minimum_phase
    assert "not minimum phase: a zero lies in the right half-plane" in str(model)
    assert json.loads(json.dumps(model.to_dict()))["zeros"] == [[pytest.approx(122.71033), 0]]


def test_the_fermenter_has_a_double_pole_and_no_gain_at_its_optimum():
    model = phnet.linearize(fermenter(0.80222765), at={"p.X": 4.89, "p.S": 0.218})
    assert model.poles == pytest.approx([-0.80222765] * 2, rel=1e-4)
    assert abs(model(0)[0, 0]) < 1e-3 * abs(model(1j)[0, 0])


def test_the_mass_spring_damper_chain():
    """Values from the tests of PortHamiltonianBenchmarkSystems.jl."""
    rates = {}
    for i in range(50):
        left = f"4*(q{i - 1} - q{i})" if i else "0"
        right = f"4*(q{i + 1} - q{i})" if i < 49 else f"-4*q{i}"
        rates[f"q{i}"] = f"v{i}"
        rates[f"v{i}"] = f"({left} + {right} - v{i} + {f'F{i}' if i < 2 else 0})/4"
    model = phnet.linearize(ode(rates, None, {"F0": 0, "F1": 0}, {"v0": "v0", "v1": "v1"}))
    low, high = 0.122624 + 0.0506278j, 0.0225277 - 0.197312j
    expected = [
        [[0.125712 + 0.0732172j, low], [low, 0.120132 + 0.0531872j]],
        [[0.21075 - 0.0901108j, high], [high, 0.0493281 + 0.00563193j]],
    ]
    assert model([0.1j, 1j]) == pytest.approx(np.array(expected), abs=1e-6)
    # Holding two masses leaves 48 between walls, and each held mass may rest anywhere.
    stiffness = 8 - 8 * np.cos(np.arange(1, 49) * np.pi / 49)
    modes = np.concatenate([np.roots([4, 1, k]) for k in stiffness])
    assert same(model.zeros, [0, 0, *np.round(modes, 9)])


@pytest.mark.parametrize("seed", range(12))
def test_zeros_do_not_depend_on_coordinates_or_units(seed):
    random = np.random.default_rng(seed)
    zeros = [2, -1 + 3j, -1 - 3j][: (0, 1, 3)[seed % 3]]
    A, B, C, D = companion(zeros, [-1, -2, -3, -4.5, -0.5])
    turn = np.linalg.qr(random.normal(size=(5, 5)))[0] if seed % 2 else np.eye(5)
    units, rate = 10 ** random.uniform(-6, 6, 5), 10 ** random.uniform(-12, 12)
    forth, back = units[:, None] * turn, turn.T / units
    model = state_space(rate * forth @ A @ back, 1e7 * forth @ B, 1e-9 * C @ back, D)
    assert same(model.zeros / rate, zeros)


@pytest.mark.parametrize("dual", [False, True])
def test_only_a_common_zero_counts_where_outputs_outnumber_inputs(dual):
    poles = [-1, -2, -3, -4]
    A, B, first, _ = companion([5, -7], poles)
    C, D = np.vstack([first, companion([5, -8], poles)[2]]), np.zeros((2, 1))
    model = state_space(A.T, C.T, B.T, D.T) if dual else state_space(A, B, C, D)
    assert same(model.zeros, [5])


def test_a_multivariable_zero_that_no_entry_has():
    """[[1/(s+1), 2/(s+3)], [1/(s+1), 1/(s+1)]] has the determinant (1 - s)/((s+1)^2 (s+3))."""
    A, B = np.diag([-1, -3, -1]), [[1, 0], [0, 2], [1, 1]]
    assert same(state_space(A, B, [[1, 1, 0], [0, 0, 1]], np.zeros((2, 2))).zeros, [1])


def test_feedthrough_and_a_zero_on_the_axis():
    lead = state_space([[-1]], [[1]], [[2]], [[1]])
    assert same(lead.zeros, [-3])
    assert lead.minimum_phase
    washout = state_space([[-0.3]], [[0.1]], [[-3]], [[1]])
    assert list(washout.zeros) == [0]
    assert "on the imaginary axis" in str(washout)


def test_equal_units_in_series_keep_their_poles_and_have_no_zeros():
    rates = {}
    for i in range(30):
        rates[f"x{i}"] = f"v{i}"
        rates[f"v{i}"] = f"5*({f'x{i - 1}' if i else 'u'} - x{i}) - 2*v{i}"
    model = phnet.linearize(ode(rates, None, {"u": 1}, {"y": "x29"}))
    assert same(model.poles, [-1 + 2j, -1 - 2j] * 30, rel=1e-12)
    assert len(model.zeros) == 0


def test_the_gain_of_a_large_plant_matches_its_steady_states():
    system = reactor_train(40)
    model = phnet.linearize(system, inputs=["mixer.T_feed"], outputs=["r40.c"])
    ends = [phnet.steady_state(system.with_values({"mixer.T_feed": T})) for T in (294.99, 295.01)]
    assert model(0)[0, 0] == pytest.approx((ends[1]["r40.c"] - ends[0]["r40.c"]) / 0.02, rel=1e-5)
    assert "A is 120 by 120" in str(model)


def test_the_default_outputs_are_the_passive_ones():
    model = phnet.linearize(ode({"x": "3*u - x"}, inputs={"u": 1}))
    assert model.outputs == ("y(p.u)",)
    assert model.C.tolist() == [[3]]


def test_plants_without_states_or_inputs():
    gain = phnet.linearize(ode({}, inputs={"u": 2}, outputs={"y": "u**2"}))
    assert gain(1j).tolist() == [[4]]
    assert gain.to_dict()["poles"] == gain.to_dict()["zeros"] == []
    closed = phnet.linearize(ode({"x": "-x"}))
    assert closed.to_dict()["B"] == [[]]
    assert "poles: -1" in str(closed)


def test_a_kink_takes_the_mean_slope():
    assert phnet.linearize(ode({"x": "-x - 2*max(x, 0)"})).A.tolist() == [[-2]]


def test_failures_are_explained():
    with pytest.raises(
        phnet.ComputationError, match=r"rate of p\.h has no finite slope at p\.h = 0"
    ):
        phnet.linearize(ode({"h": "-sqrt(h)"}, {"h": 1}))
    system = ode({"x": "u - x"}, inputs={"u": 0})
    with pytest.raises(phnet.ComputationError, match="s = -1 is a pole"):
        phnet.linearize(system)(-1)
    with pytest.raises(phnet.ModelError, match="complex frequencies"):
        phnet.linearize(system)("fast")
    with pytest.raises(phnet.ModelError, match=r"outputs: there is no variable 'p\.X'"):
        phnet.linearize(system, outputs=["p.X"])
    with pytest.raises(phnet.ModelError, match="listed twice"):
        phnet.linearize(system, inputs=["p.u", "p.u"])
    with pytest.raises(phnet.ModelError, match="list of names"):
        phnet.linearize(system, inputs={"p.u": 3})
