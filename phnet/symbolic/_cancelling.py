"""Cancels factors and terms without multiplying out, so that shared parts stay shared.

A derivative that was taken by the chain rule, such as a chemical potential, is full of factors
that cancel. A controller's copy of it may be written another way. Here both become one expression.
"""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import reduce

from phnet.symbolic._expression import ONE, Expr, apply, integer, mul, number
from phnet.symbolic._functions import total
from phnet.symbolic._walk import fold

Product = frozenset[tuple[int, int]]
"""Atoms by their numbers, each with its power. An atom is a leaf, a function's value or a sum."""
Sum = dict[Product, Fraction]
_HIGHEST_POWER = 12


def cancelled(exprs: Sequence[Expr]) -> list[Expr]:
    """Expressions that equal `exprs` wherever both are defined."""
    table = _Table()
    return [table.written(value) for value in fold(exprs, table.visit)]


class _Table:
    """Each node becomes a sum of products of atoms. Each product is written once, for all users."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._atoms: list[Expr] = []
        self._sums: dict[int, Sum] = {}
        self._written: dict[Product, Expr] = {}

    def written(self, value: Sum) -> Expr:
        return total(number(c) * self._write(product) for product, c in value.items())

    def visit(self, node: Expr, args: list[Sum]) -> Sum:
        op = node._op
        if op == "number":
            return _scaled({frozenset(): Fraction(1)}, node._value)
        if op == "neg":
            return _scaled(args[0], Fraction(-1))
        if op in ("add", "sub"):
            return self._added(args[0], _scaled(args[1], Fraction(1 if op == "add" else -1)))
        if op == "mul" or (op == "div" and args[1]):
            return self._multiplied(args[0], args[1], 1 if op == "mul" else -1)
        whole = integer(node._args[1]) if op == "pow" and args[0] else None
        if whole and abs(whole) <= _HIGHEST_POWER:
            factor, product = self._factored(args[0])
            return {_joined(frozenset(), product, whole): factor**whole}
        key = op, node._value, tuple(frozenset(arg.items()) for arg in args)
        expr = apply(op, *map(self.written, args)) if args else node
        return {self._atom(key, expr): Fraction(1)}

    def _added(self, a: Sum, b: Sum) -> Sum:
        """a / (a + b) + b / (a + b) is seen to be 1."""
        both = {p: c for p in a | b if (c := a.get(p, Fraction(0)) + b.get(p, 0))}
        if len(both) > 1:
            factor, common, rest = _common(both)
            atom = self._numbers.get(frozenset(rest.items()))
            if atom is not None and dict(common).get(atom, 0) < 0:
                return self._opened(factor, _joined(common, frozenset({(atom, 1)}), 1))
        return both

    def _multiplied(self, a: Sum, b: Sum, power: int) -> Sum:
        """a times b to the `power` 1 or -1."""
        if not (a and b):
            return {}
        if b.keys() == {frozenset()}:
            return _scaled(a, b[frozenset()] ** power)
        if a.keys() == {frozenset()} and power == 1:
            return _scaled(b, a[frozenset()])
        (c, first), (d, second) = self._factored(a), self._factored(b)
        product = _joined(first, second, power)
        if _degree(product) == _degree(first) + _degree(second):
            # Nothing cancels, so the two factors stay whole and share their errors with others.
            written = apply("mul" if power == 1 else "div", self._write(first), self._write(second))
            self._written.setdefault(product, written)
        return self._opened(c * d**power, product)

    def _factored(self, value: Sum) -> tuple[Fraction, Product]:
        """As a number times a product."""
        factor, common, rest = _common(value)
        if len(rest) == 1:
            return factor, common
        atom = self._atom(frozenset(rest.items()), self.written(rest))
        self._sums[min(atom)[0]] = rest
        return factor, _joined(common, atom, 1)

    def _opened(self, factor: Fraction, product: Product) -> Sum:
        """A product that has come down to one sum is that sum again."""
        if _degree(product) == 1 and min(product)[1] == 1 and min(product)[0] in self._sums:
            return _scaled(self._sums[min(product)[0]], factor)
        return {product: factor}

    def _atom(self, key: Hashable, expr: Expr) -> Product:
        if key not in self._numbers:
            self._numbers[key] = len(self._atoms)
            self._atoms.append(expr)
        return frozenset({(self._numbers[key], 1)})

    def _write(self, product: Product) -> Expr:
        if product not in self._written:
            above = [self._atoms[atom] ** power for atom, power in sorted(product) if power > 0]
            below = [self._atoms[atom] ** -power for atom, power in sorted(product) if power < 0]
            self._written[product] = reduce(mul, above, ONE) / reduce(mul, below, ONE)
        return self._written[product]


def _scaled(value: Sum, factor: Fraction) -> Sum:
    return {product: factor * c for product, c in value.items()} if factor else {}


def _degree(product: Product) -> int:
    return sum(abs(power) for _, power in product)


def _joined(a: Product, b: Product, power: int) -> Product:
    """a times b to the `power`."""
    powers = dict(a)
    for atom, own in b:
        powers[atom] = powers.get(atom, 0) + power * own
    return frozenset((atom, own) for atom, own in powers.items() if own)


def _common(value: Sum) -> tuple[Fraction, Product, Sum]:
    """A number, the factors that all terms have, and the sum that is left without both."""
    common = frozenset.intersection(*value)
    rest = {product - common: c for product, c in value.items()}
    factor = rest[min(rest, key=sorted)]
    return factor, common, _scaled(rest, 1 / factor)
