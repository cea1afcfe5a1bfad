"""Prepares right-hand sides for bounding: exact rewriting, and sharing of equal shapes.

A row is one expression as a program over its few variables and constants. Rows that differ only
in those share a `Shape`, and can be bounded together as arrays.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from phnet._deadline import tick
from phnet.symbolic._exact.algebra import Algebra
from phnet.symbolic._expression import ONE, Expr, integer
from phnet.symbolic._families.batch import CONSTANT, Batch, alike
from phnet.symbolic._families.numbers import distinct_objects, objects
from phnet.symbolic._graph import Instruction, conditional
from phnet.symbolic._shapes import Program, Row, Rows, RowTable, Shape
from phnet.symbolic._walk import walk

_TOTAL = frozenset({"add", "sub", "neg", "mul", "exp", "sin", "cos", "tanh", "atan", "abs"})
_FRUITLESS_REWRITES = 16


def compile_rows(exprs: Sequence[Expr], names: Sequence[str], states: int = 0) -> Rows:
    """Rows over the variables `names`. The first `states` rows are the rates of the first names."""
    index = {name: i for i, name in enumerate(names)}
    shapes: dict[tuple[Program, tuple[int, ...], frozenset[int]], Shape] = {}
    rewritten: dict[object, Row] = {}
    fruitless: Counter[Shape] = Counter()

    def row(roots: Sequence[Expr], factors: int, places: Mapping[str, int], own: list[int]) -> Row:
        tick()
        program, found, variables, constants = _translate(roots, places, own)
        branching = any(op == "where" for op, _, _ in program)
        key = (program, found[:factors], conditional(program, found) if branching else frozenset())
        if key not in shapes:
            shapes[key] = Shape(*key)
        return Row(shapes[key], variables, constants)

    def rewriting(i: int, raw: Row) -> Row | None:
        """A better form of row `i`, over the positions of the variables of `raw`."""
        own = [0] * (i < states)
        key = (raw.shape, bool(own), *[c.as_integer_ratio() for c in raw.constants])
        if key not in rewritten and fruitless[raw.shape] < _FRUITLESS_REWRITES:
            local = {names[variable]: k for k, variable in enumerate(raw.variables)}
            factors, guards = _rewrite(exprs[i])
            new = row([*factors, *guards], len(factors), local, own)
            if _is_sharper(new, raw):
                rewritten[key] = new
            else:
                fruitless[raw.shape] += 1
                same = Row(raw.shape, tuple(range(len(raw.variables))), raw.constants)
                rewritten[key] = same if raw.shape.curved else new
        return rewritten.get(key)

    if isinstance(exprs, Batch):
        rows = Rows(_of_batch(exprs, index, states, lambda e, slots, own: row([e], 1, slots, own)))
        return Rows(part for table in rows.tables for part in _improved(table, states, rewriting))
    listed = []
    for i, expr in enumerate(exprs):
        raw = row([expr], 1, index, [i] if i < states else [])
        if best := rewriting(i, raw):
            raw = Row(best.shape, tuple([raw.variables[k] for k in best.variables]), best.constants)
        listed.append(raw)
    return Rows.of(listed)


def _improved(
    table: RowTable, states: int, rewriting: Callable[[int, Row], Row | None]
) -> Iterator[RowTable]:
    """Members with equal constants are rewritten together, until `rewriting` gives up."""
    kinds = (table.members < states).astype(np.intp)
    for column in table.constants.T:
        first, which = distinct_objects(column)
        if len(first) > 1:
            codes: dict[tuple[int, int], int] = {}
            ratios = map(Fraction.as_integer_ratio, column[first])
            values = np.array([codes.setdefault(ratio, len(codes)) for ratio in ratios])
            kinds = np.unique(kinds * len(codes) + values[which], return_inverse=True)[1]
    order = np.argsort(kinds, kind="stable")
    ends = np.append(np.flatnonzero(np.diff(kinds[order], prepend=-1)), len(order))
    firsts, is_kept = order[ends[:-1]], np.ones(len(order), dtype=bool)
    for kind in np.argsort(firsts).tolist():
        best = rewriting(int(table.members[firsts[kind]]), table.row(firsts[kind]))
        if best is None:
            break
        part = table[chosen := order[ends[kind] : ends[kind + 1]]]
        constants = np.tile(np.array(best.constants, dtype=object), (len(chosen), 1))
        yield RowTable(best.shape, part.members, part.variables[:, [*best.variables]], constants)
        is_kept[chosen] = False
    yield table[is_kept]


def _of_batch(
    batch: Batch,
    index: Mapping[str, int],
    states: int,
    translate: Callable[[Expr, Mapping[str, int], list[int]], Row],
) -> Iterator[RowTable]:
    """Each family is translated once for each slot in which its members have their own state."""
    positions = batch.positions(index)
    for family in batch.families:
        table = np.column_stack([positions[family.variables], family.rows])
        if (table < 0).any():
            raise KeyError(batch.names[family.variables[table[:, :-1] < 0][0]])
        own = np.where(family.rows < states, (table == table[:, -1:]).argmax(axis=1), -1)
        slots = {name: k for k, name in enumerate(family.slots)}
        for members in alike(own[:, None]):
            form = translate(
                family.template, slots, [k for k in own[members[:1]].tolist() if k >= 0]
            )
            constants = np.empty((len(members), len(form.constants)), dtype=object)
            for k, c in enumerate(cast(tuple[Fraction | str, ...], form.constants)):
                constants[:, k] = objects(family.constants[c])[members] if isinstance(c, str) else c
            variables = table[members][:, list(form.variables)]
            yield RowTable(form.shape, family.rows[members], variables, constants)


def written_rows(rates: Sequence[Expr], names: Sequence[str]) -> list[Row]:
    """The rates of the first `names` as rows, without any rewriting."""
    index = {name: i for i, name in enumerate(names)}
    rows = []
    for i, rate in enumerate(rates):
        program, roots, variables, constants = _translate([rate], index, [i])
        rows.append(Row(Shape(program, roots), variables, constants))
    return rows


def _translate(
    roots: Sequence[Expr], index: Mapping[str, int], own: list[int]
) -> tuple[Program, tuple[int, ...], tuple[int, ...], tuple[Fraction, ...]]:
    """Where the members of a family differ in a constant, its name takes the number's place."""
    positions: dict[Instruction, int] = {}
    variables = dict.fromkeys(own, 0)
    constants: list[Fraction] = []
    found: dict[Expr, int] = {}

    def emit(op: str, args: tuple[int, ...] = (), value: int | None = None) -> int:
        return positions.setdefault((op, args, value), len(positions))

    def constant(value: Fraction) -> int:
        constants.append(value)
        return emit("constant", (), len(constants) - 1)

    for node in walk(roots):
        op = node._op
        if op == "symbol" and node._value.startswith(CONSTANT):
            found[node] = constant(node._value)
        elif op == "symbol":
            found[node] = emit(
                "variable", (), variables.setdefault(index[node._value], len(variables))
            )
        elif op == "number":
            found[node] = constant(node._value)
        elif op == "pow" and (whole := integer(node._args[1])) is not None:
            base = found[node._args[0]]
            raised = emit("power", (base,), abs(whole)) if abs(whole) > 1 else base
            found[node] = raised if whole > 0 else emit("div", (constant(Fraction(1)), raised))
        else:
            found[node] = emit(op, tuple([found[arg] for arg in node._args]))
    return tuple(positions), tuple([found[r] for r in roots]), tuple(variables), tuple(constants)


