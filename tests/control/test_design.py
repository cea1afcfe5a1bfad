"""What every design offers: wiring, limits, saving, drawing and printing."""

import inspect

import numpy as np
import pytest

import phnet
from phnet import ModelError, control
from phnet_library import plants
from tests.control.support import A, T, assert_close, last, plant, run


def lag():
    return plant({"x": 0}, {"u": 0, "load": 0}, {"x": "u - x / 3 - load"})


def design():
    return control.ida_pbc(lag(), {"p.x": 3}, R_d="K", parameters={"K": 2}, inputs=["p.u"])


def test_closing_leaves_the_plant_as_it_was():
    network = lag()
    closed = design().close(network, name="level")
    assert list(network.blocks) == ["p"]
    assert network.inputs == {"p.u": 0, "p.load": 0}
    assert closed.inputs == {"p.load": 0}
    assert closed.blocks["level"].kind == "controller"
    assert_close(last(run(closed, 1), "p.x"), [3 - 3 * np.exp(-2)])


def test_closing_keeps_what_is_uncertain():
    network = plant({"x": 0}, {"u": 0}, {"x": "u + a * x"}, parameters={"a": 1})
    network.uncertain = {"p.a": (0, 3), "p.u": (-1, 1)}
    weak, strong = (control.ida_pbc(network, {"p.x": 0}, R_d=k).close() for k in (1, 5))
    assert list(weak.uncertain) == ["p.a"]
    assert not phnet.check(weak).proved
    assert phnet.check(strong).proved


def test_closing_keeps_the_values_that_a_file_was_loaded_with(tmp_path):
    phnet.save(plants.heat_exchanger(), tmp_path / "plant.yaml")
    loaded = phnet.load(tmp_path / "plant.yaml", values={A: 1234})
    made = control.ida_pbc(loaded, {T: 315}, R_d=1, inputs=["coolant.valve"])
    assert phnet.assemble(made.close()).initial_state[A] == 1234


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("set_point", [{T: -5}, {A: -1}])
def test_an_unphysical_set_point_is_refused(set_point):
    with pytest.raises(ModelError, match="not assignable"):
        control.ida_pbc(plants.first_order_cstr(), set_point, R_d=1)


def test_commands_and_estimates_have_the_units_of_the_plant():
    reactor = plants.first_order_cstr()
    observer = control.luenberger(reactor, measured=[T], reduced=True, gain=100)
    made = control.ida_pbc(reactor, Q_d=[["?", 0], ["?", "?"]]).with_observer(observer)
    units = phnet.assemble(made.close()).units
    assert [units["controller.flow"], units[observer.estimates[A]]] == ["m^3/s", "mol/m^3"]
    with pytest.raises(ModelError, match="not among the outputs"):
        control.ControlLaw(name="law", outputs={"u": "1"}, units={"v": "K"})


def test_the_block_can_be_wired_by_hand():
    network = lag()
    network.add(design().block)
    del network.inputs["p.u"]
    for source, target in design().connections:
        network.connect(source, target)
    assert_close(last(run(network, 1), "p.x"), [3 - 3 * np.exp(-2)])


def test_a_system_needs_its_network_to_be_closed():
    made = control.ida_pbc(phnet.assemble(lag()), {"p.x": 3}, R_d=1, inputs=["p.u"])
    with pytest.raises(ModelError, match="give the network"):
        made.close()
    assert_close(phnet.steady_state(made.close(lag()))["p.x"], 3)


def test_a_nested_plant_is_driven_through_its_exposed_port():
    inner = lag()
    del inner.inputs["p.u"]
    inner.expose("u", "p.u")
    outer = phnet.Network("site")
    outer.add(inner)
    outer.inputs = {"plant.u": 0}
    made = control.ida_pbc(outer, {"plant.p.x": 3}, R_d=2, inputs=["plant.u"])
    assert_close(last(run(made.close(), 1), "plant.p.x"), [3 - 3 * np.exp(-2)])
    with pytest.raises(ModelError, match="must be a signal input"):
        control.ida_pbc(outer, {"plant.p.x": 3}, R_d=2, inputs=["plant.p.load"]).close()


def test_a_closed_loop_survives_saving_and_can_be_drawn(tmp_path):
    observer = control.luenberger(lag(), measured=["p.x"], gain=4)
    made = design().with_integral(1).with_limits({"p.u": (0, None)}).with_observer(observer)
    closed = made.close()
    phnet.save(closed, tmp_path / "loop.yaml")
    loaded = phnet.load(tmp_path / "loop.yaml")
    assert loaded.blocks["controller"] == closed.blocks["controller"]
    point = [0.3, 0.7, 1.1]
    assert list(phnet.assemble(loaded).rates(point)) == list(phnet.assemble(closed).rates(point))
    phnet.draw(loaded, tmp_path / "loop.svg")
    assert "observer" in (tmp_path / "loop.svg").read_text()


def test_a_run_reports_where_the_law_exceeds_its_limits():
    # u = 1 + 5 exp(-2 t)
    (violation,) = run(design().with_limits({"p.u": (0, 2)}).close(), 2, points=4001).violations
    assert violation.name == "controller.u"
    assert_close([violation.start, violation.end, violation.peak], [0, np.log(5) / 2, 6])


def test_clipping_holds_the_input_and_still_reports():
    clipped = run(design().with_limits({"p.u": (0, 2)}, clip=True).close(), 1)
    assert_close(last(clipped, "p.x", "p.u"), [6 * (1 - np.exp(-1 / 3)), 2])
    assert [violation.name for violation in clipped.violations] == ["controller.u_demand"]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"p.u": (2, 3)}, "needs p.u = 1"),
        ({"p.u": (3, 0)}, "low end first"),
        ({"p.load": (0, 1)}, "no controlled input"),
        ((0, 1), "give a mapping"),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(ModelError, match=message):
        design().with_limits(limits)


def test_the_summary_shows_the_law_and_its_sensors():
    assert str(design()).splitlines() == [
        "IDA-PBC at p.x = 3, p.u = 1",
        "p.u = K*(3 - p.x) + 0.333333333*p.x",
        "  K = 2",
        "measures p.x",
        "the matching equation holds",
    ]


def test_every_argument_is_documented():
    for name in control.__all__:
        item = getattr(control, name)
        members = vars(item).items() if inspect.isclass(item) else [(name, item)]
        for key, function in members:
            if inspect.isfunction(function) and not key.startswith("_") and key != "define":
                for argument in set(inspect.signature(function).parameters) - {"self"}:
                    assert f"`{argument}`" in function.__doc__, (name, key, argument)


def test_a_negative_constant_is_printed_as_a_difference():
    rates = {"c": "1 - c", "T": "u + 7 - T / 4 + c * exp(-300 / T)"}
    heated = plant({"c": 1, "T": 300}, {"u": 0}, rates)
    law = str(control.temperature_control(heated, {"p.T": 350}, temperature="p.T", gain=2))
    assert " - 7" in law
    assert "+ -" not in law
