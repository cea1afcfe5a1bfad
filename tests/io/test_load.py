import json
import math
import subprocess
import sys

import pytest

import phnet
from tests.io.models import LAG, PLANTS, VERSION1, rates, refusal, write

CIRCUIT = """\
phnet: 1
types:
  Load: {type: electrical.Resistor, resistance: 10}
  Branch:
    type: Network
    blocks:
      loop: {type: CommonFlow}
      r: {type: Load}
      c:
        type: electrical.Capacitor
        capacitance: 0.5
    connections:
      - loop -> r.port
      - loop -> c.port
    ports: {terminal: loop}
blocks:
  source: {type: electrical.VoltageSource, voltage: 5}
  branch: {type: Branch}
connections:
  - source.port -> branch.terminal
region:
  branch.c.charge: [0, 1]
outputs:
  - source.current
  - branch.c.voltage
simulation:
  until: 10
"""


def test_a_file_keeps_its_order_and_settings():
    network = phnet.load(PLANTS / "heat_exchanger.yaml")
    assert network.name == "CSTR with heat exchanger"
    assert list(network.blocks) == ["kinetics", "controller", "species", "reactor", "jacket"]
    assert network.blocks["kinetics"].parameters == {"k0": 2e7, "E": 7e4, "R": 8.314}
    assert network.graph.number_of_edges() == 8
    assert network.simulation == {"until": 5000}


def test_an_untitled_plant_is_named_after_its_file(tmp_path):
    assert phnet.load(str(write(tmp_path, LAG, "heater.yml"))).name == "heater"


def test_a_block_changes_single_values_of_its_type_and_no_other_block(tmp_path):
    text = """
        phnet: 1
        types:
          Decay:
            type: Equations
            states: {x: 1, y: 2}
            parameters: {a: 3, b: 4}
            derivatives: {x: -a * x, y: -b * y}
        blocks:
          first: {type: Decay}
          second: {type: Decay, parameters: {b: 10}, states: {x: 5}}
          third: {type: Decay}
    """
    assert list(rates(phnet.load(write(tmp_path, text))).values()) == [-3, -8, -15, -20, -3, -8]


def test_a_type_may_take_the_name_of_a_built_in_one(tmp_path):
    text = """
        phnet: 1
        types: {Transformer: {type: Transformer, ratio: 3}}
        blocks: {gear: {type: Transformer}}
    """
    assert phnet.load(write(tmp_path, text)).blocks["gear"].ratio == 3


def test_empty_headings_count_as_absent(tmp_path):
    text = LAG.replace("    inputs:", "    let:\n    inputs:") + "connections:\nregion:\noutputs:\n"
    assert rates(phnet.load(write(tmp_path, text))) == {"lag.x": 3}


