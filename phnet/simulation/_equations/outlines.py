"""Writes each nonlinear surface as a formula in parts that are affine in the states and the time.

Samples that resolve the states resolve those parts too. The formula may still hide a narrow peak
between them, and bounds of it show that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phnet.analysis._face import Indices
from phnet.model._face import TIME
from phnet.simulation._equations.locking import Locking, Surface
from phnet.simulation._equations.problem import Problem
from phnet.symbolic._face import (
    ONE,
    Expr,
    apply,
    flatten,
    fold,
    integer,
    sign,
    symbol,
    symbols,
)

_LARGEST = 100
"""An operand with more operations than this is taken as one part."""


@dataclass(frozen=True)
class Outline:
    """The surfaces numbered `columns` are `formula`, whose symbol "k" is a part.

    Row k of `parts` has the number of that part for each surface.
    """

    formula: Expr
    columns: Indices
    parts: Indices


class _Kind(NamedTuple):
    """Whether an expression `moves` during a leg, and the `size` of its formula: 0 for a part."""

    moves: bool
    size: int = 0


class Outlines:
    """The `groups` of `surfaces` that share a formula, and all their `parts`, locked."""

    def __init__(self, locking: Locking, problem: Problem, surfaces: Sequence[Surface]) -> None:
        self._locking, self._kinds = locking, dict[Expr, _Kind]()
        self._formulas = {k: law for k, law in problem.laws.items() if TIME in symbols(law)}
        numbers: dict[Expr, int] = {}
        found: dict[object, tuple[Expr, list[list[int]]]] = {}
        for column, surface in enumerate(surfaces):
            if self._kind(surface.original).size:
                parts: dict[Expr, Expr] = {}
                formula = self._formula(surface.original, parts)
                members = found.setdefault(tuple(flatten([formula])[0]), (formula, []))[1]
                members.append([column, *(numbers.setdefault(p, len(numbers)) for p in parts)])
        self.parts = list(numbers)
        tables = [(formula, np.array(members).T) for formula, members in found.values()]
        self.groups = [Outline(formula, table[0], table[1:]) for formula, table in tables]

    def _kind(self, original: Expr) -> _Kind:
        return fold([original], self._visit, self._kinds)[0]

    def _visit(self, node: Expr, args: list[_Kind]) -> _Kind:
        op, moving = node._op, [arg.moves for arg in args]
        if op == "symbol" and node._value in self._formulas:
            return self._kind(self._formulas[node._value])
        if op == "symbol":
            return _Kind(self._locking.moves(node))
        if op == "sign" or not any(moving[1:] if op == "where" else moving):
            return _Kind(False)
        size = sum(arg.size for arg in args if arg.size <= _LARGEST)
        scales = (op == "mul" and not all(moving)) or (op == "div" and not moving[1])
        is_affine = op in ("add", "sub", "neg") or scales
        return _Kind(True, 0 if is_affine and not size else size + 1)

    def _formula(self, node: Expr, parts: dict[Expr, Expr], *, is_root: bool = True) -> Expr:
        """`parts` gains the symbol of each part."""

        def part(locked: Expr) -> Expr:
            return parts.setdefault(locked, symbol(str(len(parts))))

        size = self._kind(node).size
        if not size or (size > _LARGEST and not is_root):
            return part(self._locking.rewrite([node])[0])
        if node._op == "symbol":
            return self._formula(self._formulas[node._value], parts)
        op, below = node._op, node._args
        if op == "where":
            below = (sign(below[0]), *below[1:])
        if op == "pow" and integer(below[1]) is not None:
            return self._formula(below[0], parts, is_root=False) ** below[1]
        args = [self._formula(arg, parts, is_root=False) for arg in below]
        # Noise may take the argument of a root below zero.
        if op == "sqrt":
            return apply(op, abs(args[0]))
        if op == "pow" and not self._kind(below[1]).moves:
            parity = apply("cos", Expr("pi") * args[1])
            return apply(op, abs(args[0]), args[1]) * apply("where", args[0], ONE, parity)
        return Expr(op, tuple(args))
