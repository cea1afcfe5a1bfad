"""Small plants with known solutions."""

from pathlib import Path

import phnet
from phnet_library import electrical

PLANTS = Path(__file__).parents[1] / "plants"


def ode(states, derivatives, **fields):
    """The block `p` with these equations."""
    return phnet.Equations(name="p", states=states, derivatives=derivatives, **fields)


def integrator():
    return ode({"x": 0}, {"x": "u"}, inputs=["u"])


def series(voltage, *parts):
    """A voltage source in one loop with `parts`."""
    net = phnet.Network("circuit")
    source = net.add(electrical.VoltageSource(name="source"))
    loop = net.add(phnet.CommonFlow(name="loop"))
    net.connect(source.port, loop)
    for part in parts:
        net.connect(loop, net.add(part).port)
    net.inputs["source.voltage"] = voltage
    return net


def rc(voltage, resistance=1000.0, capacitance=1e-3):
    return series(
        voltage,
        electrical.Resistor(name="r", resistance=resistance),
        electrical.Capacitor(name="c", capacitance=capacitance),
    )


def oscillator(H, q=1.0, p=0.0, damping=0):
    Q = [[0, 1], [-1, -damping]]
    return phnet.PortHamiltonian(name="p", states={"q": q, "p": p}, H=H, Q=Q)