def test_a_loaded_network_with_ports_is_a_block(tmp_path):
    text = LAG.replace("inputs: {lag.u: 5}", "ports: {drive: lag.u}")
    outer = phnet.Network()
    outer.add(phnet.load(write(tmp_path, text, "inner.yaml")))
    outer.inputs["inner.drive"] = 7
    assert rates(outer) == {"inner.lag.x": 5}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("phnet: 1", "phnet: 2", 1, "upgrade phnet"),
        ("phnet: 1", "name: x", 1, "start the file with 'phnet: 1'"),
        ("region:", "regoin:", 21, "did you mean 'region'?"),
        ("resistance: 10", "resistance: 10 V", 3, "r.resistance: '10 V' has the wrong unit"),
        ("resistance: 10", "resistence: 10", 3, "did you mean 'resistance'?"),
        ("{type: Load}", "{type: Load, resistance: -1}", 8, "in branch: r.resistance is -1"),
        ("capacitance: 0.5", "capacitance: -0.5", 11, "should be greater than 0"),
        ("capacitance: 0.5", "initial_voltage: 1", 9, "needs the parameter 'capacitance'"),
        ("electrical.Capacitor", "Capacitor", 10, "did you mean 'electrical.Capacitor'?"),
        ("electrical.Capacitor", "os.system", 10, "c: there is no type 'os.system'"),
        ("{type: CommonFlow}", "CommonFlow", 7, "write it as 'loop: {type: CommonFlow"),
        ("{type: CommonFlow}", "{type: CommonFlow, name: a}", 7, "remove 'name'"),
        ("{type: Load}", "{type: Branch}", 8, "contains itself (Branch -> Branch)"),
        ("loop -> c.port", "loop -> c.prot", 14, "did you mean 'port'?"),
        ("loop -> c.port", "loop => c.port", 14, "write 'a.port -> b.port'"),
        ("loop -> c.port", "loop: c.port", 14, "give a list of wires"),
        ("      - loop -> c.port\n", "", 9, "branch.c.port (electrical: V, A) is not connected"),
        ("{terminal: loop}", "{terminal: lop}", 15, "did you mean 'loop'?"),
        ("branch.terminal", "branch.c.port", 20, "expose it as a port"),
        ("{type: Branch}", "{type: Branch, parameters: {r.resistence: 1}}", 18, "'r.resistance'?"),
        ("{type: Branch}", "{type: Branch, parameters: {r.resistance: -1}}", 18, "is -1"),
        ("{type: Branch}", "{type: Branch, resistance: 1}", 18, "write 'parameters: {block"),
        ("  branch: {", "  a.b: {type: CommonFlow}\n  branch: {", 18, "cannot be a name"),
        (", voltage: 5", "", 17, "source.voltage is open"),
        ("charge: [0, 1]", "charg: [0, 1]", 22, "did you mean 'branch.c.charge'?"),
        ("[0, 1]", "[1, 0]", 22, "put the low end first"),
        ("branch.c.voltage", "branch.c.votage", 25, "did you mean 'branch.c.voltage'?"),
        ("until: 10", "untill: 10", 27, "did you mean 'until'?"),
        ("until: 10", "until: -1", 27, "greater than 0"),
        ("until: 10", "points: 1e12", 27, "simulation.points"),
    ],
)
def test_an_error_names_line_and_remedy(tmp_path, old, new, line, words):
    message = refusal(write(tmp_path, CIRCUIT.replace(old, new)))
    assert message.startswith(f"plant.yaml:{line}: ")
    assert words in message


def test_an_error_in_a_type_is_on_the_line_of_the_type(tmp_path):
    text = """\
        phnet: 1
        types:
          Decay:
            type: Equations
            states: {x: 1}
            parameters: {rate: 1}
            derivatives:
              x: -%s * x
        blocks:
          tank: {type: Decay, parameters: {%s: 2}}
    """
    message = refusal(write(tmp_path, text % ("rat", "rate")))
    assert message.startswith("plant.yaml:8: tank.derivatives.x: unknown name 'rat'")
    message = refusal(write(tmp_path, text % ("rate", "rat")))
    assert message == "plant.yaml:10: tank has no parameter 'rat'; did you mean 'rate'?"


@pytest.mark.parametrize("indent", [1, "\t"])
def test_json_errors_have_lines_too(tmp_path, indent):
    blocks = {"r": {"type": "electrical.Resistor", "resistance": "-3 ohm"}}
    text = json.dumps(
        {"phnet": 1, "name": "\N{ALEMBIC}\U0001f525", "blocks": blocks}, indent=indent
    )
    assert refusal(write(tmp_path, text, "p.json")).startswith("p.json:7: r.resistance is")
    network = phnet.load(write(tmp_path, text.replace("-3", "3"), "p.json"))
    assert network.name == "\N{ALEMBIC}\U0001f525"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"lag.k": 3}, 2),
        ({"lag.parameters.k": 3}, 2),
        ({"lag.x": 2}, 1),
        ({"lag.u": "6 V", "lag.k": 1}, 5),
        ({"lag.derivatives.x": "-k"}, -2),
        ({"lag.k": phnet.Step(at=1, before=4, after=5)}, 1),
    ],
)
def test_values_replace_what_the_file_says(tmp_path, values, expected):
    assert rates(phnet.load(write(tmp_path, LAG), values=values)) == {"lag.x": expected}


def test_values_reach_into_one_nested_network_only():
    values = {"left.r.resistance": "8 kohm", "left.c.initial_voltage": 3, "pair.c.u": 9}
    changed = rates(phnet.load(VERSION1, values=values))
    assert changed["left.c.charge"] == pytest.approx((5 - 3) / 8000)
    assert changed["right.c.charge"] == pytest.approx((5 - 1) / 4000)
    assert changed["pair.c.x"] == (9 - 1) / 2


