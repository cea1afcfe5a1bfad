"""The case studies of F. Dörfler (2007), Port-Hamiltonian Systems: Stability Analysis and
Application in Process Control, chapter 3.
"""

# Fields accept text with units, but their annotations name only the validated type.
# mypy: disable-error-code="arg-type, dict-item"

from phnet import Network
from phnet_library import process, thermal
from phnet_library.plants._wiring import Quantity, wired


def fermenter(
    *,
    max_growth_rate: Quantity = "1 1/s",
    half_saturation: Quantity = "0.03 mol/m^3",
    inhibition: Quantity | None = "2 mol/m^3",
    biomass_yield: Quantity = 0.5,
    feed_substrate: Quantity = "10 mol/m^3",
    flow: Quantity = "0.802227650313359 m^3/s",
) -> Network:
    """A continuous fermenter with substrate inhibition (Dörfler 2007, section 3.1).

    `max_growth_rate`, `half_saturation`, `inhibition` (1 / k2 in the source; None for Monod's law)
    and `biomass_yield` are as in `process.Fermenter`. The feed holds `feed_substrate`. The volume
    is 1 m^3, so `flow` reads as the dilution rate; its default gives the most biomass per time.

    States: `reactor.X.concentration` (kg/m^3), `reactor.S.concentration`. Input: `feed.flow`.
    """
    feed = process.Feed(name="feed", concentrations={"X": 0, "S": feed_substrate})
    reactor = process.Fermenter(
        name="reactor",
        volume=1,
        max_growth_rate=max_growth_rate,
        half_saturation=half_saturation,
        inhibition=inhibition,
        biomass_yield=biomass_yield,
        initial_biomass=5,
        initial_substrate=0.2,
    )
    net = wired("fermenter", [feed, reactor], "feed.outlet -> reactor.inlet")
    net.inputs = {"feed.flow": flow}
    net.operating_point = {"reactor.X.concentration": 4.89067, "reactor.S.concentration": 0.218663}
    net.simulation = {"until": 20}
    return net


def first_order_cstr(
    *,
    k0: Quantity = "2.2e7 1/h",
    conductance: Quantity = "100 kcal/(h K)",
    feed_concentration: Quantity = "50 kmol/m^3",
    feed_temperature: Quantity = "298 K",
    jacket_temperature: Quantity = "335 K",
    flow: Quantity = "1.20518198599249 m^3/h",
) -> Network:
    """An exothermic first-order CSTR at an unstable steady state (Dörfler 2007, section 3.2).

    The reaction has the factor `k0`. The feed has a `flow`, `feed_concentration` and
    `feed_temperature`, and a wall of `conductance` leads to a jacket at `jacket_temperature`. The
    source prints 298 K for that, but its own results follow only from 335 K. The volume is 0.4 m^3.

    States: `reactor.A.concentration`, `reactor.heat.temperature`. Input: `feed.flow`.
    """
    reaction = process.MassAction(
        equation="A -> products",
        k0=k0,
        activation_energy="11000 kcal/kmol",
        gas_constant="1.987 kcal/(kmol K)",
        enthalpy="-1584 kcal/kmol",
    )
    blocks = [
        process.Feed(
            name="feed", temperature=feed_temperature, concentrations={"A": feed_concentration}
        ),
        process.CSTR(
            name="reactor",
            volume=0.4,
            heat_capacity="700 kcal/(m^3 K)",
            reactions={"reaction": reaction},
            initial_concentrations={"A": "31 kmol/m^3"},
            initial_temperature=330,
        ),
        thermal.Conductor(name="wall", conductance=conductance),
        thermal.TemperatureSource(name="jacket", temperature=jacket_temperature),
    ]
    net = wired(
        "first-order CSTR",
        blocks,
        "feed.outlet -> reactor.inlet",
        "reactor.wall -> wall.a",
        "wall.b -> jacket.port",
    )
    net.inputs = {"feed.flow": flow}
    net.operating_point = {"reactor.A.concentration": 33649, "reactor.heat.temperature": 335}
    net.simulation = {"until": 36000}
    return net


