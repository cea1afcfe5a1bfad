from typing import Annotated

import pydantic
import pytest

import phnet
from phnet import Equations, ModelError, PortHamiltonian


class Spring(phnet.Storage):
    stiffness: Annotated[float, phnet.Unit("N/m"), pydantic.Field(gt=0)]
    port = phnet.PowerPort("translational")

    def define(self, model):
        q = model.state("elongation", 1, unit="m")
        model.energy(self.stiffness * q**2 / 2)
        model.derivative(q, self.port.flow)
        model.equal(self.port.effort, model.gradient(q))


class DampedSprings(phnet.Composite):
    stiffness: Annotated[float, phnet.Unit("N/m")]

    def build(self):
        network = phnet.Network()
        spring = network.add(Spring(name="spring", stiffness=2 * self.stiffness))
        network.connect(spring.port, network.add(phnet.Resistance(name="d", effort="4*flow")).port)
        return network


def test_a_parameter_is_converted_and_frozen():
    spring = Spring(name="s", stiffness="2 kN/m")
    assert spring.stiffness == 2000
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        spring.stiffness = 1


def test_parts_follow_the_parameter_of_their_composite():
    system = phnet.assemble(DampedSprings(name="mount", stiffness=6))
    assert system.rates().tolist() == [-3]
    assert system.with_values({"mount.stiffness": 10}).rates().tolist() == [-5]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"stiffness": -1}, r"s\.stiffness is -1.*greater than 0"),
        ({"stiffness": "2 kg"}, r"s\.stiffness.*wrong unit.*N/m"),
        ({"stiffness": float("inf")}, r"s\.stiffness.*finite"),
        ({"stiffness": True}, r"s\.stiffness.*not a number"),
        ({"stifness": 1}, "s has no parameter 'stifness'; did you mean 'stiffness'"),
        ({}, "s needs the parameter 'stiffness'; give it in N/m"),
    ],
)
def test_bad_parameters_are_explained(fields, message):
    with pytest.raises(ModelError, match=message):
        Spring(name="s", **fields)


@pytest.mark.parametrize("name", ["", "a.b", "a->b", " a", "a\nb"])
def test_names_that_wires_could_not_spell_are_refused(name):
    with pytest.raises(ModelError, match="cannot be a name"):
        Spring(name=name, stiffness=1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"derivatives": {}}, r"a\.states\.x: it has no derivative"),
        ({"derivatives": {"x": 0, "X": 0}}, "did you mean 'x'"),
        ({"derivatives": {"x": "-k*x"}}, r"a\.derivatives\.x: unknown name 'k'"),
        ({"derivatives": {"x": "x +"}}, r"a\.derivatives\.x: cannot read"),
        ({"parameters": {"x": 1}}, "'x' is already defined"),
        ({"parameters": {"2k": 1}}, "cannot be a name"),
        ({"let": {"p": "q", "q": "1"}}, "'q' is used before it is defined"),
        ({"let": {"p": "p + 1"}}, "'p' is used before it is defined"),
        ({"inputs": ["u", "u"]}, "already defined"),
        ({"inputs": "u"}, r"a\.inputs.*list"),
        ({"states": {"x": "warm"}}, r"a\.states\.x.*not a number"),
    ],
)
def test_bad_equations_are_explained(fields, message):
    with pytest.raises(ModelError, match=message):
        Equations(**{"name": "a", "states": {"x": 0}, "derivatives": {"x": "-x"}} | fields)


