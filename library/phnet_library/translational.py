"""Parts that move along a line. Ports that are wired together share their velocity."""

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
    "Damper",
    "Fixed",
    "ForceSensor",
    "ForceSource",
    "Mass",
    "PositionSensor",
    "Spring",
    "VelocitySensor",
    "VelocitySource",
]


class Mass(Storage):
    """Stores H = momentum^2 / (2 `mass`), starting at `initial_velocity`.

    State: `momentum`. Variables: `velocity`, and the net `force` on it.
    """

    mass: Annotated[float, Field(gt=0), Unit("kg")]
    initial_velocity: Annotated[float, Unit("m/s")] = 0.0
    port = PowerPort("translational", many=True)

    def define(self, model: Definition) -> None:
        momentum = model.state("momentum", self.mass * self.initial_velocity, "N s")
        model.energy(momentum**2 / (2 * self.mass))
        model.derivative(momentum, self.port.effort)
        model.equal(self.port.flow, model.gradient(momentum))
        model.variable("velocity", self.port.flow, "m/s")
        model.variable("force", self.port.effort, "N")


class Spring(Storage):
    """Stores H = `stiffness` * elongation^2 / 2, starting at `initial_elongation`.

    State: `elongation`, which grows as `b` outruns `a`. Variable: `force`, positive in tension.
    """

    stiffness: Annotated[float, Field(gt=0), Unit("N/m")]
    initial_elongation: Annotated[float, Unit("m")] = 0.0
    a = PowerPort("translational")
    b = PowerPort("translational")

    def define(self, model: Definition) -> None:
        elongation = model.state("elongation", self.initial_elongation, "m")
        model.energy(self.stiffness * elongation**2 / 2)
        model.derivative(elongation, self.b.flow - self.a.flow)
        model.equal(self.b.effort, model.gradient(elongation))
        model.equal(self.a.effort, -self.b.effort)
        model.variable("force", self.b.effort, "N")


class Damper(Dissipation):
    """Viscous friction: force = `damping` * velocity.

    Variables: `velocity` of `b` relative to `a`, and `force`, positive in tension.
    """

    damping: Annotated[float, Field(ge=0), Unit("N s/m")]
    a = PowerPort("translational")
    b = PowerPort("translational")

    def define(self, model: Definition) -> None:
        velocity = model.variable("velocity", self.b.flow - self.a.flow, "m/s")
        model.equal(self.b.effort, self.damping * velocity)
        model.equal(self.a.effort, -self.b.effort)
        model.variable("force", self.b.effort, "N")


class Fixed(Source):
    """A point at rest, for any number of parts.

    Variable: the net `force` on it.
    """

    port = PowerPort("translational", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, 0)
        model.variable("force", self.port.effort, "N")


class ForceSource(Source):
    """Pushes what it is wired to with `force`, in the positive direction.

    Variable: `velocity`.
    """

    force: Annotated[float | None, Unit("N"), SignalInput()] = None
    port = PowerPort("translational")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, -self["force"].value)
        model.variable("velocity", self.port.flow, "m/s")


class VelocitySource(Source):
    """Moves what it is wired to at `velocity`.

    Variable: the `force` that it exerts.
    """

    velocity: Annotated[float | None, Unit("m/s"), SignalInput()] = None
    port = PowerPort("translational", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, self["velocity"].value)
        model.variable("force", -self.port.effort, "N")


class VelocitySensor(Source):
    """Measures `velocity` and exerts no force."""

    port = PowerPort("translational")
    velocity = SignalOutput("m/s")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, 0)
        model.variable("velocity", self.port.flow)


class PositionSensor(Source):
    """Integrates the velocity from `initial_position`, and exerts no force.

    State: `position`.
    """

    initial_position: Annotated[float, Unit("m")] = 0.0
    port = PowerPort("translational")
    position = SignalOutput("m")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, 0)
        model.derivative(model.state("position", self.initial_position, "m"), self.port.flow)


class ForceSensor(Source):
    """A rigid link from `a` to `b` that measures its `force`, positive in tension."""

    a = PowerPort("translational")
    b = PowerPort("translational")
    force = SignalOutput("N")

    def define(self, model: Definition) -> None:
        model.equal(self.a.flow, self.b.flow)
        model.equal(self.a.effort, -self.b.effort)
        model.variable("force", self.b.effort)
