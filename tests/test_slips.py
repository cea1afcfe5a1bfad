"""What a newcomer gets wrong gets a message that names the cause."""

import pytest

import phnet
from phnet import ModelError, control
from phnet_library import signals
from tests.analysis.plants import ode
from tests.simulation.plants import rc


def lag():
    network = phnet.Network("lag")
    network.add(
        phnet.Equations(
            name="p",
            states={"x": 0},
            inputs=["u"],
            parameters={"spare": 1},
            outputs={"y": "2 * x"},
            derivatives={"x": "u - x"},
        )
    )
    network.inputs = {"p.u": 1}
    return network


@pytest.mark.parametrize(
    "vary",
    [
        lambda plant, name: phnet.sweep(plant, {name: [1, 2]}),
        lambda plant, name: phnet.check(plant, uncertain={name: (1, 2)}),
        lambda plant, name: phnet.linearize(plant, inputs=[name]),
        lambda plant, name: phnet.simulate(phnet.assemble(plant), 1, inputs={name: 2}),
        lambda plant, name: phnet.continuation(plant, name, (1, 2)),
        lambda plant, name: phnet.assemble(plant).with_values({name: 2}),
    ],
)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("p.spare", "p.spare appears in no equation"),
        ("p.y", "p.y is computed by the plant"),
        ("p.v", "there is no"),
    ],
)
def test_a_name_that_cannot_be_varied_is_told_from_a_misspelt_one(vary, name, words):
    with pytest.raises(ModelError, match=words):
        vary(lag(), name)


@pytest.mark.parametrize("use", [phnet.check, phnet.draw, phnet.save])
def test_something_else_in_place_of_a_network(use, tmp_path):
    path = () if use is phnet.check else (tmp_path / "out.svg",)
    design = control.ida_pbc(lag(), {"p.x": 2}, Q_d=[[-3]])
    for given, remedy in ((design, "design.close()"), ("plant.yaml", "phnet.load(path)")):
        with pytest.raises(ModelError) as caught:
            use(given, *path)
        assert str(caught.value).endswith(remedy)
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "call",
    [
        phnet.load,
        phnet.load_certificate,
        phnet.read_profile,
        lambda path: phnet.save("plant.yaml", path),
        lambda path: phnet.draw(lag(), path),
        lambda path: phnet.report(lag(), path),
        lambda path: phnet.plot(phnet.simulate(rc(1), 1), path),
    ],
)
def test_a_network_in_place_of_a_path(call):
    with pytest.raises(ModelError, match="the path is of type Network; give a file name"):
        call(lag())


@pytest.mark.parametrize(("values", "words"), [([("p.u", 1)], "give a mapping"), ({1: 1}, "'1'")])
def test_values_of_another_shape(values, words, tmp_path):
    phnet.save(lag(), tmp_path / "lag.yaml")
    with pytest.raises(ModelError, match=words):
        phnet.assemble(phnet.load(tmp_path / "lag.yaml", values=values))


def test_a_class_in_place_of_a_block():
    with pytest.raises(ModelError, match=r"as in Gain\(name="):
        lag().add(signals.Gain)


def test_an_equation_that_names_another_block():
    with pytest.raises(ModelError, match=r"add an entry to inputs, and wire motor\.speed to it"):
        ode({"x": "1 - motor.speed"})