def test_values_set_library_states_open_inputs_and_settings(tmp_path):
    path = write(tmp_path, CIRCUIT.replace(", voltage: 5", ""))
    values = {"branch.c.charge": 1, "source.voltage": 7, "simulation.until": 3}
    network = phnet.load(path, values=values)
    assert rates(network) == {"branch.c.charge": (7 - 1 / 0.5) / 10}
    assert network.simulation == {"until": 3}


@pytest.mark.parametrize(
    ("values", "start", "words"),
    [
        ({"fast.tua": 1}, "plant.yaml with fast.tua=1: ", "did you mean 'fast.tau'?"),
        ({"left.c.capacitance": -1}, "plant.yaml with left.c.capacitance=-1: ", "greater than 0"),
        ({"fast.u": 1}, "plant.yaml with fast.u=1: ", "is wired to left.voltage"),
    ],
)
def test_a_bad_value_is_blamed_and_not_the_file(values, start, words):
    message = refusal(VERSION1, values=values)
    assert message.startswith(start)
    assert words in message


def test_plain_files_load_without_heavy_imports():
    heavy = "{'pint', 'scipy', 'sympy', 'casadi', 'networkx', 'matplotlib'}"
    script = f"import sys, phnet; phnet.load(sys.argv[1]); print({heavy} & set(sys.modules))"
    command = [sys.executable, "-c", script, PLANTS / "heat_exchanger.yaml"]
    assert subprocess.check_output(command, text=True) == "set()\n"


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("7e4 / 8.314", 7e4 / 8.314),
        ("pi/4", math.pi / 4),
        ("2*pi", math.tau),
        ("1_000", 1000),
        ("273.15 - 5", 268.15),
        ("sqrt(2)", math.sqrt(2)),
        ("10^-3", 1e-3),
        ("6/min", 0.1),
    ],
)
def test_a_value_can_be_arithmetic_on_numbers(tmp_path, written, value):
    network = phnet.load(write(tmp_path, LAG.replace("k: 2", f"k: {written}")))
    assert network.blocks["lag"].parameters["k"] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "written", ["10-20", "2024-01-02", "1/2/2024", "2 * x", "1/0", "log(-1)", "9**9**9**9"]
)
def test_a_range_a_date_or_a_formula_is_no_value(tmp_path, written):
    message = refusal(write(tmp_path, LAG.replace("k: 2", f"k: {written}")))
    assert message.startswith("plant.yaml:7: lag.parameters.k") and " number" in message


def test_a_type_that_is_a_component_takes_overrides_under_parameters(tmp_path):
    text = CIRCUIT.replace("{type: Load}", "{type: Load, parameters: {resistance: 4}}")
    assert rates(phnet.load(write(tmp_path, text))) == {"branch.c.charge": 5 / 4}
    twice = text.replace("{type: Load,", "{type: Load, resistance: 1,")
    assert "plant.yaml:8: r has 'resistance' twice" in refusal(write(tmp_path, twice))


@pytest.mark.parametrize("order", [1, -1])
def test_an_input_passes_its_value_on(tmp_path, order):
    wires = ["first.x -> second.u", "second.u -> third.u", "first.u -> fourth.u"][::order]
    text = f"""
        phnet: 1
        types:
          Sum: {{type: Equations, states: {{x: 3}}, inputs: [u], derivatives: {{x: u}}}}
        blocks:
          first: {{type: Sum, outputs: {{u: u}}}}
          second: {{type: Sum}}
          third: {{type: Sum}}
          fourth: {{type: Sum}}
        connections: {wires}
        inputs: {{first.u: 7}}
    """
    network = phnet.load(write(tmp_path, text))
    phnet.save(network, tmp_path / "again.yaml")
    for plant in (network, phnet.load(tmp_path / "again.yaml")):
        assert list(rates(plant).values()) == [7, 3, 3, 7]
    assert "first.u is open" in refusal(write(tmp_path, text.replace("first.u: 7", "")))