def heat_exchanger(
    *,
    k0: Quantity = "2e7 1/s",
    feed_concentration: Quantity = "3900 mol/m^3",
    feed_temperature: Quantity = "295 K",
    coolant_flow: Quantity = "0.05 m^3/s",
    flow: Quantity = "0.00026256243551018 m^3/s",
    valve: Quantity = 0.4375,
) -> Network:
    """An exothermic CSTR whose jacket blends hot and cold water (Dörfler 2007, section 3.3).

    The reaction has the factor `k0`. The feed has a `flow`, `feed_concentration` and
    `feed_temperature`. The `valve` blends the `coolant_flow`; the source prints 0.2917, but its
    table needs 0.4375 for the set point of 315 K. The volume is 1.5 m^3.

    States: `reactor.A.concentration`, `reactor.heat.temperature`, `jacket.temperature`.
    Inputs: `feed.flow`, `coolant.valve`.
    """
    reaction = process.MassAction(
        equation="A -> products", k0=k0, activation_energy=7e4, gas_constant=8.314, enthalpy=-7e4
    )
    blocks = [
        process.Feed(
            name="feed", temperature=feed_temperature, concentrations={"A": feed_concentration}
        ),
        process.CSTR(
            name="reactor",
            volume=1.5,
            heat_capacity=3e6,
            reactions={"reaction": reaction},
            initial_concentrations={"A": 2800},
            initial_temperature=305,
        ),
        process.Wall(name="wall", area=20, coefficient=900),
        process.Jacket(name="jacket", volume=0.1, heat_capacity=4.2e6, initial_temperature=300),
        process.Utility(name="coolant", flow=coolant_flow, cold=280, hot=360),
    ]
    net = wired(
        "CSTR with heat exchanger",
        blocks,
        "feed.outlet -> reactor.inlet",
        "reactor.wall -> wall.a",
        "wall.b -> jacket.wall",
        "coolant.outlet -> jacket.inlet",
    )
    net.inputs = {"feed.flow": flow, "coolant.valve": valve}
    net.operating_point = {
        "reactor.A.concentration": 3042.86,
        "reactor.heat.temperature": 315,
        "jacket.temperature": 315,
    }
    net.simulation = {"until": 5000}
    return net


def klatt_engell(
    *,
    feed_concentration: Quantity = "5100 mol/m^3",
    feed_temperature: Quantity = "378.05 K",
    flow: Quantity = "141.95224681172 L/h",
    heat_flow: Quantity = "-1104.32995762215 kJ/h",
) -> Network:
    """The Klatt-Engell reactor: A -> B -> C, 2 A -> D, with a jacket (Dörfler 2007, section 3.4).

    The feed has a `flow`, `feed_concentration` and `feed_temperature`, and the jacket receives
    `heat_flow`. The volume is 10 L. The source's table exchanges two rate constants and has two
    heats of reaction ten times too large; these are corrected. It gives no set point, so that and
    the feed temperature (printed: 300 K) are those of the usual benchmark.

    States: `reactor.A.concentration`, `reactor.B.concentration`, `reactor.heat.temperature`,
    `jacket.temperature`. Inputs: `feed.flow`, `cooler.heat_flow`.
    """
    # The source gives only ratios: UA over each capacity, and each enthalpy over heat_capacity.
    volume, jacket_capacity = 0.01, 1e4
    conductance = 86.688 / 3600 * jacket_capacity
    heat_capacity = conductance / (30.8285 / 3600 * volume)
    first_order = {"k0": "1.287e12 1/h", "activation_temperature": 9758.3}
    reactions = {
        "main": {"equation": "A -> B", "enthalpy": 0.0015 * heat_capacity, **first_order},
        "side": {
            "equation": "2 A -> products",
            # The source counts this rate and its heat per mole of A, not of reaction.
            "k0": f"{9.043e6 / 2} m^3/(mol h)",
            "activation_temperature": 8560,
            "enthalpy": 2 * -0.0149 * heat_capacity,
        },
        "decay": {"equation": "B -> products", "enthalpy": -0.0039 * heat_capacity, **first_order},
    }
    blocks = [
        process.Feed(
            name="feed",
            temperature=feed_temperature,
            concentrations={"A": feed_concentration, "B": 0},
        ),
        process.CSTR(
            name="reactor",
            volume=volume,
            heat_capacity=heat_capacity,
            reactions=reactions,
            initial_concentrations={"A": 2000, "B": 1000},
            initial_temperature=380,
        ),
        thermal.Conductor(name="wall", conductance=conductance),
        thermal.ThermalMass(name="jacket", capacity=jacket_capacity, initial_temperature=385),
        thermal.HeatSource(name="cooler"),
    ]
    net = wired(
        "Klatt-Engell reactor",
        blocks,
        "feed.outlet -> reactor.inlet",
        "reactor.wall -> wall.a",
        "wall.b -> jacket.port",
        "cooler.port -> jacket.port",
    )
    net.inputs = {"feed.flow": flow, "cooler.heat_flow": heat_flow}
    net.operating_point = {
        "reactor.A.concentration": 2140,
        "reactor.B.concentration": 1090.31,
        "reactor.heat.temperature": 387.35,
        "jacket.temperature": 386.076,
    }
    net.simulation = {"until": 1800}
    return net
