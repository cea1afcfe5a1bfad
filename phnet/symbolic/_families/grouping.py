"""Sorts expressions into families, without writing out those that are known to be copies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from phnet.symbolic._expression import Expr, symbol
from phnet.symbolic._families.batch import Family, Indices, alike, slot
from phnet.symbolic._graph import substitute
from phnet.symbolic._walk import walk

_NODES_EACH = 300
_ARRAY_GAIN = 10
"""A node costs at most a tenth as much in an array as on its own."""
_ODD_ONES = 32
"""Families are borne up to this many, and one more for every this many expressions."""


class TooLarge(Exception):
    """The expressions have too many forms, or share so much that each is large on its own."""


class Piece(NamedTuple):
    """The `members` of a column that have one `form`, each with a row of distinct `variables`."""

    form: int
    members: Indices
    variables: Indices


Column = list[Piece]
"""A list of expressions, each of which is in one piece."""


class Grouping:
    """Sorts `count` expressions into families. Variables are positions in `names`.

    A name that has no `position` extends that list. Raises `TooLarge` as soon as the families are
    seen not to pay.
    """

    def __init__(self, names: list[str], position: Callable[[str], int | None], count: int) -> None:
        self.names, self._position, self._added = names, position, dict[str, int]()
        self._budget, self._most = _NODES_EACH * count, _ODD_ONES + count // _ODD_ONES
        self._templates: list[Expr] = [symbol(slot(0))]
        self._forms: dict[tuple[Any, ...], int] = {((0,),): 0}
        self._seen: dict[Expr, tuple[int, list[int]]] = {}
        self._entered: Column = []

    def of_variables(self, positions: Indices) -> Column:
        return [Piece(0, np.arange(len(positions)), positions[:, None])]

    def of_exprs(self, exprs: Iterable[Expr]) -> Column:
        found: dict[int, tuple[list[int], list[list[int]]]] = {}
        for member, expr in enumerate(exprs):
            if expr not in self._seen:
                form, names = self._form(expr)
                self._seen[expr] = form, [*map(self._variable, names)]
            form, variables = self._seen[expr]
            if form not in found:
                found[form] = [], []
                self._limit(len(found))
            found[form][0].append(member)
            found[form][1].append(variables)
        return [
            Piece(form, np.array(members, dtype=np.intp), np.array(table, dtype=np.intp))
            for form, (members, table) in found.items()
        ]

    def composed(self, template: Expr, parts: Mapping[str, Column], count: int) -> Column:
        """`count` copies of `template`, in which each symbol has a column among the `parts`."""
        which, row = np.empty((2, len(parts), count), dtype=np.intp)
        for j, column in enumerate(parts.values()):
            for k, piece in enumerate(column):
                which[j, piece.members], row[j, piece.members] = k, np.arange(len(piece.members))
        pieces: Column = []
        for members in alike(which.T):
            values, tables, width = {}, [np.empty((len(members), 0), dtype=np.intp)], 0
            for j, (name, column) in enumerate(parts.items()):
                form, _, variables = column[which[j, members[0]]]
                moved = {slot(k): symbol(slot(width + k)) for k in range(variables.shape[1])}
                values[name] = substitute([self._templates[form]], moved)[0]
                tables.append(variables[row[j, members]])
                width += variables.shape[1]
            pieces += self._distinct(substitute([template], values)[0], members, np.hstack(tables))
        return self.joined(pieces)

    def joined(self, pieces: Iterable[Piece]) -> Column:
        """One piece for each form."""
        by_form: dict[int, list[Piece]] = {}
        for piece in pieces:
            by_form.setdefault(piece.form, []).append(piece)
        self._limit(len(by_form))
        column = []
        for form, same in by_form.items():
            if len(same) > 1:
                members = np.concatenate([piece.members for piece in same])
                variables = np.concatenate([piece.variables for piece in same])
                order = np.argsort(members)
                same = [Piece(form, members[order], variables[order])]
            column += same
        return column

    def enter(self, rows: Indices, column: Column) -> None:
        """Take the expressions of `column` for those at `rows`."""
        self._entered += [piece._replace(members=rows[piece.members]) for piece in column]

    def families(self) -> list[Family]:
        pieces = self.joined(self._entered)
        found = [Family(self._templates[form], rows, table, {}) for form, rows, table in pieces]
        self._spend(sum(family.size for family in found) // _ARRAY_GAIN)
        return found

    def _distinct(self, template: Expr, members: Indices, table: Indices) -> Iterable[Piece]:
        """Slots that hold the same variable become one."""
        first = _first_equal(table)
        columns = {slot(k): k for k in range(table.shape[1])}
        for same in alike(first):
            pattern = first[same[0]].tolist()
            merged = {slot(k): symbol(slot(j)) for k, j in enumerate(pattern) if k != j}
            form, slots = self._form(substitute([template], merged)[0])
            kept = np.array([columns[name] for name in slots], dtype=np.intp)
            yield Piece(form, members[same], table[np.ix_(same, kept)])

    def _variable(self, name: str) -> int:
        if (position := self._position(name)) is not None:
            return position
        if name not in self._added:
            self._added[name] = len(self.names)
            self.names.append(name)
        return self._added[name]

    def _form(self, expr: Expr) -> tuple[int, list[str]]:
        """The number of the template of `expr`, and the symbols that its slots stand for."""
        if expr._op == "symbol":
            return 0, [expr._value]
        slots: dict[str, int] = {}
        steps: dict[tuple[Any, ...], int] = {}
        found: dict[Expr, int] = {}
        for node in walk([expr]):
            if node._args:
                step = (node._op, *[found[arg] for arg in node._args])
            elif node._op == "symbol":
                step = (slots.setdefault(node._value, len(slots)),)
            else:
                step = (node._op, node._value and node._value.as_integer_ratio())
            found[node] = steps.setdefault(step, len(steps))
        self._spend(len(found))
        form = self._forms.setdefault(tuple(steps), len(self._templates))
        if form == len(self._templates):
            self._templates.append(_template(found, slots))
        return form, list(slots)

    def _spend(self, nodes: int) -> None:
        self._budget -= nodes
        if self._budget < 0:
            raise TooLarge

    def _limit(self, forms: int) -> None:
        if forms > self._most:
            raise TooLarge


def _template(steps: Mapping[Expr, int], slots: Mapping[str, int]) -> Expr:
    """The last of some nodes, with slots for its symbols and one node for each of the `steps`."""
    nodes: list[Expr] = []
    for node, step in steps.items():
        if step < len(nodes):
            continue
        if node._args:
            nodes.append(Expr(node._op, tuple([nodes[steps[arg]] for arg in node._args])))
        else:
            nodes.append(symbol(slot(slots[node._value])) if node._op == "symbol" else node)
    return nodes[-1]


def _first_equal(table: Indices) -> Indices:
    """For each entry, the first column in which its row has that value."""
    order = np.argsort(table, axis=1, kind="stable")
    is_new = np.diff(np.take_along_axis(table, order, 1), axis=1, prepend=-1) != 0
    starts = np.maximum.accumulate(np.where(is_new, np.arange(table.shape[1]), 0), axis=1)
    first = np.empty_like(table)
    np.put_along_axis(first, order, np.take_along_axis(order, starts, 1), 1)
    return first
