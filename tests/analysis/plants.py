"""Plants with published operating points, and a short way to write small ones."""

import phnet


def ode(derivatives, start=None, inputs=None, outputs=None, **fields):
    """A system of one block `p`. States start at `start`, or else at zero."""
    states = dict.fromkeys(derivatives, 0.0) | (start or {})
    inputs = inputs or {}
    block = phnet.Equations(
        name="p",
        states=states,
        derivatives=derivatives,
        inputs=list(inputs),
        outputs=outputs or {},
        **fields,
    )
    return phnet.assemble(
        block,
        inputs={f"p.{name}": value for name, value in inputs.items()},
        outputs=[f"p.{name}" for name in outputs] if outputs else None,
    )


def exothermic(coolant=300.0, **start):
    """Seborg's textbook reactor, with the parameters of pc-gym."""
    return ode(
        {"c": "1 - c - k*c", "T": "350 - T + 5e4/239*k*c + 5e4/23900*(Tc - T)"},
        {"c": 1, "T": 300} | start,
        {"Tc": coolant},
        let={"k": "7.2e10*exp(-8750/T)"},
    )


def hoang():
    """The exothermic reactor of Hoang et al. (2013), in open loop."""
    return ode(
        {
            "NA": "d*(0.18 - NA) - r",
            "NB": "-d*NB + r",
            "T": "(-heat*r + d*(298 - T)*(221.9*0.18 + 21.694*3.57) + 0.75*(TJ - T))/capacity",
        },
        {"NA": 0.18, "NB": 0, "T": 298},
        {"TJ": 298},
        parameters={"d": 0.007},
        let={
            "r": "2.58e9*exp(-73350/(8.314*T))*NA",
            "heat": "-6.6884e5 + 5.8085e5 + (128.464 - 221.9)*(T - 298)",
            "capacity": "221.9*NA + 128.464*NB + 21.694*3.57",
        },
    )


def van_de_vusse():
    """The reactor of Ramírez and Sbárbaro, with k30 and the density corrected."""
    return ode(
        {
            "CA": "-r1 - r3 + (5 - CA)*flow",
            "CB": "r1 - r2 - CB*flow",
            "T": "(heat - (4.2*r1 - 11*r2 - 41.85*r3))/(0.9342*3.01) + (403.15 - T)*flow",
        },
        {"CA": 1, "CB": 1, "T": 400},
        {"flow": 15, "heat": 0},
        {"T": "T", "CB": "CB"},
        let={
            "r1": "1.287e12*exp(-9758.3/T)*CA",
            "r2": "1.287e12*exp(-9758.3/T)*CB",
            "r3": "9.043e9*exp(-8560/T)*CA**2",
        },
    )


def fermenter(dilution=0.5):
    """The fermenter of Dörfler (2007), with its productivity as the output."""
    return ode(
        {"X": "(mu - u)*X", "S": "-mu*X/0.5 + (10 - S)*u"},
        {"X": 5, "S": 0.05},
        {"u": dilution},
        {"productivity": "u*X"},
        let={"mu": "S/(0.03 + S + 0.5*S**2)"},
    )


def reactor_train(count):
    """Jacketed reactors in series with a recycle."""
    net = phnet.Network("train")
    mixer = phnet.Equations(
        name="mixer",
        inputs=["c_feed", "T_feed", "c_in", "T_in"],
        outputs={"c": "(c_feed + 0.5*c_in)/1.5", "T": "(T_feed + 0.5*T_in)/1.5"},
    )
    reactor = phnet.Equations(
        name="r",
        states={"c": 1000, "T": 300, "Tj": 300},
        inputs=["c_in", "T_in"],
        parameters={"dilution": 0.003, "k0": 2e7, "wall": 0.004, "T_coolant": 315},
        let={"rate": "k0*exp(-7e4/8.314/T)*c"},
        derivatives={
            "c": "dilution*(c_in - c) - rate",
            "T": "dilution*(T_in - T) + 7e4/3e6*rate + wall*(Tj - T)",
            "Tj": "18000/4.2e5*(T - Tj) + 0.5*(T_coolant - Tj)",
        },
    )
    blocks = [mixer, *(reactor.model_copy(update={"name": f"r{i + 1}"}) for i in range(count))]
    names = [net.add(block).name for block in blocks]
    for a, b in zip(names, [*names[1:], names[0]], strict=True):
        net.connect(f"{a}.c", f"{b}.c_in")
        net.connect(f"{a}.T", f"{b}.T_in")
    return phnet.assemble(net, inputs={"mixer.c_feed": 3900, "mixer.T_feed": 295})
