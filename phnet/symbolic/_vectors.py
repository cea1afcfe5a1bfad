"""Small dense vectors and matrices of expressions."""

from collections.abc import Iterable, Sequence

from phnet.symbolic._calculus import gradient
from phnet.symbolic._expression import ZERO, Expr
from phnet.symbolic._functions import total

Vector = list[Expr]
Matrix = list[list[Expr]]


def dot(a: Iterable[Expr], b: Iterable[Expr]) -> Expr:
    return total(x * y for x, y in zip(a, b, strict=True))


def times(matrix: Sequence[Sequence[Expr]], vector: Sequence[Expr]) -> Vector:
    return [dot(row, vector) for row in matrix]


def transposed(matrix: Sequence[Sequence[Expr]]) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(a: Sequence[Sequence[Expr]], b: Sequence[Sequence[Expr]]) -> Matrix:
    columns = transposed(b)
    return [times(columns, row) for row in a]


def minus(a: Iterable[Expr], b: Iterable[Expr]) -> Vector:
    return [x - y for x, y in zip(a, b, strict=True)]


def plus(a: Iterable[Expr], b: Iterable[Expr]) -> Vector:
    return [x + y for x, y in zip(a, b, strict=True)]


def diagonal(entries: Sequence[Expr]) -> Matrix:
    size = len(entries)
    return [[entries[i] if i == j else ZERO for j in range(size)] for i in range(size)]


def slopes(expr: Expr, names: Sequence[str]) -> Vector:
    """The derivative by each of `names`."""
    found = gradient(expr, set(names))
    return [found.get(name, ZERO) for name in names]
