"""Plants under limited PI control, each asked for an everyday upset.

The files follow well-known models, but their numbers were not checked against any source.
"""

import pytest

import phnet
from phnet_library import signals
from tests.stability.test_requests import PLANTS, assert_covered

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", sorted((PLANTS / "loops").glob("*.yaml")), ids=lambda p: p.stem)
def test_a_small_plant(path):
    assert_covered(phnet.assemble(phnet.load(path)), "zonotopes")


def counterflow_exchanger(cells):
    """The flow on the hot side holds the outlet of the cold side."""
    hot, cold = ([f"{side}{i}" for i in range(cells)] for side in "hc")
    rates = {}
    for h, c, h_in, c_in in zip(hot, cold, ["370", *hot], [*cold[1:], "290"], strict=False):
        rates[h] = f"{cells} * u * ({h_in} - {h}) - 1.2 * ({h} - {c})"
        rates[c] = f"{cells} * ({c_in} - {c}) + 1.2 * ({h} - {c})"
    net, states = phnet.Network("exchanger"), dict.fromkeys(hot, 350) | dict.fromkeys(cold, 315)
    net.add(phnet.Equations(name="p", states=states, inputs=["u"], derivatives=rates))
    tuning = {"kp": 0.04, "integral_time": 1, "bias": 1, "low": 0.8, "high": 1.3}
    net.add(signals.PID(name="TC", setpoint=332, **tuning))
    net.connect("p.c0", "TC.measurement")
    net.connect("TC.output", "p.u")
    return phnet.assemble(net)


def test_one_loop_through_thirty_states():
    assert_covered(counterflow_exchanger(15), "zonotopes", region={"p.*": "± 5"})
