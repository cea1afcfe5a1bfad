import numpy as np
import pytest
from scipy.special import lambertw

from phnet_library import process as p
from tests.library.rig import close, plant, rates, run


def batch(start, temperature=300, **reactions):
    reactor = p.BatchReactor(
        name="r",
        volume=2,
        isothermal=temperature,
        reactions=reactions,
        initial_concentrations=start,
    )
    return plant([reactor])


def test_equations_give_the_stoichiometric_matrix():
    network = p.Stoichiometry(
        ["2A -> D", "A + 1/2 O2 <=> 1.5 B", "B + E -> E + products"], inerts=["N2"]
    )
    assert network.species == ("A", "D", "O2", "B", "E", "N2")
    close(network.matrix.T, [[-2, 1, 0, 0, 0, 0], [-1, 0, -0.5, 1.5, 0, 0], [0, 0, 0, -1, 0, 0]])


def test_invariants_span_the_left_null_space():
    network = p.Stoichiometry(["A + W -> B", "B + W -> C", "2 A -> D"], inerts=["I"])
    weights = np.array(
        [[row.get(name, 0) for name in network.species] for row in network.invariants]
    )
    assert not (weights @ network.matrix).any()
    assert np.linalg.matrix_rank(weights) == len(weights) == 3
    assert p.Stoichiometry(["A -> B", "2 A -> D"]).invariants == [{"A": 1, "B": 1, "D": 2}]
    assert p.Stoichiometry([], inerts=["I"]).invariants == [{"I": 1}]


def test_a_dimerisation_uses_its_reactant_at_twice_the_rate():
    result = run(batch({"A": 4}, dimer=p.MassAction(equation="2 A -> D", k0="100 L/(mol s)")), 10)
    left = 4 / (1 + 2 * 0.1 * 4 * result.t)
    close(result["r.A.concentration"], left)
    close(result["r.D.amount"], 2 * (4 - left) / 2)


def test_a_reversible_reaction_relaxes_to_its_equilibrium():
    law = p.MassAction(equation="A <=> B", k0=0.3, reverse=p.Arrhenius(k0=0.1))
    result = run(batch({"A": 8}, swap=law), 10)
    close(result["r.A.concentration"], 2 + 6 * np.exp(-0.4 * result.t))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"activation_energy": "20 kJ/mol"}, np.exp(-2e4 / (8.314462618 * 350))),
        ({"activation_temperature": 2000}, np.exp(-2000 / 350)),
        ({"activation_temperature": 2000, "reference_temperature": 300}, np.exp(2000 / 2100)),
    ],
)
def test_arrhenius_forms(fields, expected):
    system = batch({}, 350, decay=p.MassAction(equation="A -> B", k0="180 1/min", **fields))
    close(system.value("r.decay.rate_constant"), 3 * expected)


def test_a_power_law_takes_its_orders_and_not_the_coefficients():
    law = p.PowerLaw(equation="A + B + C -> C + D", k0=2, orders={"A": 1.5, "C": 0.5, "D": -1})
    change = rates(batch({"A": 4, "B": 7, "C": 9, "D": 6}, main=law))
    close(list(change.values()), [-8, -8, 0, 8])


@pytest.mark.parametrize("order", [0, 0.5, 1, 1.5])
def test_an_absent_reactant_stays_absent(order):
    law = p.PowerLaw(equation="A + B -> C", k0=1, orders={"A": order, "B": 1})
    result = run(batch({"B": 1}, main=law), 10)
    for name, expected in {"A": 0, "B": 1, "C": 0}.items():
        close(result[f"r.{name}.concentration"], expected)


@pytest.mark.parametrize("order", [0, 0.5])
def test_a_reactant_of_low_order_runs_out_and_stops_at_zero(order):
    result = run(
        batch({"A": 1}, main=p.PowerLaw(equation="A -> B", k0=1, orders={"A": order})), 5, 38
    )
    left = np.maximum(1 - (1 - order) * result.t, 0) ** (1 / (1 - order))
    close(result["r.A.concentration"], left, atol=1e-6)
    assert result["r.A.concentration"].min() > -1e-10


def test_michaelis_menten_follows_the_lambert_function():
    law = p.MichaelisMenten(equation="S -> P", max_rate=2, half_saturation=3)
    result = run(batch({"S": 6}, enzyme=law), 8)
    close(result["r.S.concentration"], 3 * lambertw(2 * np.exp(2 - 2 * result.t / 3)).real)


def test_monod_growth_in_a_batch_follows_its_integrated_form():
    law = p.Monod(equation="S -> X", max_growth_rate=0.5, half_saturation=2, biomass_yield=0.4)
    result = run(batch({"S": 10, "X": 1}, growth=law), 4)
    x, s = result["r.X.concentration"], result["r.S.concentration"]
    close(x + 0.4 * s, 5)
    close((1 + 0.16) * np.log(x) - 0.16 * np.log(s / 10), 0.5 * result.t)


def test_haldane_growth_peaks_at_the_geometric_mean_of_its_constants():
    law = p.Haldane(equation="S -> X", max_growth_rate=3, half_saturation=2, inhibition=8)
    system = batch({"X": 1}, growth=law)
    growth = [system.value("r.growth.rate", {"r.S.concentration": s}) for s in (2, 4, 8)]
    close(growth, [4 / 3, 1.5, 4 / 3])


def test_an_expression_sees_species_temperature_and_parameters():
    law = {"equation": "A -> 2 B", "rate": "k * T * A / (1 + B)", "parameters": {"k": "6 1/min"}}
    system = batch({"A": 3, "B": 2}, own=law)
    close(list(rates(system).values()), [-30, 60])
    close(system.with_values({"r.reactions.own.parameters.k": 0.2}).value("r.own.rate"), 60)
