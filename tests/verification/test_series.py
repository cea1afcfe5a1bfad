"""Taylor models hold their functions, and prove no ellipsoid that is too large."""

from contextlib import suppress

import mpmath
import numpy as np
import pytest
from flint import arb, arb_mat, ctx

import phnet
from phnet.symbolic import parse
from phnet.symbolic._expression import symbol
from phnet.symbolic._walk import fold
from phnet.verification._balls.polynomials import BASE, Models
from phnet.verification._balls.span import Span
from phnet.verification._bounds.series import series_decays
from tests.stability.support import checked, named, plant

SYMBOLS = {name: symbol(name) for name in "xy"}
CENTRE, AXES = [0.7, -0.4], [[1, 0.3], [-0.5, 0.8]]
RADII = [0.01, 0.1, 0.3, 0.6, 1, 3]
FUNCTIONS = [
    "exp(3 * x * y)",
    "log(x) * y",
    "1 / (x - y)",
    "sqrt(x + y**2)",
    "x**y",
    "x**-3 + y**11",
    "sin(4 * x) * cos(x * y + pi / 3)",
    "tan(x)",
    "tanh(2 * x + y)",
    "atan(5 * y) + atan(x - 0.7)",
    "abs(y) * sign(x)",
    "min(x, y) * max(x, 2 * y**2)",
    "exp(-1 / x) / (1 + log(2 + y)**2)",
]


def modelled(text, order):
    models = Models(order, RADII)
    pairs = zip("xy", CENTRE, AXES, strict=True)
    given = {name: models.affine(arb(x), [*map(arb, row)]) for name, x, row in pairs}

    def visit(node, args):
        return given[node._value] if node._op == "symbol" else models.visit(node, args)

    with ctx.workprec(128):
        return fold([parse(text, SYMBOLS)], visit)[0], models.valid


@pytest.mark.parametrize("order", [1, 4, 9])
@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_model_holds_its_function(text, order):
    model, valid = modelled(text, order)
    assert valid[1]
    for radius, tail, holds in zip(RADII, model.tails, valid, strict=True):
        for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False) if holds else ():
            with mpmath.workdps(60), ctx.workprec(128):
                z = radius * np.array([np.cos(angle), np.sin(angle)]) * (1 - 1e-12)
                x, y = mpmath.matrix(CENTRE) + mpmath.matrix(AXES) * mpmath.matrix(z.tolist())
                scope = vars(mpmath) | {"x": x, "y": y}
                true = eval(text.replace("0.7", "mpf('0.7')"), scope)
                terms = [pair for part in model.parts for pair in part.items()]
                u, v = map(arb, z)
                polynomial = sum(c * u ** (m % BASE) * v ** (m // BASE) for m, c in terms)
                error = abs(polynomial - arb(mpmath.nstr(true, 50)))
                assert error < tail * arb(radius) ** (order + 1) + 1e-30


@pytest.mark.parametrize("text", ["log(x)", "1 / x", "sqrt(x)", "abs(x)", "sign(x)", "max(x, 0)"])
def test_a_model_ends_before_a_pole_or_a_kink(text):
    """x = 0 lies at |z| = 0.67."""
    assert modelled(f"y + {text}", 5)[1] == [True] * 4 + [False] * 2


def decays(rates, radii, order=9):
    exprs = [parse(text, SYMBOLS) for text in rates]
    with ctx.workprec(128):
        T = arb_mat([[1, 0], [0, 1]])
        return series_decays([*SYMBOLS], exprs, [Span.of(0)] * 2, T, order, 1e-3, radii)


@pytest.mark.parametrize(
    ("rates", "proved", "edge"),
    [
        (["x**2 - x", "-y"], 0.99, 1),
        (["x**12 - x", "-y"], 0.9, 1),
        (["50 * y * (1 + x) - x + x**3", "-50 * x * (1 + x) - y"], 0.99, 1),
        (["1e6 * (exp(x) * exp(-x) - 1) + x**2 - x", "-y"], 0.4, 1),
        (["-x * (2 * x - 1) / (2 * x - 1)", "-y"], 0.3, 0.5),
    ],
)
def test_an_ellipsoid_ends_where_the_decay_does(rates, proved, edge):
    assert decays(rates, [proved, edge, 2 * edge]) == [True, False, False]


def test_a_shortened_series_is_refused():
    try:
        ctx.cap = 4
        with pytest.raises(phnet.VerificationError, match="cuts series short"):
            decays(["-sin(x)", "-y"], [0.1])
    finally:
        ctx.cap = 10


@pytest.mark.slow
def test_the_checker_sees_through_large_terms_that_cancel():
    """The logarithms sum to zero, and x' = x^2 - x has the basin x < 1."""
    noise = "1e4 * (log((2 + x) * (2 + y)) - log(2 + x) - log(2 + y))"
    system = plant({"x": f"x**2 - x + y + {noise}", "y": f"-x - y - {noise}"})
    assert checked(system, region=named({"x": (-0.1, 0.1), "y": (-0.1, 0.1)})).covers_request


def test_one_state_is_enough():
    system = plant({"x": "x**2 - x + 1e4 * (log((2 + x)**2) - 2 * log(2 + x))"})
    assert checked(system, region={"p.x": (-0.2, 0.2)}).covers_request


@pytest.mark.parametrize(
    "term", ["tanh(1e10 * (x + 5))", "tanh(exp(x + 200))", "exp(exp(x + 200))"]
)
def test_a_huge_argument_proves_nothing_and_breaks_nothing(term):
    with suppress(phnet.VerificationError):
        assert decays([f"x * (2 * {term} - 1)", "-y"], [0.1, 1e-20]) == [False, False]


def test_a_claim_cannot_ask_for_endless_work():
    names = [f"x{k}" for k in range(24)]
    with pytest.raises(phnet.VerificationError, match="too high"):
        series_decays(names, [*map(symbol, names)], [Span.of(0)] * 24, None, 9, 1.0)
