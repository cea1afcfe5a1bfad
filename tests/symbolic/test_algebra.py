"""Proofs trust `tidy` and `vanishes`, so both are compared with 100-digit arithmetic."""

import random
from contextlib import suppress
from fractions import Fraction

import pytest
import sympy

from phnet.symbolic import parse
from phnet.symbolic._cancelling import cancelled
from phnet.symbolic._exact.algebra import Algebra, tidy, vanishes
from phnet.symbolic._exact.zeros import ZeroTest
from phnet.symbolic._expression import symbol
from phnet.symbolic._graph import symbols
from phnet.symbolic._text import to_text
from tests.symbolic.expressions import NAMES, Undefined, agree, build, expr_value, samples

SCOPE = {name: symbol(name) for name in NAMES}


@pytest.mark.parametrize("options", [{}, {"functions": ()}], ids=["any", "rational"])
def test_tidy_keeps_the_value_and_the_domain(options):
    for tree, found in samples(1, 500, **options):
        short = tidy(build(tree))
        for point, value in found:
            assert agree(expr_value(short, point), value), tree


@pytest.mark.parametrize("options", [{}, {"functions": ()}], ids=["any", "rational"])
def test_cancelling_keeps_the_value(options):
    compared = 0
    for tree, found in samples(5, 300, **options):
        (short,) = cancelled([build(tree)])
        for point, value in found:
            # The reference refuses a sign or a root of what is zero but for its own rounding.
            with suppress(Undefined):
                assert agree(expr_value(short, point), value), tree
                compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("(x + y) * exp(z) * (1 / (2 * x + 2 * y))", "exp(z) / 2"),
        ("z * x / (x + y) + z * y / (x + y)", "z"),
        ("log(x / y) - log(-(x * z) / (y * -z)) + (x - y) / (1 / z) / z", "x - y"),
    ],
)
def test_factors_cancel_without_multiplying_out(text, short):
    (found,), expected = cancelled([parse(text, SCOPE)]), parse(short, SCOPE)
    assert vanishes(found - expected)
    assert Algebra().occurrences(found) == Algebra().occurrences(expected)


def test_the_expansion_is_exact_when_atoms_are_shared_between_expressions():
    algebra = Algebra()
    for tree, found in samples(2, 400, depth=3):
        rewritten = algebra.nested(algebra.expand(build(tree)))
        for point, value in found:
            assert agree(expr_value(rewritten, point), value), tree


def test_tidy_never_repeats_variables_more():
    for tree, _ in samples(3, 150):
        algebra, expr = Algebra(), build(tree)
        assert algebra.occurrences(algebra.tidy(expr)) <= algebra.occurrences(expr)


def test_what_vanishes_is_zero():
    zeros = 0
    for tree, found in samples(4, 1000, depth=3):
        if vanishes(build(tree)) or ZeroTest({})(build(tree)):
            zeros += 1
            assert all(agree(value, 0) for _, value in found), tree
    assert zeros > 20


def test_rational_identities_are_seen_and_near_misses_are_not():
    rng = random.Random(5)
    for tree, _ in samples(5, 60, depth=3, functions=()):
        expr = build(tree)
        other = parse(str(sympy.cancel(sympy.sympify(to_text(expr), rational=True))), SCOPE)
        assert vanishes(expr - other) and ZeroTest({})(expr - other), tree
        miss = expr - other + Fraction(1, 10**40) * SCOPE[rng.choice(NAMES)]
        assert not vanishes(miss) and not ZeroTest({})(miss), tree


@pytest.mark.parametrize(
    "text",
    [
        "0.1 + 0.2 - 0.3",
        "(x + y)**2 - x**2 - 2*x*y - y**2",
        "1/(x + 1) + 1/(x - 1) - 2*x/(x**2 - 1)",
        "sin(x - y) + sin(y - x)",
        "abs(x - y) - abs(y - x)",
        "exp(x/y) - exp(2*x/(2*y))",
    ],
)
def test_identities(text):
    assert vanishes(parse(text, SCOPE))


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x**2) - x",
        "(x**2)**0.5 - x",
        "(x**2)**1.5 - x**3",
        "abs(x) - x",
        "abs(-x) + abs(x)",
        "cos(-x) + cos(x)",
        "exp(-x) + exp(x)",
        "min(x, y) - max(x, y)",
        "min(-x, y) + min(x, y)",
        "atan(tan(x)) - x",
        "sign(x)**2 - 1",
        "x**13 - x**14",
        "x**y - y**x",
        "pi - 3.141592653589793",
        "1/3 - 0.3333333333333333",
        "(x + 1e-300) - x",
    ],
)
def test_lookalikes_do_not_vanish(text):
    assert not vanishes(parse(text, SCOPE))
    assert not ZeroTest({})(parse(text, SCOPE))


def test_a_variable_that_cancels_is_gone():
    assert symbols(tidy(parse("exp(y) * x / (exp(y) + 2 * exp(y))", SCOPE))) == ["x"]


def test_a_fingerprint_can_fix_parameters():
    expr = parse("(10 * y - 1) * x", SCOPE)
    assert ZeroTest({"y": 0.1})(expr)
    assert not ZeroTest({"y": 0.2})(expr)


def test_an_expansion_too_large_to_write_stays_exact():
    expr = parse("((x + y + z + 1)**12 + 1)**12 / (x + 3)**13", SCOPE)
    point = {"x": Fraction(-1, 3), "y": Fraction(1, 7), "z": Fraction(1, 11)}
    expected = ((sum(point.values()) + 1) ** 12 + 1) ** 12 / (point["x"] + 3) ** 13
    assert float(expr_value(tidy(expr), point)) == pytest.approx(float(expected), rel=1e-15)
