"""The reactors of four papers on passivity-based control."""

# Fields accept text with units, but their annotations name only the validated type.
# mypy: disable-error-code="arg-type, dict-item"

from phnet import ModelError, Network
from phnet_library import irreversible, process, thermal
from phnet_library.plants._wiring import Quantity, wired


def van_de_vusse(
    *,
    feed_concentration: Quantity = "5 mol/L",
    feed_temperature: Quantity = "403.15 K",
    flow: Quantity = "19.5217901266155 m^3/h",
    heat_flow: Quantity = "-451.509130804389 MJ/h",
) -> Network:
    """The van de Vusse reactor, whose product has an inverse response (Ramírez and Sbárbaro).

    From "A comparative analysis of nonlinear control approaches for non-minimum phase processes",
    with two misprints of its Table 2 corrected (9.043e9 L/(mol h) and 0.9342 kg/L). The feed has
    a `flow`, `feed_concentration` and `feed_temperature`, and the contents receive `heat_flow`.
    The volume is 1 m^3, so both inputs read as values per volume.

    States: `reactor.A.concentration`, `reactor.B.concentration`, `reactor.heat.temperature`.
    Inputs: `feed.flow`, `heater.heat_flow`.
    """
    first_order = {"k0": "1.287e12 1/h", "activation_temperature": 9758.3}
    reactions = {
        "main": {"equation": "A -> B", "enthalpy": "4.2 kJ/mol", **first_order},
        "decay": {"equation": "B -> products", "enthalpy": "-11 kJ/mol", **first_order},
        "side": {
            "equation": "2 A -> products",
            # The source counts this rate and its heat per mole of A, not of reaction.
            "k0": f"{9.043e9 / 2} L/(mol h)",
            "activation_temperature": 8560,
            "enthalpy": 2 * -41850,
        },
    }
    blocks = [
        process.Feed(
            name="feed",
            temperature=feed_temperature,
            concentrations={"A": feed_concentration, "B": 0},
        ),
        process.CSTR(
            name="reactor",
            volume=1,
            heat_capacity="2.811942 kJ/(L K)",  # 0.9342 kg/L times 3.01 kJ/(kg K)
            reactions=reactions,
            initial_concentrations={"A": 1200, "B": 850},
            initial_temperature=405,
        ),
        thermal.HeatSource(name="heater"),
    ]
    net = wired(
        "van de Vusse reactor",
        blocks,
        "feed.outlet -> reactor.inlet",
        "heater.port -> reactor.wall",
    )
    net.inputs = {"feed.flow": flow, "heater.heat_flow": heat_flow}
    net.outputs = ["reactor.heat.temperature", "reactor.B.concentration"]
    net.operating_point = {
        "reactor.A.concentration": 1250,
        "reactor.B.concentration": 900,
        "reactor.heat.temperature": 407.15,
    }
    net.simulation = {"until": 1800}
    return net


def irreversible_cstr(
    *,
    k0: Quantity = "3e7 1/s",
    feed_temperature: Quantity = "310 K",
    dilution: Quantity = "0.01 1/s",
    heat_flow: Quantity = "-25.444555229964 W",
    initial_amounts: tuple[Quantity, Quantity] = (0.7, 0.3),
    initial_temperature: Quantity = "320 K",
) -> Network:
    """A <=> B as an irreversible port-Hamiltonian system, with H = U (Ramirez et al. 2016).

    The structure is that of "On the passivity based control of irreversible processes"; the ideal
    liquid and all numbers are this library's. The reaction has the factor `k0`. Feed arrives at
    the rate `dilution` and at `feed_temperature`, and the liquid receives `heat_flow`. It starts
    with the `initial_amounts` of A and B at `initial_temperature`. The steady state at 330 K is
    unstable.

    States: `reactor.liquid.amount.A`, `reactor.liquid.amount.B`, `reactor.liquid.entropy`.
    Inputs: `reactor.dilution`, `heater.heat_flow`.
    """
    if len(initial_amounts) != 2:
        raise ModelError("initial_amounts: give two amounts, of A and of B", "initial_amounts")
    reactor = irreversible.CSTR(
        name="reactor",
        substances={
            "A": irreversible.Substance(heat_capacity=80, enthalpy=0, entropy=200),
            "B": irreversible.Substance(heat_capacity=70, enthalpy=-10000, entropy=185),
        },
        reference_temperature=300,
        gas_constant=8.314,
        reactions={
            "reaction": irreversible.MassAction(equation="A <=> B", k0=k0, activation_energy=6e4)
        },
        feed_amounts={"A": 0.9, "B": 0.1},
        feed_temperature=feed_temperature,
        initial_amounts=dict(zip("AB", initial_amounts, strict=True)),
        initial_temperature=initial_temperature,
    )
    heater = irreversible.HeatSource(name="heater")
    net = wired("irreversible CSTR", [reactor, heater], "heater.port -> reactor.wall")
    net.inputs = {"reactor.dilution": dilution, "heater.heat_flow": heat_flow}
    net.operating_point = {
        "reactor.liquid.amount.A": 0.499567,
        "reactor.liquid.amount.B": 0.500433,
        "reactor.liquid.entropy": 205.404,
    }
    net.simulation = {"until": 1000}
    return net


