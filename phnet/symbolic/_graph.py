"""Walks over expression graphs. None of them recurses, so depth is no limit."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from phnet.symbolic._expression import Expr, apply, number

T = TypeVar("T")
Instruction = tuple[str, tuple[int, ...], Any]
"""An operation, the positions of its arguments among the earlier instructions, a leaf's value."""


def walk(roots: Iterable[Expr], done: Container[Expr] = ()) -> list[Expr]:
    """Every node under `roots` once, arguments first, leaving out what is in `done`."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack: list[Expr | None] = [*reversed(list(roots))]
    while stack:
        node = stack.pop()
        if node is None:
            order.append(stack.pop())  # type: ignore[arg-type]
        elif node not in seen and node not in done:
            seen.add(node)
            if node._args:
                stack += (node, None, *node._args[::-1])
            else:
                order.append(node)
    return order


def fold(
    roots: Sequence[Expr],
    visit: Callable[[Expr, list[T]], T],
    memo: dict[Expr, T] | None = None,
) -> list[T]:
    """Compute `visit(node, results of its arguments)` bottom up; `memo` carries over calls."""
    results: dict[Expr, T] = {} if memo is None else memo
    for node in walk(roots, results):
        results[node] = visit(node, [results[arg] for arg in node._args])
    return [results[root] for root in roots]


def symbols(*roots: Expr) -> list[str]:
    """The names of the variables, in order of first appearance."""
    return list({node._value: None for node in walk(roots) if node._op == "symbol"})


def substitute(
    roots: Sequence[Expr], values: Mapping[str, Expr], memo: dict[Expr, Expr] | None = None
) -> list[Expr]:
    """Replace variables by expressions, all at once. Untouched parts are shared, not copied."""
    results = {} if memo is None else memo
    for node in walk(roots, results):
        if node._args:
            args = tuple([results[arg] for arg in node._args])
            results[node] = node if args == node._args else apply(node._op, *args)
        else:
            results[node] = values.get(node._value, node) if node._op == "symbol" else node
    return [results[root] for root in roots]


def flatten(roots: Sequence[Expr]) -> tuple[list[Instruction], list[int]]:
    """A program without repeats, and the position of each root in it.

    Equal subexpressions get one position, so this also tests structural equality.
    """
    positions: dict[Instruction, int] = {}
    found: dict[Expr, int] = {}
    for node in walk(roots):
        key = (node._op, tuple([found[arg] for arg in node._args]), node._value)
        found[node] = positions.setdefault(key, len(positions))
    return list(positions), [found[root] for root in roots]


def rebuild(program: Iterable[Instruction]) -> list[Expr]:
    """The expression at each position of a program."""
    nodes: list[Expr] = []
    for op, args, value in program:
        node = number(value) if op == "number" else Expr(op, tuple(nodes[i] for i in args), value)
        nodes.append(node)
    return nodes
