"""The published reactors, against SciPy solutions of the sources' corrected equations."""

import numpy as np
import pytest

import phnet
from phnet_library import plants
from tests.library.rig import close, reloaded, run

HOUR = 3600


def pair(real, imaginary):
    return [complex(real, imaginary), complex(real, -imaginary)]


KLATT_POLES = np.array([-117.81535, -37.4462678, -20.5244744, -13.6901338]) / HOUR
# The plant, its overrides, and its steady state and poles in SI units.
CASES = [
    ("fermenter", {}, [4.89066865, 0.218662692], [-0.80222765, -0.80222765]),
    ("first_order_cstr", {}, [33648.9899, 335], np.array([-2.864822, 0.516888588]) / HOUR),
    ("heat_exchanger", {}, [3042.85714, 315, 315], [-0.543175017, -0.00355571743, -0.000228743267]),
    ("klatt_engell", {}, [2140, 1090.31035, 387.35, 386.076087], KLATT_POLES),
    (
        "klatt_engell",
        {"feed_temperature": 300, "heat_flow": "30050.2405 kJ/h"},
        [2140, 1090.31035, 387.35, 422.014822],
        KLATT_POLES,
    ),
    (
        "van_de_vusse",
        {},
        [1249.9971, 900, 407.15],
        np.array([-96.465182, *pair(-33.153825, 9.815224)]) / HOUR,
    ),
    ("irreversible_cstr", {}, [0.49956742, 0.50043258, 205.40419], [-0.01, -0.01, 0.014192466]),
    ("reversible_cstr", {}, [599.91954, 400.08046, 394.4], [-0.034974286, -1 / 60, -1 / 60]),
    (
        "multistable_cstr",
        {},
        [0.11395188, 0.066048123, 324.61451],
        [-0.007, -0.0055801113, 0.012269379],
    ),
]


def assert_steady(system, state, poles):
    close(list(phnet.steady_state(system).values()), state, rtol=1e-6, atol=0)
    found = np.sort_complex(phnet.linearize(system).poles)
    close(found, np.sort_complex(poles), rtol=1e-6, atol=0)


@pytest.mark.parametrize(("name", "overrides", "state", "poles"), CASES)
def test_steady_state_and_poles(name, overrides, state, poles):
    assert_steady(phnet.assemble(reloaded(getattr(plants, name)(**overrides))), state, poles)


def test_every_plant_has_a_case():
    assert {case[0] for case in CASES} == set(plants.__all__)


@pytest.mark.parametrize(
    ("state", "poles"),
    [
        ([0.16495926, 0.015040745, 303.93131], [-0.007, *pair(-0.0067140332, 0.0020113178)]),
        ([0.010894450, 0.16910555, 369.28569], [-0.007, *pair(-0.029343638, 0.017404863)]),
    ],
)
def test_the_outer_steady_states_of_the_multistable_reactor(state, poles):
    net = plants.multistable_cstr()
    net.operating_point = dict(zip(net.operating_point, np.round(state, 3), strict=True))
    assert_steady(phnet.assemble(net), state, poles)


def test_the_multistable_reactor_cools_along_the_reference_path():
    result = run(plants.multistable_cstr(), 500)
    names = ("A.concentration", "B.concentration", "temperature")
    close(
        [result[f"reactor.{name}"][-1] for name in names],
        [0.15532259, 0.020479970, 304.81205],
        rtol=1e-6,
    )


def test_the_irreversible_reactor_follows_the_reference_path():
    result = run(plants.irreversible_cstr(), 100)
    energy = result["reactor.energy"]
    found = [
        result["reactor.liquid.amount.A"][-1],
        result["reactor.temperature"][-1],
        energy[-1] - energy[0],
    ]
    close(found, [0.67285972, 312.94369, -818.25195], rtol=1e-6)


def test_the_fermenter_without_inhibition_is_a_monod_chemostat():
    state = phnet.steady_state(plants.fermenter(inhibition=None, flow=0.9))
    close(list(state.values()), [0.5 * (10 - 0.27), 0.27])
