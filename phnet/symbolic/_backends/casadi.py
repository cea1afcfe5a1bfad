"""Compiles expressions to CasADi, for derivatives, fast evaluation and CVODES."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi

from phnet._memory import collector_paused
from phnet.symbolic._expression import Expr
from phnet.symbolic._rationals import rounded
from phnet.symbolic._walk import fold, walk


def _keeping_nan(choose: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """CasADi's fmin and fmax ignore a NaN, which would hide an argument outside its domain."""

    def clipped(a: Any, b: Any) -> Any:
        # CasADi would fold 0 <= sqrt(x) to true, so each relation is tested on its own.
        ordered = casadi.logic_or(casadi.logic_or(a < b, b < a), a == b)
        return casadi.if_else(ordered, choose(a, b), math.nan)

    return clipped


def _where(test: Any, a: Any, b: Any) -> Any:
    defined = casadi.logic_or(test < 0, test == 0)
    return casadi.if_else(test > 0, a, casadi.if_else(defined, b, math.nan))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": casadi.power,
    "abs": casadi.fabs,
    "min": _keeping_nan(casadi.fmin),
    "max": _keeping_nan(casadi.fmax),
    "quotient": lambda a, b, limit: casadi.if_else(b == 0, limit, a / b),
    "where": _where,
} | {
    name: getattr(casadi, name)
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "atan", "sign")
}


@collector_paused()
def to_sx(
    roots: Sequence[Expr], names: Sequence[str], variables: Any, constants: Mapping[str, float]
) -> Any:
    """A dense SX column of `roots`, with `variables[i]` for `names[i]` and numbers for the rest.

    Operations of one kind and depth go to CasADi in one call, which makes large plants cheap.
    """
    index = {name: i for i, name in enumerate(names)}
    slot: dict[Expr, int] = {}
    depth: dict[Expr, int] = {}
    numbers: dict[float, int] = {}
    batches: dict[tuple[int, str], list[Expr]] = {}
    for node in walk(roots):
        if node._args:
            depth[node] = 1 + max([depth.get(arg, 0) for arg in node._args])
            batches.setdefault((depth[node], node._op), []).append(node)
        elif node._op == "symbol" and node._value in index:
            slot[node] = index[node._value]
        else:
            if node._op == "symbol":
                value = constants[node._value]
            else:
                value = math.pi if node._op == "pi" else rounded(node._value)
            slot[node] = numbers.setdefault(value, len(names) + len(numbers))
    filled = len(names) + len(numbers)
    work = casadi.vertcat(variables, casadi.SX(list(numbers)), casadi.SX.zeros(len(depth)))
    for (_, op), nodes in sorted(batches.items()):
        arity = len(nodes[0]._args)
        args = [work.nz[[slot[node._args[k]] for node in nodes]] for k in range(arity)]
        places = range(filled, filled + len(nodes))
        work.nz[places.start : places.stop] = casadi.densify(_OPERATIONS[op](*args))
        slot.update(zip(nodes, places, strict=True))
        filled += len(nodes)
    return casadi.vec(work.nz[[slot[root] for root in roots]]) if roots else casadi.SX(0, 1)


def on_columns(
    roots: Sequence[Expr], columns: Mapping[str, Any], known: Mapping[Expr, Any]
) -> list[Any]:
    """`roots` in MX, entry by entry of the `columns` that their symbols and `known` parts are."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if args:
            return _OPERATIONS[node._op](*args)
        if node._op == "symbol":
            return columns[node._value]
        return casadi.MX(math.pi if node._op == "pi" else rounded(node._value))

    return fold(roots, visit, dict(known))
