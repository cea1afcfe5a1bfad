import json
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import phnet
from phnet.symbolic import parse
from phnet.symbolic._exact.shortest import shortest
from phnet.symbolic._expression import symbol
from phnet.symbolic._graph import substitute
from phnet.views._formulas.abbreviate import abbreviate
from phnet.views._formulas.equations import as_latex
from phnet.views._formulas.matrices import as_numbers, as_text
from phnet.views._formulas.notation import Latex, MathML, Notation
from phnet.views._formulas.sheet import sheets
from phnet.views._formulas.typeset import Typesetter, short_names
from tests.assembly.circuits import capacitor, parallel, resistor
from tests.cli.running import run
from tests.symbolic.expressions import NAMES, agree, build, expr_value, samples
from tests.views.plants import MARKUP, PLANTS, ladder, lags

SCOPE = {name: symbol(name) for name in NAMES}


class AsRead(Notation):
    """Text that groups only what the layout of a formula groups for the eye."""

    _letter = digits = staticmethod(str)

    def word(self, text):
        return {"arctan": "atan", "ln": "log", "sgn": "sign"}.get(text, text)

    def mark(self, mark):
        return mark if mark in "+-," else "*"

    def row(self, *parts):
        return " ".join(parts)

    def beside(self, left, right):
        assert not right[0].isdigit()
        return f"{left} * {right}"

    def fraction(self, above, below):
        return f"(({above}) / ({below}))"

    def power(self, base, exponent):
        return f"{base} ** ({exponent})"

    def root(self, inner):
        return f"sqrt({inner})"

    def fenced(self, inner, fence="()"):
        return f"{'abs' * (fence == '||')}({inner})"

    subscript = matrix = None


def test_a_typeset_formula_reads_as_the_expression():
    typeset = Typesetter(AsRead(), {})
    for tree, found in samples(11, 400):
        point, value = found[0]
        for text in (typeset(build(tree)), " ".join(typeset.terms(build(tree)))):
            assert agree(expr_value(parse(text, SCOPE), point), value), (tree, text)


def test_shortening_and_naming_keep_every_value():
    for tree, found in samples(12, 300):
        (short, *_), shared = abbreviate([shortest(build(tree), {})] * 3)
        for name in reversed(shared):
            (short,) = substitute([short], {name: shared[name]})
        assert all(agree(expr_value(short, point), value) for point, value in found), tree


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("2e-7 * x", r"2 \times 10^{- 7} \, x"),
        ("(-x)**2 / -y", r"- \frac{\left( - x \right)^{2}}{y}"),
        ("x - (y - 1/3)", r"x - \left( y - \frac{1}{3} \right)"),
    ],
)
def test_latex_of_small_formulas(text, latex):
    assert Typesetter(Latex(), {})(parse(text, SCOPE)) == latex


def test_names_are_as_short_as_keeps_them_apart():
    names = ["a.k", "b.k", "b.inner.E", "b.inner.T", "inner.T", "c.d.x"]
    short = short_names(names, {"c.d.x"})
    assert list(short.values()) == ["a.k", "b.k", "E", "b.inner.T", "inner.T", "d.x"]


def test_different_names_are_different_symbols():
    names = ["a.k1", "a.k_1", "a.k", "k_a", "a.alpha", "a.\N{GREEK SMALL LETTER ALPHA}", "a.k_"]
    typeset = Typesetter(MathML(), dict(zip(names, names, strict=True)))
    assert len({typeset.symbol(name) for name in names}) == len(names)


def test_names_stay_text_in_mathml_and_latex():
    name = f"{MARKUP}.x"
    assert "".join(ElementTree.fromstring(Typesetter(MathML(), {}).symbol(name)).itertext()) == (
        f"x{MARKUP}"
    )
    latex = Typesetter(Latex(), {}).symbol(name)
    commands = set(re.findall(r"\\([a-zA-Z]+)", latex))
    assert commands == {"mathrm", "backslash", "hat", "text"}
    bare = re.sub(r"\\.", "", latex)
    assert not set(bare) & set("$%&#^~") and bare.count("_") == 1
    assert bare.count("{") == bare.count("}")


def test_the_command_prints_a_labelled_matrix():
    lines = run("matrices", PLANTS / "two_state.yaml").stdout.splitlines()
    start = next(i for i, line in enumerate(lines) if line.startswith("Q "))
    assert [line.split() for line in lines[start : start + 3]] == [
        ["Q", "plant.x1", "plant.x2"],
        ["plant.x1", "-1", "plant.a"],
        ["plant.x2", "plant.b", "-1"],
    ]
    assert "  plant.a = 8" in lines


def test_the_command_prints_latex():
    latex = run("matrices", PLANTS / "two_state.yaml", "--latex").stdout
    assert r"Q &= \left[ \begin{array}{cc} - 1 & a \\[2pt] b & - 1 \end{array} \right]" in latex


def test_the_json_holds_the_numbers_at_the_start():
    result = run("matrices", PLANTS / "two_state.yaml", "--json", "--set", "plant.a=4")
    assert json.loads(result.stdout) == {
        "left_out": None,
        "states": ["plant.x1", "plant.x2"],
        "inputs": ["plant.u"],
        "x": [0.5, -0.5],
        "u": [0],
        "H": 1 / 8 + 1 / 64 + 1 / 8,
        "grad_H": [0.625, -0.5],
        "Q": [[-1, 4], [-2, -1]],
        "J": [[0, 3], [-3, 0]],
        "R": [[1, -1], [-1, 1]],
        "G": [[1], [0]],
        "offset": [0, 0],
    }


def test_sparse_json_lists_the_entries():
    result = run("matrices", PLANTS / "two_state.yaml", "--json", "--sparse")
    assert json.loads(result.stdout)["J"] == [[0, 1, 5], [1, 0, -5]]


@pytest.mark.parametrize("options", [["--json", "--latex"], ["--sparse"]])
def test_options_that_conflict_are_bad_input(options):
    result = run("matrices", PLANTS / "two_state.yaml", *options)
    assert (result.exit_code, result.stdout) == (2, "")


def test_a_plant_without_inputs_or_states_has_empty_matrices():
    assert as_numbers(phnet.assemble(lags(["a"])))["G"].tolist() == [[]]
    static = phnet.assemble(phnet.Equations(name="a", outputs={"y": 1}))
    assert np.size(as_numbers(static)["Q"]) == 0
    assert "Q = 0" in as_text(static) and "Q &= 0" in as_latex(sheets(static), static)


def test_repeated_entries_are_given_once():
    system = phnet.assemble(ladder(40))
    assert "R[l1.flux, l1.flux] = r1.resistance   (and 39 alike)" in as_text(system)
    assert "R[l40.flux, l40.flux] = r40.resistance" in as_text(system, whole=True)


def test_a_formula_that_would_never_end_is_not_written_out():
    network, node = parallel(capacitor("c", 1, 1)), "j"
    for i in range(40):
        for block in (phnet.CommonFlow(name=f"s{i}"), phnet.CommonEffort(name=f"p{i}")):
            network.add(block)
            network.connect(node, node := block.name)
            network.connect(node, network.add(resistor(f"r{node}", 1)).port)
    system = phnet.assemble(network)
    assert len(as_text(system)) < 50_000 and len(as_latex(sheets(system), system)) < 100_000
    assert as_numbers(system)["R"][0, 0] == pytest.approx((math.sqrt(5) - 1) / 2)
