"""Heat storage and conduction, with ports that carry entropy."""

from phnet import Definition, Dissipation, PowerPort, SignalOutput, Source, Storage
from phnet.symbolic import exp
from phnet_library._quantities import (
    ROOM_TEMPERATURE,
    Capacity,
    Conductance,
    HeatFlowSignal,
    Temperature,
    TemperatureSignal,
)


class ThermalMass(Storage):
    """A body of constant heat `capacity`, with the energy U = capacity * T.

    T = T0 exp(entropy / capacity), where T0 is the `initial_temperature`.
    State: the `entropy` gained since the start. Variables: `temperature`, `energy`.
    """

    capacity: Capacity
    initial_temperature: Temperature = ROOM_TEMPERATURE
    port = PowerPort("entropic", many=True, optional=True)
    temperature = SignalOutput("K")

    def define(self, model: Definition) -> None:
        entropy = model.state("entropy", 0, "J/K")
        energy = self.capacity * self.initial_temperature * exp(entropy / self.capacity)
        model.energy(energy)
        model.derivative(entropy, self.port.flow)
        model.equal(self.port.effort, model.gradient(entropy))
        model.variable("temperature", self.port.effort)
        model.variable("energy", energy, "J")


class Conductor(Dissipation):
    """Fourier's law between two bodies: heat_flow = `conductance` * (T_a - T_b).

    Variables: `heat_flow` from `a` to `b`, and `entropy_production`.
    """

    conductance: Conductance
    a = PowerPort("entropic")
    b = PowerPort("entropic")

    def define(self, model: Definition) -> None:
        hot, cold = self.a.effort, self.b.effort
        modulus = self.conductance * (1 / cold - 1 / hot)
        model.equal(self.a.flow, cold * modulus)
        model.equal(self.b.flow, -hot * modulus)
        model.variable("heat_flow", self.conductance * (hot - cold), "W")
        production = self.conductance * (hot - cold) ** 2 / (hot * cold)
        model.variable("entropy_production", production, "W/K")


class Reservoir(Source):
    """Holds any number of parts at `temperature`.

    Variables: the `heat_flow` and the `entropy_flow` that it delivers.
    """

    temperature: TemperatureSignal = None
    port = PowerPort("entropic", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, self["temperature"].value)
        model.variable("entropy_flow", -self.port.flow, "W/K")
        model.variable("heat_flow", -self.port.flow * self.port.effort, "W")


class HeatSource(Source):
    """Delivers `heat_flow`, at the temperature of the body that it is wired to.

    Variable: the `entropy_flow` that it delivers.
    """

    heat_flow: HeatFlowSignal = None
    port = PowerPort("entropic")

    def define(self, model: Definition) -> None:
        entropy_flow = self["heat_flow"].value / self.port.effort
        model.equal(self.port.flow, -model.variable("entropy_flow", entropy_flow, "W/K"))
