"""Rewrites expressions to be read. Every rewrite is an exact identity."""

from collections import Counter
from collections.abc import Sequence

from phnet.symbolic import _polynomial as poly
from phnet.symbolic._algebra import Algebra
from phnet.symbolic._expression import FUNCTIONS, Expr, apply, symbol
from phnet.symbolic._graph import flatten, fold, rebuild

LONGEST = 1500
"""Shared parts are repeated when written out, so a small graph can be an endless text."""
_MOST_TERMS = 24
_WORTH_A_NAME = 6


def written_size(expr: Expr, memo: dict[Expr, int] | None = None) -> int:
    """The number of operations and operands in the written-out expression."""
    return fold([expr], lambda node, sizes: 1 + sum(sizes), memo)[0]


def shortest(expr: Expr, sizes: dict[Expr, int]) -> Expr | None:
    """`expr` as it is, factored or as one fraction; None if it is too long to write."""
    if written_size(expr, sizes) > LONGEST:
        return None
    algebra = Algebra()
    expanded = algebra.expand(expr)
    if len(expanded) > _MOST_TERMS:
        return expr
    forms = [algebra.nested(expanded)]
    cleared = algebra._cleared(expanded)
    if cleared and 1 < len(cleared[1]) <= _MOST_TERMS and len(cleared[0]) <= _MOST_TERMS:
        above, below = cleared
        sign = -1 if above and max(above.values()) < 0 else 1
        above = poly.times(above, poly.constant(sign))
        forms.append(sign * (algebra.nested(above) / algebra.nested(below)))
    # What the user wrote wins a tie.
    return min([expr, *forms], key=written_size)


def abbreviate(exprs: Sequence[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """Name the long function values that recur, such as an Arrhenius factor: f1, f2 and so on."""
    program, roots = flatten(exprs)
    uses = Counter(roots)
    for position in reversed(range(len(program))):
        op, args, _ = program[position]
        for arg in args:
            uses[arg] += 1 if op in FUNCTIONS else uses[position]
    nodes = rebuild(program)
    shared: dict[str, Expr] = {}
    for position, (op, args, _) in enumerate(program):
        if args:
            nodes[position] = node = apply(op, *(nodes[arg] for arg in args))
            if op in FUNCTIONS and uses[position] > 2 and written_size(node) >= _WORTH_A_NAME:
                name = f"f{len(shared) + 1}"
                shared[name], nodes[position] = node, symbol(name)
    return [nodes[root] for root in roots], shared
