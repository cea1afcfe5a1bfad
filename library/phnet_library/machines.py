"""Machines that carry power from one domain to another."""

from typing import Annotated

from pydantic import Field

from phnet import CommonFlow, Composite, Definition, Interconnection, Network, PowerPort, Unit
from phnet_library import electrical, rotational
from phnet_library._quantities import MomentOfInertia

__all__ = ["DCMotor"]


class _Armature(Interconnection):
    """A gyrator to the shaft, in series with the winding."""

    motor_constant: float
    port = PowerPort("electrical")
    winding = PowerPort("electrical")
    shaft = PowerPort("rotational")

    def define(self, model: Definition) -> None:
        back_emf = model.variable("back_emf", self.motor_constant * self.shaft.flow, "V")
        torque = model.variable("torque", self.motor_constant * self.port.flow, "N m")
        model.equal(self.port.effort, self.winding.effort + back_emf)
        model.equal(self.winding.flow, -self.port.flow)
        model.equal(self.shaft.effort, -torque)


class DCMotor(Composite):
    """A permanent-magnet motor between the electrical `port` and the rotational `shaft`.

        inductance * current' = voltage - resistance * current - motor_constant * speed
        inertia * speed' = motor_constant * current - damping * speed - load

    `resistance` and `inductance` are the winding's, `inertia` and `damping` the rotor's, and
    `motor_constant` is the torque per current. It starts at `initial_speed`, and the shaft may
    stay open. States: `inductor.flux`, `rotor.momentum`. Outputs: `current`, `speed`, `torque`.
    """

    resistance: Annotated[float, Field(ge=0), Unit("ohm")]
    inductance: Annotated[float, Field(gt=0), Unit("H")]
    motor_constant: Annotated[float, Field(gt=0), Unit("N m/A")]
    inertia: MomentOfInertia
    damping: Annotated[float, Field(ge=0), Unit("N m s/rad")] = 0.0
    initial_speed: Annotated[float, Unit("rad/s")] = 0.0

    def build(self) -> Network:
        net = Network(self.name)
        armature = net.add(_Armature(name="armature", motor_constant=self.motor_constant))
        winding = net.add(CommonFlow(name="winding"))
        resistor = net.add(electrical.Resistor(name="resistor", resistance=self.resistance))
        inductor = net.add(electrical.Inductor(name="inductor", inductance=self.inductance))
        rotor = net.add(
            rotational.Inertia(name="rotor", inertia=self.inertia, initial_speed=self.initial_speed)
        )
        bearing = net.add(rotational.Damper(name="bearing", damping=self.damping))
        housing = net.add(rotational.Fixed(name="housing"))
        net.connect(armature.winding, winding)
        net.connect(winding, resistor.port)
        net.connect(winding, inductor.port)
        net.connect(armature.shaft, rotor.port)
        net.connect(rotor.port, bearing.b)
        net.connect(bearing.a, housing.port)
        net.expose("port", armature.port)
        net.expose("shaft", rotor.port)
        net.expose("current", inductor["current"])
        net.expose("speed", rotor["speed"])
        net.expose("torque", armature["torque"])
        return net
