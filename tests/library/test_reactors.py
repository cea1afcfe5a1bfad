import numpy as np
import pytest

import phnet
from phnet_library import process as p
from phnet_library import signals, thermal
from tests.library.rig import at_rest, close, network, plant, run

DECAY = {"decay": p.MassAction(equation="A -> B", k0=0.2, enthalpy=-4e4)}
HOT = {"decay": p.MassAction(equation="A -> B", k0=2e4, activation_energy=3e4, enthalpy=-4e4)}
FEED = p.Feed(name="feed", flow=0.1, temperature=300, concentrations={"A": 1000, "B": 0})
FED = "feed.outlet -> r.inlet"


def test_an_isothermal_tank_fills_up_and_washes_out_its_inert():
    feed = p.Feed(name="feed", flow=0.1, concentrations={"I": 0, "B": 0, "A": 1000})
    reactor = p.CSTR(
        name="r",
        volume=2,
        reactions=DECAY,
        inerts=["I"],
        isothermal=320,
        initial_concentrations={"I": 5},
    )
    result = run(plant([feed, reactor], FED), 20)
    close(result["r.A.concentration"], 200 * (1 - np.exp(-0.25 * result.t)))
    close(result["r.I.concentration"], 5 * np.exp(-0.05 * result.t))
    close(result["r.outlet.temperature"], 320)


def test_an_isothermal_tank_reports_its_duty_and_its_temperature_can_be_wired():
    reactor = p.CSTR(name="r", volume=2, reactions=DECAY, heat_capacity=4e6, isothermal=300)
    blocks = [FEED, reactor, signals.Constant(name="set", value=320)]
    value = at_rest(plant(blocks, f"{FED}, set.output -> r.isothermal"))
    close(value("r.temperature"), 320)
    close(value("r.heat.heat_flow"), 0.1 * 4e6 * 20 - 4e4 * 0.1 * 800)


def test_an_adiabatic_tank_warms_in_proportion_to_its_conversion():
    value = at_rest(
        plant([FEED, p.CSTR(name="r", volume=2, reactions=HOT, heat_capacity=4e6)], FED)
    )
    assert value("r.B.concentration") > 500
    close(value("r.temperature"), 300 + 0.01 * value("r.B.concentration"))


def test_a_jacket_takes_heat_as_two_conductances_in_series():
    reactor = p.JacketedCSTR(
        name="r",
        volume=2,
        reactions=DECAY,
        heat_capacity=4e6,
        conductance=3e5,
        jacket_volume=0.1,
        coolant_heat_capacity=3e6,
        coolant_flow=0.05,
    )
    value = at_rest(plant([FEED, reactor], FED, {"r.coolant_temperature": 280}))
    series = 1 / (1 / 3e5 + 1 / 1.5e5)
    temperature = (4e5 * 300 + series * 280 + 4e4 * 0.1 * 800) / (4e5 + series)
    close(value("r.temperature"), temperature)
    close(value("r.shell.heat_flow"), series * (temperature - 280))


def test_a_batch_with_species_enthalpies_conserves_enthalpy():
    properties = {
        "A": p.Species(heat_capacity=200, enthalpy=-1e4),
        "B": p.Species(heat_capacity=70, enthalpy=-1.5e4),
    }
    law = p.MassAction(equation="A -> 2 B", k0=2e4, activation_energy=3e4)
    reactor = p.BatchReactor(
        name="r",
        volume=2,
        reactions={"split": law},
        properties=properties,
        initial_concentrations={"A": 50},
    )
    result = run(plant([reactor]), 10)
    a, b = result["r.A.concentration"], result["r.B.concentration"]
    warming = result["r.temperature"] - 298.15
    close(a * (-1e4 + 200 * warming) + b * (-1.5e4 + 70 * warming), -50e4)
    close(warming[-1], 2e4 / 140)


@pytest.mark.parametrize("cells", [1, 4])
def test_a_tube_converts_as_tanks_in_series(cells):
    tube = p.TubularReactor(name="r", volume=1, cells=cells, reactions=DECAY, isothermal=310)
    system = plant([FEED, tube], FED)
    close(at_rest(system)("r.outlet.concentration.A"), 1000 / (1 + 2 / cells) ** cells)
    larger = at_rest(system.with_values({"r.volume": 2, "r.isothermal": 330}))
    close(larger("r.outlet.concentration.A"), 1000 / (1 + 4 / cells) ** cells)
    close(larger("r.temperature"), 330)


def test_a_cooled_tube_closes_its_energy_balance():
    tube = p.TubularReactor(
        name="r", volume=1, cells=3, reactions=HOT, heat_capacity=4e6, conductance=2e5
    )
    bath = thermal.TemperatureSource(name="bath", temperature=290)
    value = at_rest(plant([FEED, tube, bath], f"{FED}, r.wall -> bath.port"))
    lost = sum(2e5 / 3 * (value(f"r.cell{i}.temperature") - 290) for i in (1, 2, 3))
    close(value("r.shell.heat_flow"), lost)
    close(4e5 * (value("r.temperature") - 300) + lost, 4e3 * value("r.outlet.concentration.B"))


def test_a_chemostat_settles_where_growth_equals_dilution():
    feed = p.Feed(name="feed", flow=0.4, concentrations={"S": 10, "X": 0})
    culture = p.Fermenter(
        name="r",
        volume=2,
        max_growth_rate=0.6,
        half_saturation=1,
        biomass_yield=0.3,
        initial_biomass=3,
        initial_substrate=0.4,
    )
    value = at_rest(plant([feed, culture], FED))
    close(
        [value("r.growth_rate"), value("r.S.concentration"), value("r.X.concentration")],
        [0.2, 0.5, 2.85],
    )


def test_a_reactor_wired_by_hand_equals_the_ready_one():
    by_hand = plant(
        [
            FEED,
            p.Holdup(name="A", volume=2),
            p.Holdup(name="B", volume=2),
            thermal.ThermalMass(name="heat", capacity=8e6),
            p.Reaction(name="decay", kinetics=HOT["decay"], volume=2),
            p.Throughflow(name="r", species=["A", "B"], heat_capacity=4e6),
        ],
        f"{FED}, r.A -> A.port, r.B -> B.port, r.heat -> heat.port,"
        "A.port -> decay.A, decay.B -> B.port, decay.heat -> heat.port",
    )
    ready = phnet.assemble(
        network([FEED, p.CSTR(name="r", volume=2, reactions=HOT, heat_capacity=4e6)], FED)
    )
    rate = 2e4 * np.exp(-3e4 / (8.314462618 * 310)) * 600
    for system in (by_hand, ready):
        close(system.rates([600, 100, 310]), [20 - rate, rate - 5, 0.01 * rate - 0.5])
