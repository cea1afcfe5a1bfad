import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import phnet
from phnet_library import irreversible as ir
from phnet_library import plants
from tests.library.rig import close, plant, run

R = 8.314462618
SUBSTANCES = {
    "A": ir.Substance(heat_capacity=80, entropy=100),
    "D": ir.Substance(heat_capacity=150, enthalpy=-6000, entropy=185),
    "W": ir.Substance(heat_capacity=75),
}
DIMER = ir.MassAction(equation="2 A <=> D", k0=1e-3, activation_energy=5e3)
START = {"A": 2, "D": 0.1, "W": 3}


def test_two_bodies_meet_at_the_mean_temperature_and_gain_entropy():
    blocks = [
        ir.ThermalMass(name="hot", capacity=100, initial_temperature=400),
        ir.Conductor(name="rod", conductance=5),
        ir.ThermalMass(name="cold", capacity=100, initial_temperature=200),
    ]
    system = plant(blocks, "hot.port -> rod.a, rod.b -> cold.port")
    result = run(system, 30)
    gap = 100 * np.exp(-result.t / 10)
    close(result["hot.temperature"], 300 + gap)
    close(result["hot.energy"] + result["cold.energy"], 6e4)
    close(result["hot.entropy"] + result["cold.entropy"], 100 * np.log((300**2 - gap**2) / 8e4))
    close(system.value("rod.entropy_production"), 1000 / 200 - 1000 / 400)
    close(system.R().toarray(), 0, atol=1e-15)


def test_heat_passes_from_a_source_to_a_reservoir():
    blocks = [
        ir.HeatSource(name="heater", heat_flow=250),
        ir.ThermalMass(name="body", capacity=100),
        ir.Conductor(name="rod", conductance=5),
        ir.Reservoir(name="room", temperature=300),
    ]
    result = run(
        plant(blocks, "heater.port -> body.port, body.port -> rod.a, rod.b -> room.port"), 800
    )
    names = ("body.temperature", "room.heat_flow", "heater.entropy_flow", "room.entropy_flow")
    close([result[name][-1] for name in names], [350, -250, 250 / 350, -250 / 300])


def test_an_isolated_batch_keeps_its_energy_and_ends_in_chemical_equilibrium():
    batch = ir.BatchReactor(
        name="r",
        substances=SUBSTANCES,
        reactions={"dimer": DIMER},
        volume="1 L",
        initial_amounts=START,
        initial_temperature=310,
    )
    system = plant([batch])
    close(system.value("r.temperature"), 310)
    result = run(system, 200, 401)
    close(result["r.energy"], -600 + 400 * (310 - 298.15))
    assert result["r.dimer.entropy_production"].min() >= 0
    assert np.diff(result["r.entropy"]).min() > -1e-7
    a, d, T = (
        result[f"r.{name}"][-1] for name in ("liquid.amount.A", "liquid.amount.D", "temperature")
    )
    gibbs = -6000 - 10 * (T - 298.15) - T * (-15 - 10 * np.log(T / 298.15))
    close(d * (a + d + 3) / a**2, np.exp(-gibbs / (R * T)))
    close(a + 2 * d, 2.2)


def test_parts_wired_by_hand_give_the_rates_of_the_ready_reactor():
    feed = {"feed_amounts": {"A": 3, "W": 2}, "feed_temperature": 320, "dilution": 0.1}
    liquid = {"substances": SUBSTANCES, "initial_amounts": START}
    ready = plant([ir.CSTR(name="r", reactions={"dimer": DIMER}, volume=1e-3, **liquid, **feed)])
    reaction = ir.Reaction(name="dimer", kinetics=DIMER, volume=1e-3)
    flow = ir.Throughflow(name="flow", substances=SUBSTANCES, **feed)
    signals = [f"amount.{name}" for name in SUBSTANCES]
    wires = [f"liquid.{port} -> dimer.{port}" for port in ("A", "D", "heat", "amount.A")]
    wires += [
        f"liquid.{port} -> flow.{port}" for port in (*SUBSTANCES, *signals, "heat", "entropy")
    ]
    by_hand = plant([ir.IdealLiquid(name="liquid", **liquid), reaction, flow], ",".join(wires))
    close(by_hand.rates(), ready.rates())
    close(by_hand.rates()[2], 0.1 * (2 - 3))


REACTOR = phnet.assemble(plants.irreversible_cstr())


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.floats(0.05, 1),
    st.floats(0.05, 1),
    st.floats(280, 380),
    st.floats(0, 0.1),
    st.floats(-50, 50),
)
def test_the_open_reactor_obeys_both_laws(a, b, T, dilution, heat):
    def enthalpy(a, b, T):
        return 80 * a * (T - 300) + b * (-1e4 + 70 * (T - 300))

    def entropy(a, b, T):
        mixing = -8.314 * (a * np.log(a / (a + b)) + b * np.log(b / (a + b)))
        return 200 * a + 185 * b + (80 * a + 70 * b) * np.log(T / 300) + mixing

    def value(name):
        return REACTOR.value(f"reactor.{name}", x, u)

    x, u = [a, b, entropy(a, b, T)], [dilution, heat]
    change = REACTOR.rates(x, u)
    power = dilution * (enthalpy(0.9, 0.1, 310) - enthalpy(a, b, T))
    carried = dilution * (entropy(0.9, 0.1, 310) - x[2])
    produced = [value("reaction.entropy_production"), value("flow.entropy_production")]
    close([REACTOR.H(x), value("temperature")], [enthalpy(a, b, T), T], atol=1e-7)
    close([value("flow.power"), value("flow.entropy_flow")], [power, carried], atol=1e-7)
    close(REACTOR.grad_H(x) @ change, power + heat, atol=1e-7)
    close(change[2], carried + heat / T + sum(produced))
    assert min(produced) >= -1e-12
    close(REACTOR.R(x, u).toarray(), 0, atol=1e-15)
