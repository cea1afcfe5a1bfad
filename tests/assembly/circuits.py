"""Short ways to wire the circuits that several tests use."""

import phnet
from phnet_library import electrical


def joined(junction, *parts, name="plant"):
    """A network of `parts` around one junction, named "j"."""
    network = phnet.Network(name)
    hub = network.add(junction(name="j"))
    for part in parts:
        network.add(part)
        network.connect(*((part.port, hub) if part.kind == "source" else (hub, part["port"])))
    return network


def parallel(*parts, name="plant"):
    return joined(phnet.CommonEffort, *parts, name=name)


def series(*parts, name="plant"):
    return joined(phnet.CommonFlow, *parts, name=name)


def resistor(name, ohms):
    return electrical.Resistor(name=name, resistance=ohms)


def capacitor(name, farads, volts=0):
    return electrical.Capacitor(name=name, capacitance=farads, initial_voltage=volts)


def inductor(name, henries, amperes=0):
    return electrical.Inductor(name=name, inductance=henries, initial_current=amperes)


def battery(name, volts=None):
    return electrical.VoltageSource(name=name, voltage=volts)


def wired(blocks, *wires, name="plant"):
    network = phnet.Network(name)
    for block in blocks:
        network.add(block)
    for wire in wires:
        network.connect(*wire.split(" -> "))
    return network
