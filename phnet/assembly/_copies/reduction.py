"""Takes out of a set of equations what needs no solving."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from phnet.model._face import Equation
from phnet.symbolic._face import ZERO, Expr, linear_form, substitute, symbol, symbols


class Reduction(NamedTuple):
    """The `values` of all unknowns in terms of the `boundary`, and the `equations` left for it."""

    values: dict[str, Expr]
    boundary: list[str]
    equations: list[Equation]


def reduced(
    equations: Sequence[Equation], unknowns: Collection[str], shared: Sequence[str]
) -> Reduction:
    """Eliminate the unknowns of a block, but for those that are `shared` with the outside.

    Which way the wiring will drive the block is not known yet. So an equation is solved only for
    a variable that has a number as its coefficient, which gives an equivalent system whichever way
    that is. Where none can be, the next unknown joins the boundary, the shared ones first.
    """
    mentions = [[name for name in symbols(e.left, e.right) if name in unknowns] for e in equations]
    users: dict[str, list[int]] = {name: [] for name in unknowns}
    for i, names in enumerate(mentions):
        for name in names:
            users[name].append(i)
    values: dict[str, Expr] = {}
    memo: dict[Expr, Expr] = {}
    remaining, given = dict(enumerate(equations)), []
    pending, candidates = deque(remaining), chain(shared, unknowns)
    while len(values) < len(unknowns):
        if not pending:
            given.append(name := next(name for name in candidates if name not in values))
            values[name] = symbol(name)
            pending += users[name]
            continue
        i = pending.popleft()
        open_names = [name for name in mentions[i] if name not in values]
        if len(open_names) == 1 and (value := _solved(equations[i], *open_names)) is not None:
            values[open_names[0]] = substitute([value], values, memo)[0]
            pending += users[open_names[0]]
            del remaining[i]
    left = [with_symbols(equation, values, memo) for equation in remaining.values()]
    left += [Equation(symbol(name), values[name], "") for name in shared if name not in given]
    return Reduction(values, list(dict.fromkeys([*shared, *given])), left)


def _solved(equation: Equation, name: str) -> Expr | None:
    """A law with an `inverse` stays whole, as the wiring may need either form."""
    return None if equation.inverse else isolated(equation, name)


def isolated(equation: Equation, name: str) -> Expr | None:
    """The value that `equation` gives `name`, if that takes no dividing but by a number."""
    ways = [(equation.left, equation.right), *([equation.inverse] if equation.inverse else [])]
    for sides in ways:
        for alone, other in (sides, sides[::-1]):
            if alone._op == "symbol" and alone._value == name and name not in symbols(other):
                return other
    form = linear_form(equation.left - equation.right, {name})
    coefficient = form[0].get(name, ZERO) if form else ZERO
    if form is None or coefficient._op != "number" or coefficient is ZERO:
        return None
    return form[1] / -coefficient


def with_symbols(
    equation: Equation, values: Mapping[str, Expr], memo: dict[Expr, Expr]
) -> Equation:
    sides = [equation.left, equation.right, *(equation.inverse or ())]
    left, right, *other = substitute(sides, values, memo)
    return Equation(left, right, equation.block, (other[0], other[1]) if other else None)


def is_alias(equation: Equation) -> bool:
    return equation.left._op == "symbol" == equation.right._op and not equation.inverse
