import numpy as np
import pytest

import phnet
from phnet_library import rotational as r
from phnet_library import translational as t
from tests.library.rig import at_rest, close, plant, run


@pytest.fixture(scope="module")
def chain():
    """The benchmark of Gugercin et al.: 50 damped masses, the last one tied to a wall."""
    net = phnet.Network("chain")
    ground = net.add(t.Fixed(name="ground"))
    masses = [net.add(t.Mass(name=f"m{i}", mass=4)) for i in range(1, 51)]
    for i, (mass, following) in enumerate(zip(masses, [*masses[1:], ground], strict=True), 1):
        spring = net.add(t.Spring(name=f"k{i}", stiffness=4))
        damper = net.add(t.Damper(name=f"d{i}", damping=1))
        net.connect(mass.port, spring.a)
        net.connect(spring.b, following.port)
        net.connect(mass.port, damper.a)
        net.connect(damper.b, ground.port)
    for i in (1, 2):
        net.connect(net.add(t.ForceSource(name=f"f{i}")).port, f"m{i}.port")
    inputs = {"f1.force": 0, "f2.force": 0}
    return phnet.assemble(net, inputs=inputs, outputs=["m1.velocity", "m2.velocity"])


# From the tests of PortHamiltonianBenchmarkSystems.jl.
@pytest.mark.parametrize(
    ("s", "h11", "h12", "h22"),
    [
        (0.1j, 0.125712 + 0.0732172j, 0.122624 + 0.0506278j, 0.120132 + 0.0531872j),
        (1j, 0.21075 - 0.0901108j, 0.0225277 - 0.197312j, 0.0493281 + 0.00563193j),
    ],
)
def test_the_chain_has_the_published_transfer_matrix(chain, s, h11, h12, h22):
    linear = phnet.linearize(chain)
    transfer = linear.C @ np.linalg.solve(s * np.eye(100) - linear.A, linear.B) + linear.D
    close(transfer, [[h11, h12], [h12, h22]], rtol=0, atol=1e-6)


def test_the_chain_is_proved_asymptotically_stable(chain):
    assert phnet.check(chain).verdict == "asymptotically stable"


def test_a_mass_on_a_spring_swings_and_the_sensors_follow():
    system = plant(
        [
            t.Fixed(name="wall"),
            t.ForceSensor(name="cell"),
            t.Spring(name="spring", stiffness=8, initial_elongation="10 cm"),
            t.Mass(name="mass", mass=2, initial_velocity=0.4),
            t.VelocitySensor(name="v"),
            t.PositionSensor(name="x", initial_position=0.1),
        ],
        "wall.port -> cell.a, cell.b -> spring.a, spring.b -> mass.port,"
        "mass.port -> v.port, mass.port -> x.port",
    )
    result = run(system, 3)
    position = 0.1 * np.cos(2 * result.t) + 0.2 * np.sin(2 * result.t)
    close(result["x.position"], position, atol=1e-8)
    close(result["v.velocity"], 0.4 * np.cos(2 * result.t) - 0.2 * np.sin(2 * result.t), atol=1e-8)
    for name in ("cell.force", "spring.force", "wall.force"):
        close(result[name], 8 * position, atol=1e-7)


@pytest.mark.parametrize("wire", ["push.port -> mass.port", "mass.port -> push.port"])
def test_a_pushed_mass_outruns_the_belt_that_drags_it(wire):
    blocks = [
        t.VelocitySource(name="belt", velocity=2),
        t.Damper(name="friction", damping=4),
        t.Mass(name="mass", mass=1),
        t.ForceSource(name="push", force=6),
    ]
    value = at_rest(plant(blocks, f"belt.port -> friction.a, friction.b -> mass.port, {wire}"))
    close([value("push.velocity"), value("belt.force"), value("friction.force")], [3.5, -6, 6])


def test_a_gear_reflects_an_inertia_by_the_square_of_its_ratio():
    system = plant(
        [
            r.TorqueSource(name="drive", torque=6),
            r.Inertia(name="fast", inertia=1),
            r.Gear(name="gear", ratio=3),
            r.TorqueSensor(name="shaft"),
            r.Inertia(name="slow", inertia=18),
            r.SpeedSensor(name="tacho"),
            r.AngleSensor(name="encoder"),
        ],
        "drive.port -> fast.port, fast.port -> gear.a, gear.b -> shaft.b, shaft.a -> slow.port,"
        "slow.port -> tacho.port, slow.port -> encoder.port",
    )
    result = run(system, 2)
    close(result["fast.speed"], 6 / (1 + 18 / 9) * result.t)
    close(result["tacho.speed"], 2 / 3 * result.t)
    close(result["encoder.angle"], result.t**2 / 3)
    close(result["shaft.torque"], 18 * 2 / 3)


def test_a_driven_shaft_twists_until_it_carries_the_friction():
    blocks = [
        r.SpeedSource(name="drive", speed="60 rpm"),
        r.Spring(name="shaft", stiffness=10),
        r.Inertia(name="wheel", inertia=1),
        r.Damper(name="brake", damping=5),
        r.Fixed(name="housing"),
    ]
    wires = "drive.port -> shaft.b, shaft.a -> wheel.port,"
    wires += "wheel.port -> brake.b, brake.a -> housing.port"
    value = at_rest(plant(blocks, wires))
    close(value("shaft.twist"), np.pi)
    close([value("drive.torque"), value("brake.torque"), value("housing.torque")], 10 * np.pi)
