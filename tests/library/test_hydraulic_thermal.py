import numpy as np
import pytest

from phnet_library import hydraulic as h
from phnet_library import thermal
from tests.library.rig import at_rest, close, plant, run

G = 9.80665


def test_two_tanks_level_out_through_a_pipe():
    blocks = [
        h.Tank(name="full", area=2, initial_level=3),
        h.Pipe(name="pipe", resistance=1e5),
        h.FlowSensor(name="meter"),
        h.Tank(name="empty", area=1),
        h.PressureSensor(name="gauge"),
    ]
    wires = (
        "full.port -> pipe.a, pipe.b -> meter.a, meter.b -> empty.port, empty.port -> gauge.port"
    )
    result = run(plant(blocks, wires), 20)
    gap = 3 * np.exp(-1000 * G / 1e5 * 1.5 * result.t)
    close(result["full.level"], 2 + gap / 3)
    close(result["gauge.pressure"], 1000 * G * (2 - 2 * gap / 3), atol=1e-4)
    close(result["meter.flow"], 1000 * G * gap / 1e5)


def test_a_liquid_column_swings_against_an_accumulator():
    blocks = [
        h.Accumulator(name="vessel", compliance=1e-6, initial_pressure="1 bar"),
        h.Inertance(name="column", inertance=2.5e5),
        h.PressureSource(name="drain", pressure=0),
    ]
    result = run(plant(blocks, "vessel.port -> column.a, column.b -> drain.port"), 3)
    close(result["vessel.pressure"], 1e5 * np.cos(2 * result.t), atol=1e-2)
    close(result["drain.flow"], -0.2 * np.sin(2 * result.t), atol=1e-8)


def test_a_pump_fills_a_tank_up_to_its_curve():
    blocks = [
        h.PressureSource(name="well", pressure=0),
        h.Pump(name="pump", shutoff_pressure="2 bar", resistance=1e6, speed=0.5),
        h.Tank(name="tank", area=1),
        h.FlowSource(name="use", flow="-10 L/s"),
    ]
    value = at_rest(
        plant(blocks, "well.port -> pump.a, pump.b -> tank.port, use.port -> tank.port")
    )
    close([value("use.pressure"), value("pump.flow")], [0.25 * 2e5 - 1e4, 0.01])


@pytest.mark.parametrize("drop", [-4e4, -0.3, 0, 2, 9e4])
def test_a_valve_has_one_law_in_both_directions(drop):
    def across(source):
        valve = h.Valve(name="valve", coefficient=1e-4, opening="50 %")
        drain = h.PressureSource(name="drain", pressure=0)
        return plant([source, valve, drain], "source.port -> valve.a, valve.b -> drain.port")

    flow = across(h.PressureSource(name="source", pressure=drop)).value("valve.flow")
    close(across(h.FlowSource(name="source", flow=flow)).value("source.pressure"), drop)
    if abs(drop) > 1e4:
        close(flow, 0.5e-4 * np.sign(drop) * np.sqrt(abs(drop)))


def test_a_heated_body_follows_newtons_law():
    system = plant(
        [
            thermal.HeatSource(name="heater", heat_flow="0.1 kW"),
            thermal.ThermalMass(name="body", capacity=500, initial_temperature="20 degC"),
            thermal.Conductor(name="skin", conductance=5),
            thermal.HeatFlowSensor(name="meter"),
            thermal.TemperatureSource(name="room", temperature="20 degC"),
            thermal.TemperatureSensor(name="probe"),
        ],
        "heater.port -> body.port, body.port -> skin.a, skin.b -> meter.a, meter.b -> room.port,"
        "body.port -> probe.port",
    )
    result = run(system, 300)
    rise = 20 * (1 - np.exp(-result.t / 100))
    close(result["probe.temperature"], 293.15 + rise)
    close(result["meter.heat_flow"], 5 * rise, atol=1e-5)
    close(result["room.heat_flow"], -5 * rise, atol=1e-5)


def test_a_radiator_settles_by_the_stefan_boltzmann_law():
    blocks = [
        thermal.HeatSource(name="heater", heat_flow=1000),
        thermal.ThermalMass(name="body", capacity=500),
        thermal.Radiation(name="glow", area=0.5, emissivity=0.8),
        thermal.TemperatureSource(name="room", temperature=300),
    ]
    value = at_rest(
        plant(blocks, "heater.port -> body.port, body.port -> glow.a, glow.b -> room.port")
    )
    close(value("body.temperature"), (300**4 + 1000 / (0.4 * 5.670374419e-8)) ** 0.25)
