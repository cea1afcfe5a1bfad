import numpy as np
import pytest

import phnet
from phnet.symbolic._text import to_text
from tests.assembly.bond_graphs import BondGraph
from tests.symbolic.expressions import build, samples


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-9)


def assembled_rates(system, x=None, u=None):
    inputs = list(system.input_values.values()) if u is None else u
    driven = system.G(x, u) @ np.array(inputs, dtype=float)
    return system.Q(x, u) @ system.grad_H(x, u) + driven + system.offset(x, u)


@pytest.mark.parametrize("seed", range(80))
def test_the_assembled_form_is_the_bond_graph(seed):
    graph = BondGraph(seed)
    system = phnet.assemble(graph.network())
    x = {state: graph.rng.uniform(-1, 1) for state in graph.storages}
    rates, energy, supplied = graph.solve(x)

    assert system.states == tuple(rates)
    assert assembled_rates(system, x) == close(list(rates.values()))
    assert system.rates(x) == close(list(rates.values()))
    assert system.H(x) == close(energy)

    losses = [
        system.value(f"{r}.effort", x) * system.value(f"{r}.flow", x) for r in graph.resistors
    ]
    assert system.grad_H(x) @ system.rates(x) == close(supplied - sum(losses))

    J, R = system.J(x).toarray(), system.R(x).toarray()
    assert np.array_equal(J, -J.T) and np.array_equal(R, R.T)
    assert close(system.Q(x).toarray()) == J - R
    if len(graph.sources) == len(graph.inputs):
        assert np.linalg.eigvalsh(R).min() > -1e-10
        assert not system.offset(x).any()


@pytest.mark.parametrize("seed", range(15))
def test_the_order_of_wiring_leaves_no_trace(seed):
    graph = BondGraph(seed)
    first = phnet.assemble(graph.network())
    second = phnet.assemble(graph.network(graph.rng.permutation(len(graph.wires))))
    assert (first.states, first.inputs) == (second.states, second.inputs)
    assert list(map(repr, first.rates.entries.values())) == list(
        map(repr, second.rates.entries.values())
    )


def test_any_written_rate_is_split_without_loss():
    for tree, found in samples(10, 250):
        block = phnet.Equations(
            name="a",
            states={"x": 0, "y": 0},
            inputs=["z"],
            derivatives={"x": to_text(build(tree)), "y": "-y"},
        )
        system = phnet.assemble(block, inputs={"a.z": 0})
        point, value = found[0]
        x, y, z = map(float, point.values())
        rate = assembled_rates(system, [x, y], [z])[0]
        assert rate == pytest.approx(float(value), rel=1e-6, abs=1e-6), block.derivatives


def test_modulation_through_zero_leaves_no_pole():
    for seed in range(70):
        graph = BondGraph(seed, modulation=0)
        x = dict.fromkeys(graph.storages, 0.0)
        assert phnet.assemble(graph.network()).rates(x) == close(list(graph.solve(x)[0].values()))
