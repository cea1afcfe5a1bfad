"""Parts that turn about an axis. Ports that are wired together share their speed."""

from typing import Annotated

from pydantic import Field, field_validator

from phnet import (
    Definition,
    Dissipation,
    Interconnection,
    PowerPort,
    SignalInput,
    SignalOutput,
    Source,
    Storage,
    Unit,
)
from phnet_library._quantities import MomentOfInertia

__all__ = [
    "AngleSensor",
    "Damper",
    "Fixed",
    "Gear",
    "Inertia",
    "SpeedSensor",
    "SpeedSource",
    "Spring",
    "TorqueSensor",
    "TorqueSource",
]


class Inertia(Storage):
    """Stores H = momentum^2 / (2 `inertia`), starting at `initial_speed`.

    State: the angular `momentum`. Variables: `speed`, and the net `torque` on it.
    """

    inertia: MomentOfInertia
    initial_speed: Annotated[float, Unit("rad/s")] = 0.0
    port = PowerPort("rotational", many=True)

    def define(self, model: Definition) -> None:
        momentum = model.state("momentum", self.inertia * self.initial_speed, "N m s")
        model.energy(momentum**2 / (2 * self.inertia))
        model.derivative(momentum, self.port.effort)
        model.equal(self.port.flow, model.gradient(momentum))
        model.variable("speed", self.port.flow, "rad/s")
        model.variable("torque", self.port.effort, "N m")


class Spring(Storage):
    """Stores H = `stiffness` * twist^2 / 2, starting at `initial_twist`.

    State: `twist`, which grows as `b` outruns `a`. Variable: `torque`, with the sign of the twist.
    """

    stiffness: Annotated[float, Field(gt=0), Unit("N m/rad")]
    initial_twist: Annotated[float, Unit("rad")] = 0.0
    a = PowerPort("rotational")
    b = PowerPort("rotational")

    def define(self, model: Definition) -> None:
        twist = model.state("twist", self.initial_twist, "rad")
        model.energy(self.stiffness * twist**2 / 2)
        model.derivative(twist, self.b.flow - self.a.flow)
        model.equal(self.b.effort, model.gradient(twist))
        model.equal(self.a.effort, -self.b.effort)
        model.variable("torque", self.b.effort, "N m")


class Damper(Dissipation):
    """Viscous friction: torque = `damping` * speed.

    Variables: `speed` of `b` relative to `a`, and `torque`.
    """

    damping: Annotated[float, Field(ge=0), Unit("N m s/rad")]
    a = PowerPort("rotational")
    b = PowerPort("rotational")

    def define(self, model: Definition) -> None:
        speed = model.variable("speed", self.b.flow - self.a.flow, "rad/s")
        model.equal(self.b.effort, self.damping * speed)
        model.equal(self.a.effort, -self.b.effort)
        model.variable("torque", self.b.effort, "N m")


class Gear(Interconnection):
    """A lossless gear: `a` turns `ratio` times as fast as `b`. A negative ratio reverses."""

    ratio: Annotated[float, Unit("")]
    a = PowerPort("rotational")
    b = PowerPort("rotational")

    @field_validator("ratio")
    @classmethod
    def _check_ratio(cls, ratio: float) -> float:
        if ratio == 0:
            raise ValueError("a gear's ratio cannot be 0; to hold a shaft still, use Fixed")
        return ratio

    def define(self, model: Definition) -> None:
        model.equal(self.a.flow, self.ratio * self.b.flow)
        model.equal(self.b.effort, -self.ratio * self.a.effort)


class Fixed(Source):
    """A housing at rest, for any number of parts.

    Variable: the net `torque` on it.
    """

    port = PowerPort("rotational", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, 0)
        model.variable("torque", self.port.effort, "N m")


class TorqueSource(Source):
    """Drives what it is wired to with `torque`, in the positive direction.

    Variable: `speed`.
    """

    torque: Annotated[float | None, Unit("N m"), SignalInput()] = None
    port = PowerPort("rotational")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, -self["torque"].value)
        model.variable("speed", self.port.flow, "rad/s")


class SpeedSource(Source):
    """Turns what it is wired to at `speed`.

    Variable: the `torque` that it exerts.
    """

    speed: Annotated[float | None, Unit("rad/s"), SignalInput()] = None
    port = PowerPort("rotational", many=True)

    def define(self, model: Definition) -> None:
        model.equal(self.port.flow, self["speed"].value)
        model.variable("torque", -self.port.effort, "N m")


class SpeedSensor(Source):
    """Measures `speed` and exerts no torque."""

    port = PowerPort("rotational")
    speed = SignalOutput("rad/s")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, 0)
        model.variable("speed", self.port.flow)


class AngleSensor(Source):
    """Integrates the speed from `initial_angle`, and exerts no torque.

    State: `angle`.
    """

    initial_angle: Annotated[float, Unit("rad")] = 0.0
    port = PowerPort("rotational")
    angle = SignalOutput("rad")

    def define(self, model: Definition) -> None:
        model.equal(self.port.effort, 0)
        model.derivative(model.state("angle", self.initial_angle, "rad"), self.port.flow)


class TorqueSensor(Source):
    """A rigid shaft that measures the `torque` with which `b` drives `a`."""

    a = PowerPort("rotational")
    b = PowerPort("rotational")
    torque = SignalOutput("N m")

    def define(self, model: Definition) -> None:
        model.equal(self.a.flow, self.b.flow)
        model.equal(self.a.effort, -self.b.effort)
        model.variable("torque", self.b.effort)