@pytest.mark.parametrize("name", ["name", "let", "states", "kind", "ports", "define"])
def test_a_state_may_be_named_like_an_attribute(name):
    block = Equations(name="a", states={name: 2}, derivatives={name: f"-{name}"})
    assert phnet.assemble(block).rates().tolist() == [-2]


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ({"J": [[0, 1], [1, 0]]}, r"a\.J: it is not skew.*entry \(1, 2\)"),
        ({"J": [[0, "x"], ["-y", 0]]}, r"a\.J: it is not skew"),
        ({"R": [[1, 1], [0, 1]]}, r"a\.R: it is not symmetric"),
        ({"R": [[1, 2], [2, 1]]}, r"a\.R: it is not dissipative.*z = "),
        ({"R": [[1e12, 0], [0, -1e-12]]}, "not dissipative"),
        ({"R": [[0, 1e-13], [1e-13, 0]]}, "not dissipative"),
        ({"Q": [[1, 2]]}, r"a\.Q: it needs 2 rows"),
        ({"Q": [[0, 0], [0, 0]], "G": [[1], [1]]}, r"a\.G: it needs"),
        ({}, "give either Q, or J and R"),
    ],
)
def test_matrices_that_are_not_what_they_claim_are_refused(matrices, message):
    with pytest.raises(ModelError, match=message):
        PortHamiltonian(name="a", states={"x": 1, "y": 1}, H="x**2 + y**2", **matrices)


def test_a_written_form_comes_back_as_written():
    block = PortHamiltonian(
        name="a",
        states={"x": 1, "y": 2},
        inputs=["u"],
        H="x**4/4 + x*y + y**2",
        J=[[0, "x"], ["-x", 0]],
        R=[["y**2", 0], [0, 0]],
        G=[["x*y"], [0]],
    )
    system = phnet.assemble(block, inputs={"a.u": 1})
    assert system.grad_H().tolist() == [3, 5]
    assert system.Q().toarray().tolist() == [[-4, 1], [-1, 0]]
    assert system.G().toarray().tolist() == [[2], [0]]


def block_that(body):
    class Faulty(phnet.Controller):
        y = phnet.SignalOutput()

        def define(self, model):
            body(model)

    return Faulty(name="mine")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda m: None, "mine never sets its output 'y'"),
        (lambda m: m.state("y"), r"mine\.y has no derivative"),
        (lambda m: m.unknown("y"), r"nothing determines mine\.y"),
        (lambda m: [m.state("y"), m.state("y")], "defines 'y' twice"),
        (lambda m: m.derivative(m.variable("y", 1), 0), "not a state of mine"),
        (lambda m: m.derivative("y", 0), "not a state of mine"),
        (lambda m: m.variable("y", "2 * x"), "2 \\* x"),
        (lambda m: m.variable("y", 1 / 0), "mine cannot compute with its parameters"),
        (lambda m: m.variable("y", Spring(name="s", stiffness=1).port.flow), r"mine uses s\.port"),
        (lambda m: m.derivative(m.state("y", -1, low=0), 0), r"mine\.y cannot be -1"),
        (lambda m: m.equal(m.variable("y", 1), 2), "mine"),
    ],
)
def test_a_faulty_definition_is_explained(body, message):
    with pytest.raises(ModelError, match=message):
        phnet.assemble(block_that(body))


def test_a_changed_copy_is_validated():
    spring = Spring(name="s", stiffness=1)
    assert spring.model_copy(update={"stiffness": "2 kN/m"}).stiffness == 2000
    for update in ({"stiffness": -1}, {"stifness": 1}, {"name": "a.b"}):
        with pytest.raises(ModelError):
            spring.model_copy(update=update)


def test_a_misspelt_port_attribute_names_the_block_and_the_port():
    with pytest.raises(
        AttributeError, match="s has no port or parameter 'prot'; did you mean 'port'"
    ):
        _ = Spring(name="s", stiffness=1).prot


def test_ports_that_depend_on_parameters_are_attributes():
    class Fan(phnet.Controller):
        count: int

        def ports(self):
            return {f"in{i}": phnet.SignalInput() for i in range(self.count)}

    class Misspelt(phnet.Controller):
        def ports(self):
            return self.cuont

    assert str(Fan(name="fan", count=2).in1) == "fan.in1"
    with pytest.raises(AttributeError, match="cuont"):
        _ = Misspelt(name="fan").in1


def test_a_slip_in_build_is_not_hidden():
    class Misspelt(DampedSprings):
        def build(self):
            return self.stifness

    with pytest.raises(AttributeError, match="stifness"):
        Misspelt(name="mount", stiffness=1).ports()
