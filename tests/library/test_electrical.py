import numpy as np

import phnet
from phnet_library import electrical as e
from phnet_library import machines, rotational
from tests.library.rig import EXAMPLES, at_rest, close, plant, run


def test_a_series_circuit_rings_as_the_closed_form_says():
    system = phnet.assemble(phnet.load(EXAMPLES.parent / "tests" / "plants" / "rlc.yaml"))
    assert len(system.states) == 2
    result = run(system, 0.2)
    decay, natural = 20 / (2 * 0.5), 1 / np.sqrt(0.5 * 500e-6)
    w, t = np.sqrt(natural**2 - decay**2), result.t
    ringing = np.exp(-decay * t) * (np.cos(w * t) + decay / w * np.sin(w * t))
    close(result["c1.voltage"], 5 * (1 - ringing), atol=1e-6)
    close(result["source.current"], 5 / (0.5 * w) * np.exp(-decay * t) * np.sin(w * t), atol=1e-8)


def test_a_current_source_charges_a_leaky_capacitor():
    system = plant(
        [
            e.CurrentSource(name="source", current="2 mA"),
            phnet.CommonEffort(name="node"),
            phnet.CommonFlow(name="branch"),
            e.Capacitor(name="c", capacitance="1 mF", initial_voltage=1),
            e.Resistor(name="r", resistance="2 kohm"),
            e.VoltageSensor(name="volts"),
            e.CurrentSensor(name="amps"),
        ],
        "source.port -> node, node -> c.port, node -> volts.port, node -> branch,"
        "branch -> r.port, branch -> amps.port",
    )
    result = run(system, 4)
    voltage = 4 - 3 * np.exp(-result.t / 2)
    close(result["volts.voltage"], voltage)
    close(result["source.voltage"], voltage)
    close(result["amps.current"], voltage / 2000)


def test_an_inductor_starts_with_its_energy_and_loses_it_in_a_resistor():
    blocks = [
        e.Inductor(name="l", inductance=2, initial_current=3),
        e.Resistor(name="r", resistance=4),
    ]
    system = plant(blocks, "l.port -> r.port")
    close(system.H(), 9)
    result = run(system, 1)
    close(result["l.current"], 3 * np.exp(-2 * result.t))


def motor(wire="supply.port -> motor.port"):
    blocks = [
        e.VoltageSource(name="supply"),
        machines.DCMotor(
            name="motor",
            resistance=1,
            inductance=0.5,
            motor_constant=0.1,
            inertia=0.01,
            damping=0.02,
        ),
        rotational.TorqueSource(name="load", torque=-0.3),
    ]
    return plant(blocks, f"{wire}, load.port -> motor.shaft", {"supply.voltage": 12})


def test_a_loaded_motor_settles_on_its_torque_curve_whichever_way_it_is_wired():
    speed = (0.1 * 12 - 0.3) / (0.1**2 + 0.02)
    for value in map(at_rest, (motor(), motor("motor.port -> supply.port"))):
        close(value("motor.speed"), speed)
        close(value("motor.current"), 12 - 0.1 * speed)
        close(value("motor.torque"), 0.02 * speed + 0.3)


def test_a_motor_is_a_gyrator_between_two_lossy_storages():
    close(motor().Q().toarray(), [[-1, -0.1], [0.1, -0.02]])
