"""Electrical parts. Each has one `port`; `CommonFlow` joins them in series, `CommonEffort` in
parallel.
"""

from typing import Annotated

from pydantic import Field

from phnet import (
    Definition,
    Dissipation,
    PowerPort,
    SignalInput,
    SignalOutput,
    Source,
    Storage,
    Unit,
)

__all__ = [
    "Capacitor",
    "CurrentSensor",
    "CurrentSource",
    "Inductor",
    "Resistor",
    "VoltageSensor",
    "VoltageSource",
]


class Resistor(Dissipation):
    """Ohm's law: voltage = `resistance` * current.

    Variables: `voltage`, `current`.
    """

    resistance: Annotated[float, Field(ge=0), Unit("ohm")]
    port = PowerPort("electrical")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, self.resistance * self.port.flow)
        model.variable("voltage", self.port.effort, "V")
        model.variable("current", self.port.flow, "A")


class Capacitor(Storage):
    """Stores H = charge^2 / (2 `capacitance`), starting at `initial_voltage`.

    State: `charge`. Variables: `voltage`, `current`.
    """

    capacitance: Annotated[float, Field(gt=0), Unit("F")]
    initial_voltage: Annotated[float, Unit("V")] = 0.0
    port = PowerPort("electrical")

    def define(self, model: Definition) -> None:
        charge = model.state("charge", self.capacitance * self.initial_voltage, "C")
        model.energy(charge**2 / (2 * self.capacitance))
        model.derivative(charge, self.port.flow)
        model.equal(self.port.effort, model.gradient(charge))
        model.variable("voltage", self.port.effort, "V")
        model.variable("current", self.port.flow, "A")


class Inductor(Storage):
    """Stores H = flux^2 / (2 `inductance`), starting at `initial_current`.

    State: `flux`. Variables: `voltage`, `current`.
    """

    inductance: Annotated[float, Field(gt=0), Unit("H")]
    initial_current: Annotated[float, Unit("A")] = 0.0
    port = PowerPort("electrical")

    def define(self, model: Definition) -> None:
        flux = model.state("flux", self.inductance * self.initial_current, "Wb")
        model.energy(flux**2 / (2 * self.inductance))
        model.derivative(flux, self.port.effort)
        model.equal(self.port.flow, model.gradient(flux))
        model.variable("voltage", self.port.effort, "V")
        model.variable("current", self.port.flow, "A")


class VoltageSource(Source):
    """Holds its port at `voltage`.

    Variable: `current`, which the source delivers.
    """

    voltage: Annotated[float | None, Unit("V"), SignalInput()] = None
    port = PowerPort("electrical")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, self["voltage"].value)
        model.variable("current", -self.port.flow, "A")


class CurrentSource(Source):
    """Delivers `current`.

    Variable: `voltage`.
    """

    current: Annotated[float | None, Unit("A"), SignalInput()] = None
    port = PowerPort("electrical")

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, -self["current"].value)
        model.variable("voltage", self.port.effort, "V")


class VoltageSensor(Source):
    """Measures `voltage` and draws no current. Wire it in parallel."""

    port = PowerPort("electrical")
    voltage = SignalOutput("V")

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, 0)
        model.variable("voltage", self.port.effort)


class CurrentSensor(Source):
    """Measures `current` and drops no voltage. Wire it in series."""

    port = PowerPort("electrical")
    current = SignalOutput("A")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, 0)
        model.variable("current", self.port.flow)
