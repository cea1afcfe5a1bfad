"""The offset-free form around an operating point."""

import pickle

import numpy as np
import pytest

import phnet
from phnet_library import plants

REACTORS = [
    plants.fermenter,
    plants.first_order_cstr,
    plants.klatt_engell,
    plants.irreversible_cstr,
    plants.multistable_cstr,
]


def block(kind=phnet.Equations, u=1, **fields):
    return phnet.assemble(kind(name="p", inputs=["u"], **fields), inputs={"p.u": u})


def awkward():
    rates = {
        "x": "u^2 - x^3 / (1 + y^2) - max(x, y) + y^-2 + 2",
        "y": "tanh(u * x) - y^x + abs(x - 5) - log(y)",
    }
    return block(states={"x": 1.2, "y": 1.5}, derivatives=rates)


def coupled():
    return block(
        phnet.PortHamiltonian,
        states={"x": 0.5, "y": 0.5},
        H="x^4 + exp(x + y) + y^2",
        Q=[["-1 - y^2", 1], [-1, -1]],
        G=[["3 + x"], [0]],
    )


@pytest.mark.parametrize("make", [*REACTORS, awkward, coupled])
def test_the_shifted_form_is_the_same_plant_without_an_offset(make):
    made = make()
    system = made if isinstance(made, phnet.System) else phnet.assemble(made)
    rest = phnet.steady_state(system)
    shifted = pickle.loads(pickle.dumps(system.about(rest)))
    x0, u0 = np.array([rest[name] for name in system.states]), system._u()
    random = np.random.default_rng(1)
    dx, du = x0 * random.uniform(-0.02, 0.02, len(x0)), u0 * random.uniform(-0.1, 0.1, len(u0))
    expected = system.rates(x0 + dx, u0 + du)
    form = shifted.Q(dx, du) @ shifted.grad_H(dx) + shifted.G(dx, du) @ du
    np.testing.assert_allclose(form, expected, rtol=1e-7)
    np.testing.assert_allclose(shifted.rates(dx, du), expected, rtol=1e-7)
    assert not shifted.offset.entries
    assert np.isfinite(shifted.Q(0 * dx, 0 * du).toarray()).all()
    assert shifted.H(dx) > 0


def test_a_port_hamiltonian_plant_keeps_its_structure_and_loses_its_tangent():
    system = block(phnet.PortHamiltonian, 8, states={"x": 0}, H="x^4 / 4", R=[[1]], G=[[1]])
    shifted = system.about({"p.x": 2})
    assert shifted.Q([1]).toarray() == [[-1]]
    assert shifted.H([1]) == 3**4 / 4 - 2**4 / 4 - 8
    assert shifted.initial_state == {"p.x": -2}
    assert shifted.input_values == {"p.u": 0}


def test_at_the_origin_the_form_is_the_linearization():
    system = phnet.assemble(plants.first_order_cstr())
    shifted = system.about(phnet.steady_state(system))
    poles = np.sort(np.linalg.eigvals(shifted.Q([0, 0]).toarray() @ hessian(shifted)))
    np.testing.assert_allclose(poles * 3600, [-2.864822, 0.516888588], rtol=1e-6)


def hessian(system):
    return np.array([system.grad_H(step) for step in np.eye(2)])


def test_profiles_regions_and_variables_follow():
    network = phnet.Network()
    network.add(
        phnet.Equations(
            name="p",
            states={"x": 3},
            inputs=["u"],
            derivatives={"x": "u - x"},
            outputs={"y": "2 * x"},
        )
    )
    network.inputs, network.region = {"p.u": phnet.Step(at=1, before=3, after=4)}, {"p.x": (2, 5)}
    shifted = phnet.assemble(network).about({"p.x": 3})
    assert shifted.region == {"p.x": (-1, 2)}
    run = phnet.simulate(shifted, 2)
    np.testing.assert_allclose(
        [run["p.x"][-1], run["p.y"][-1]], [1 - 1 / np.e, 8 - 2 / np.e], rtol=1e-6
    )


def test_the_point_must_be_an_equilibrium_of_the_inputs_given():
    system = block(states={"x": 0}, derivatives={"x": "u - x"})
    with pytest.raises(phnet.ModelError, match=r"no equilibrium: the rate of p\.x is -1"):
        system.about({"p.x": 2})
    assert system.about({"p.x": 2, "p.u": 2}).input_values == {"p.u": -1}
