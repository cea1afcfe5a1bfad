"""The everyday requests of published plants, which only following the flow covers."""

from pathlib import Path

import pytest

import phnet
from phnet.io._face import examples
from tests.control.test_first_order_cstr import cstr
from tests.stability.support import assert_covered

pytestmark = pytest.mark.slow
PLANTS = Path(__file__).parents[1] / "plants"


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("seborg_pid", "zonotopes"),
        ("evaporator_pi", "zonotopes"),
        ("am2", "zonotopes"),
        ("styrene_cascade", "zonotopes"),
        ("ph_pi", "zonotopes"),
        ("hahn_edgar", "moving-boxes"),
        ("tubular50", "moving-boxes"),
    ],
)
def test_a_process_plant(name, way):
    assert_covered(phnet.assemble(phnet.load(PLANTS / "process" / f"{name}.yaml")), way)


@pytest.mark.parametrize(
    ("name", "way"), [("column_a", "moving-boxes"), ("evaporator", "zonotopes")]
)
def test_a_plant_from_library_parts(name, way):
    assert_covered(phnet.assemble(examples()[name].build()), way)


def test_ten_coupled_oscillators():
    system = phnet.assemble(phnet.load(PLANTS / "basins" / "vdp_network.yaml"))
    assert_covered(system, "zonotopes", region=dict.fromkeys(system.states, (-0.6, 0.6)))


def test_the_first_order_reactor_with_its_observer():
    region = {"reactor.A.concentration": "+-5 %", "reactor.heat.temperature": "+-2 K"}
    assert_covered(phnet.assemble(cstr("C4", 2).close()), "zonotopes", region=region)
