"""Values of expressions modulo a large prime, in linear time and without rounding.

Each variable and each function value stands for a hash. Equal rational functions of those have
equal residues. The converse may fail, so equal residues only ever propose an identity.
"""

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from hashlib import blake2b
from itertools import accumulate, cycle

from phnet.symbolic._expression import Expr, integer, symbol
from phnet.symbolic._families.batch import Batch
from phnet.symbolic._rationals import exact
from phnet.symbolic._walk import fold

PRIME = 2**127 - 1
_ARITHMETIC = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
_PRODUCT = Expr("mul")


class Residues:
    """Evaluates modulo `prime`, with numbers for the variables that are `fixed`.

    Saved certificates name their plant by the residues for the default prime: keep them stable.
    """

    def __init__(self, fixed: Mapping[str, float], prime: int = PRIME) -> None:
        self._fixed, self._prime = fixed, prime
        self._memo: dict[Expr, int] = {}

    def residues(self, exprs: Sequence[Expr]) -> list[int]:
        if not isinstance(exprs, Batch):
            return fold(exprs, self._visit, self._memo)
        found = [0] * len(exprs)
        of_variable = cache(lambda i: self._visit(symbol(exprs.names[i]), []))
        for family in exprs.families:
            leaves = {k: [*map(of_variable, column.tolist())] for k, column in family.slots.items()}
            leaves |= {k: self._of_numbers(column) for k, column in family.constants.items()}
            (column,) = fold([family.template], partial(self._visit_columns, leaves))
            for row, residue in zip(family.rows.tolist(), cycle(column), strict=False):
                found[row] = residue
        return found

    def _visit_columns(
        self, leaves: Mapping[str, list[int]], node: Expr, args: list[list[int]]
    ) -> list[int]:
        """The residue in each member of a family, or only one if all have the same."""
        if node._op == "symbol":
            return leaves[node._value]
        prime, count = self._prime, max(map(len, args), default=1)
        if node._op == "div" and all(args[1]):
            node, args = _PRODUCT, [args[0], _inverses(args[1], prime)]
        args = [arg * (count // len(arg)) for arg in args]
        if node._op in _ARITHMETIC:
            return [value % prime for value in map(_ARITHMETIC[node._op], *args)]
        return [self._visit(node, [arg[i] for arg in args]) for i in range(count)]

    def _hash(self, *parts: object) -> int:
        return int.from_bytes(blake2b(repr(parts).encode(), digest_size=16).digest()) % self._prime

    def _of_number(self, value: Fraction) -> int:
        prime = self._prime
        if value.denominator % prime == 0:
            return self._hash(value)
        return value.numerator * pow(value.denominator, -1, prime) % prime

    def _of_numbers(self, values: Sequence[Fraction]) -> list[int]:
        prime = self._prime
        denominators = [value.denominator % prime for value in values]
        if not all(denominators):
            return [*map(self._of_number, values)]
        pairs = zip(values, _inverses(denominators, prime), strict=True)
        return [value.numerator * inverse % prime for value, inverse in pairs]

    def _visit(self, node: Expr, args: list[int]) -> int:
        prime = self._prime
        match node._op:
            case "number":
                return self._of_number(node._value)
            case "symbol" if node._value in self._fixed:
                return self._of_number(exact(self._fixed[node._value]))
            case "add":
                return (args[0] + args[1]) % prime
            case "sub":
                return (args[0] - args[1]) % prime
            case "neg":
                return -args[0] % prime
            case "mul":
                return args[0] * args[1] % prime
            case "div" if args[1]:
                return args[0] * pow(args[1], -1, prime) % prime
            case "pow" if args[0] and (whole := integer(node._args[1])) is not None:
                return pow(args[0], whole, prime)
            case "pow" if not args[0] and node._args[1]._op == "number":
                if node._args[1]._value > 0:
                    return 0
        return self._hash(node._op, node._value, args)


def _inverses(values: list[int], prime: int) -> list[int]:
    """Montgomery's trick: one inversion of the product serves for all."""
    before = [*accumulate(values, lambda a, b: a * b % prime, initial=1)]
    inverse, found = pow(before[-1], -1, prime), [0] * len(values)
    for i in reversed(range(len(values))):
        found[i], inverse = inverse * before[i] % prime, inverse * values[i] % prime
    return found
