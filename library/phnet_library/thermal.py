"""Heat storage and transfer, with balance ports: a temperature and a heat flow.

For ports that carry entropy flow, see `phnet_library.irreversible`.
"""

from typing import Annotated

from pydantic import Field

from phnet import Definition, Dissipation, PowerPort, SignalOutput, Source, Storage, Unit
from phnet.symbolic import Expr
from phnet_library._quantities import (
    ROOM_TEMPERATURE,
    STEFAN_BOLTZMANN,
    Area,
    Capacity,
    Conductance,
    HeatFlowSignal,
    Temperature,
    TemperatureSignal,
)

__all__ = [
    "Conductor",
    "HeatFlowSensor",
    "HeatSource",
    "Radiation",
    "TemperatureSensor",
    "TemperatureSource",
    "ThermalMass",
]


class ThermalMass(Storage):
    """A body at one temperature: `capacity` * T' = heat flow, from `initial_temperature`.

    H = capacity * T^2 / 2 is a storage function, not the physical energy.
    State: `temperature`. Variable: the net `heat_flow` into it.
    """

    capacity: Capacity
    initial_temperature: Temperature = ROOM_TEMPERATURE
    port = PowerPort("thermal", many=True, optional=True)
    temperature = SignalOutput("K")

    def define(self, model: Definition) -> None:
        temperature = model.state("temperature", self.initial_temperature, "K", low=0)
        model.energy(self.capacity * temperature**2 / 2)
        model.derivative(temperature, self.port.flow / self.capacity)
        model.equal(self.port.effort, temperature)
        model.variable("heat_flow", self.port.flow, "W")


class _HeatPath(Dissipation):
    a = PowerPort("thermal")
    b = PowerPort("thermal")

    def _carry(self, model: Definition, heat_flow: Expr) -> None:
        model.equal(self.a.flow, heat_flow)
        model.equal(self.b.flow, -self.a.flow)
        model.variable("heat_flow", self.a.flow, "W")


class Conductor(_HeatPath):
    """Conduction or convection: heat_flow = `conductance` * (T_a - T_b).

    Variable: `heat_flow` from `a` to `b`.
    """

    conductance: Conductance

    def define(self, model: Definition) -> None:
        self._carry(model, self.conductance * (self.a.effort - self.b.effort))


class Radiation(_HeatPath):
    """Grey-body exchange: heat_flow = `emissivity` * `area` * sigma * (T_a^4 - T_b^4).

    Both ports need a temperature, from a thermal mass or a source.
    Variable: `heat_flow` from `a` to `b`.
    """

    area: Area
    emissivity: Annotated[float, Field(ge=0, le=1), Unit("")] = 1.0

    def define(self, model: Definition) -> None:
        exchange = self.emissivity * self.area * STEFAN_BOLTZMANN
        self._carry(model, exchange * (self.a.effort**4 - self.b.effort**4))


class TemperatureSource(Source):
    """Holds any number of parts at `temperature`.

    Variable: the `heat_flow` that it delivers.
    """

    temperature: TemperatureSignal = None
    port = PowerPort("thermal", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, self["temperature"].value)
        model.variable("heat_flow", -self.port.flow, "W")


class HeatSource(Source):
    """Delivers `heat_flow`; a negative one cools.

    Variable: `temperature`.
    """

    heat_flow: HeatFlowSignal = None
    port = PowerPort("thermal")

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, -self["heat_flow"].value)
        model.variable("temperature", self.port.effort, "K")


class TemperatureSensor(Source):
    """Measures `temperature` and draws no heat."""

    port = PowerPort("thermal")
    temperature = SignalOutput("K")

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, 0)
        model.variable("temperature", self.port.effort)


class HeatFlowSensor(Source):
    """A perfect conductor that measures the `heat_flow` from `a` to `b`."""

    a = PowerPort("thermal")
    b = PowerPort("thermal")
    heat_flow = SignalOutput("W")

    def define(self, model: Definition) -> None:
        model.equal(self.a.effort, self.b.effort)
        model.equal(self.b.flow, -self.a.flow)
        model.variable("heat_flow", self.a.flow)