def _rewrite(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors of an equal expression, and the parts of the original that may be undefined."""
    algebra = Algebra()
    factors, pending, scale = [], [algebra.tidy(expr)], ONE
    while pending:
        node = pending.pop()
        if not algebra.occurrences(node):
            scale = scale * node
        elif node._op == "neg":
            scale = -scale
            pending += node._args
        elif node._op == "mul":
            pending += node._args
        elif node._op == "div" and algebra.occurrences(node._args[0]):
            pending += [node._args[0], ONE / node._args[1]]
        else:
            factors.append(node)
    factors[:1] = [scale * factors[0] if factors else scale]
    return factors, [node for node in _outside_branches(expr) if _may_be_undefined(node)]


def _outside_branches(expr: Expr) -> list[Expr]:
    """The operations of `expr`, but for those that only a `where` needs."""
    order, needed = walk([expr]), {expr}
    for node in reversed(order):
        if node in needed and node._op != "where":
            needed.update(node._args)
    return [node for node in order if node._args and node in needed]


def _may_be_undefined(node: Expr) -> bool:
    last = node._args[-1]
    if node._op == "div":
        return last._op != "number" or not last._value
    if node._op == "pow":
        return (integer(last) or 0) <= 0
    return node._op not in _TOTAL and node._op not in ("min", "max")


def _is_sharper(new: Row, old: Row) -> bool:
    """Intervals overestimate where a variable appears repeatedly under nonlinear operations."""
    if len(new.shape.factors) > 1 or len(new.variables) < len(old.variables):
        return True
    return _repeats(new.shape) < _repeats(old.shape)


def _repeats(shape: Shape) -> int:
    everywhere: list[int] = []
    bent: list[int] = []
    for (op, args, _), nonlinear in zip(shape.program, shape.nonlinear, strict=True):
        everywhere.append(sum(everywhere[i] for i in args) + (op == "variable"))
        linear = op in ("add", "sub", "neg", "variable") or not nonlinear
        bent.append(sum(bent[i] for i in args) if linear else everywhere[-1])
    return sum(bent[i] for i in shape.factors)
