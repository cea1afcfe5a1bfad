"""The checker's intervals must hold the values that Arb computes at points inside them."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

from phnet.intervals._functions import OPERATIONS, ULPS
from phnet.intervals._interval import Interval
from phnet.intervals._matrices import inverse, lowest_eigenvalue, norm, positive_definite

SPECIAL = [0, 1, 5e-324, 2.3e-308, 1e-160, 1e154, 1.7e308, 709.8, 745.2, np.pi / 2, np.pi, 1e22]
UNARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "atan")
EXACT = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "min": min,
    "max": max,
}


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(2200):
        yield


def numbers(random, count):
    spread = random.choice([1, 3, 20, 300], count)
    plain = 10.0 ** (random.uniform(-1, 1, count) * spread)
    chosen = np.where(random.random(count) < 0.2, random.choice(SPECIAL, count), plain)
    return chosen * random.choice([-1, 1], count)


def intervals(random, count=600):
    """Narrow, wide and unbounded intervals, each with a finite point of it."""
    x, y = numbers(random, count), numbers(random, count)
    y = np.where(random.random(count) < 0.5, x * random.choice([1, 1 - 1e-15, 0.9], count), y)
    share = random.choice([0, 1, random.random()], count)
    lo, hi = np.minimum(x, y), np.maximum(x, y)
    points = np.clip(share * lo + (1 - share) * hi, lo, hi)
    lo[random.random(count) < 0.05], hi[random.random(count) < 0.05] = -np.inf, np.inf
    return Interval(lo, hi), [arb(point) for point in points]


def assert_encloses(found, exact):
    """Undefined says nothing; anything else must hold the value, which must then exist."""
    assert (~found.undefined).mean() > 0.2
    for k in np.flatnonzero(~found.undefined):
        value = exact(k)
        assert value.is_finite() or found.hi[k] == np.inf
        assert not (value < found.lo[k] or value > found.hi[k]), (k, found[k], value.str(20))


@pytest.mark.parametrize("name", UNARY)
def test_functions(name):
    x, points = intervals(np.random.default_rng(1))
    assert_encloses(OPERATIONS[name](x), lambda k: getattr(points[k], name)())


@pytest.mark.parametrize("name", EXACT)
def test_arithmetic(name):
    random = np.random.default_rng(2)
    (a, p), (b, q) = intervals(random), intervals(random)
    assert_encloses(OPERATIONS[name](a, b), lambda k: EXACT[name](p[k], q[k]))


@pytest.mark.parametrize("exponent", [-3, -2, -1, 0, 2, 3, 4, 7])
def test_whole_powers(exponent):
    x, points = intervals(np.random.default_rng(3))
    assert_encloses(x**exponent, lambda k: points[k] ** exponent)


@pytest.mark.parametrize(
    ("name", "ends"),
    [("log", (0, 1)), ("sqrt", (-1e-300, 1)), ("tan", (1.5, 1.6)), ("sign", (0, 1))],
)
def test_leaving_the_domain_is_undefined(name, ends):
    assert OPERATIONS[name](Interval(*ends)).undefined


@pytest.mark.parametrize("name", UNARY)
def test_numpy_is_as_accurate_as_the_proofs_assume(name):
    x = np.append(
        np.random.default_rng(4).uniform(-30, 30, 1500), numbers(np.random.default_rng(5), 500)
    )
    with np.errstate(all="ignore"), ctx.workprec(200):
        found = getattr(np, "arctan" if name == "atan" else name)(x)
        normal = np.isfinite(found) & (np.abs(found) > 1e-300)
        pairs = zip(x[normal].tolist(), found[normal].tolist(), strict=True)
        with ctx.workprec(1200):
            worst = max(
                float(abs(getattr(arb(a), name)() - b) / np.spacing(abs(b))) for a, b in pairs
            )
    assert worst < ULPS / 4


def test_rational_numbers():
    values = [Fraction(1, 10), Fraction(-1, 3), Fraction(10) ** 400, Fraction(1, 10**400)]
    found = Interval.of(values)
    assert all(
        a < x < b for a, x, b in zip(found.lo.tolist(), values, found.hi.tolist(), strict=True)
    )


@pytest.mark.parametrize("seed", range(20))
def test_sums_products_and_inverses_of_matrices(seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, 9)
    A, B = random.normal(size=(2, n, n)) * 10.0 ** random.integers(-3, 4, (2, n, n))
    a, b = arb_mat(A.tolist()), arb_mat(B.tolist())
    for found, exact in ((Interval(A) @ B, a * b), (inverse(A), a.inv())):
        assert_encloses(Interval(found.lo.ravel(), found.hi.ravel()), exact.entries().__getitem__)
    assert_encloses(Interval(A).sum(), lambda k: sum(map(arb, A[k])))
    assert_encloses(norm(Interval(A)), lambda k: sum(arb(x) ** 2 for x in A[k]).sqrt())


def is_positive(M, shift=0):
    """Sylvester's criterion, in Arb."""
    exact = arb_mat(M.tolist()) - arb_mat(np.eye(len(M)).tolist()) * shift
    rows = exact.tolist()
    return all(arb_mat([row[:k] for row in rows[:k]]).det() > 0 for k in range(1, len(M) + 1))


@pytest.mark.parametrize("least", [-1e-9, -1e-16, 0, 1e-16, 1e-9, 0.3])
def test_positive_definiteness_at_the_edge(least):
    random = np.random.default_rng(6)
    for n in (2, 3, 5, 8) * 8:
        basis, units = np.linalg.qr(random.normal(size=(n, n))).Q, 10.0 ** random.integers(-6, 7, n)
        M = (
            basis
            * np.append(least, random.uniform(0.5, 2, n - 1))
            @ basis.T
            * np.outer(units, units)
        )
        M = (M + M.T) / 2
        accepted, lowest = positive_definite(M), float(lowest_eigenvalue(Interval(M[None]))[0])
        assert accepted or least < 1e-9
        assert not accepted or is_positive(M)
        assert lowest == -np.inf or is_positive(M, lowest)