def reversible_cstr(
    *,
    flow: Quantity = "1 L/s",
    feed_concentration: Quantity = "1 mol/L",
    feed_temperature: Quantity = "392.399597699904 K",
) -> Network:
    """An adiabatic CSTR with A <=> B, steered by its feed (Angulo-Núñez and Sira-Ramírez).

    From "Passivity Based Regulation of Nonlinear Continuous Processes". The feed has a `flow`, the
    `feed_concentration` of A and a `feed_temperature`, whose default gives 394.4 K. The volume is
    60 L.

    States: `reactor.A.concentration`, `reactor.B.concentration`, `reactor.heat.temperature`.
    Input: `feed.temperature`.
    """
    reaction = process.MassAction(
        equation="A <=> B",
        k0=5e3,
        activation_energy="10 kcal/mol",
        reverse=process.Arrhenius(k0=1e6, activation_energy="15 kcal/mol"),
        gas_constant="1.987 cal/(mol K)",
        enthalpy="-5 kcal/mol",
    )
    feed = process.Feed(name="feed", flow=flow, concentrations={"A": feed_concentration, "B": 0})
    reactor = process.CSTR(
        name="reactor",
        volume="60 L",
        heat_capacity="1 kcal/(L K)",
        reactions={"reaction": reaction},
        initial_concentrations={"A": 900, "B": 100},
        initial_temperature=380,
    )
    net = wired("CSTR with a reversible reaction", [feed, reactor], "feed.outlet -> reactor.inlet")
    net.inputs = {"feed.temperature": feed_temperature}
    net.outputs = ["reactor.B.concentration"]
    net.operating_point = {
        "reactor.A.concentration": 599.92,
        "reactor.B.concentration": 400.08,
        "reactor.heat.temperature": 394.4,
    }
    net.simulation = {"until": 600}
    return net


def multistable_cstr(
    *,
    k0: Quantity = "2.58e9 1/s",
    conductance: Quantity = "0.75 W/K",
    flow: Quantity = "0.007 m^3/s",
    feed_temperature: Quantity = "298 K",
    jacket_temperature: Quantity = "298 K",
) -> Network:
    """A -> B with per-species enthalpies and three steady states (Hoang et al. 2013).

    From "Passivity-based nonlinear control of CSTR via asymptotic observers". The reaction has the
    factor `k0`. The feed has a `flow` and a `feed_temperature`, and a wall of `conductance` leads
    to a jacket at `jacket_temperature`. The volume is taken as 1 m^3, so concentrations read as the
    source's amounts. The inert is the solvent. The operating point is the unstable middle state.

    States: `reactor.A.concentration`, `reactor.B.concentration`, `reactor.heat.temperature`.
    Input: `jacket.temperature`.
    """
    reaction = process.MassAction(
        equation="A -> B", k0=k0, activation_energy=73350, gas_constant=8.314
    )
    blocks = [
        process.Feed(
            name="feed", flow=flow, temperature=feed_temperature, concentrations={"A": 0.18, "B": 0}
        ),
        process.CSTR(
            name="reactor",
            volume=1,
            heat_capacity=77.44758,  # 3.57 mol of inert at 21.694 J/(mol K)
            properties={
                "A": process.Species(
                    heat_capacity=221.9, enthalpy=-5.8085e5, reference_temperature=298
                ),
                "B": process.Species(
                    heat_capacity=128.464, enthalpy=-6.6884e5, reference_temperature=298
                ),
            },
            reactions={"reaction": reaction},
            initial_concentrations={"A": 0.04, "B": 0.001},
            initial_temperature=340,
        ),
        thermal.Conductor(name="wall", conductance=conductance),
        thermal.TemperatureSource(name="jacket"),
    ]
    net = wired(
        "CSTR with three steady states",
        blocks,
        "feed.outlet -> reactor.inlet",
        "reactor.wall -> wall.a",
        "wall.b -> jacket.port",
    )
    net.inputs = {"jacket.temperature": jacket_temperature}
    net.outputs = ["reactor.heat.temperature"]
    net.operating_point = {
        "reactor.A.concentration": 0.113952,
        "reactor.B.concentration": 0.066048,
        "reactor.heat.temperature": 324.615,
    }
    net.simulation = {"until": 2000}
    return net
