"""Groups of rows that share a form, so that they are bounded together as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phnet._deadline import tick
from phnet.intervals._face import Index, Interval, Mask, evaluate, slopes, subdivide
from phnet.symbolic._face import Row, RowTable, Shape, alike, distinct_objects

_GRID_CELLS = 2048
_GRID_DEPTH = 8
_CHUNK = 8192
"""So many cells are bounded at a time: the arrays stay in the cache, and the clock is read."""


@dataclass(frozen=True)
class _Part:
    """The `rows` of a group that have one shape, and where their variables lie in the group's."""

    shape: Shape
    frozen: frozenset[int]
    rows: Index
    places: Index
    constants: Interval

    def arguments(self, cells: Interval) -> list[Interval]:
        return [cells[:, column] for column in self.places.T]


@dataclass(frozen=True, eq=False)
class Template:
    """The groups numbered `members`, each of `size` states.

    A row of `variables` lists all that a group reads, its own states first. Methods take cells
    over those variables, and for each cell its owner: the position of its group in `members`.
    """

    size: int
    members: Index
    variables: Index
    _parts: tuple[_Part, ...]

    @property
    def everyone(self) -> Index:
        return np.arange(len(self.members))

    @cached_property
    def reads(self) -> Mask:
        """The variables by which some slope is not identically zero."""
        found = np.zeros(self.variables.shape[1], dtype=bool)
        for part in self._parts:
            moving = part.shape.below[part.shape.factors[-1]] - part.frozen
            found[part.places[:, sorted(moving)]] = True
        return found

    @cached_property
    def curved(self) -> Mask:
        """The variables on which the slopes depend."""
        found = np.zeros(self.variables.shape[1], dtype=bool)
        for part in self._parts:
            found[part.places[:, sorted(part.shape.curved | part.frozen)]] = True
        return found

    def slopes(self, owners: Index, cells: Interval, centre: Interval) -> Interval:
        """A matrix A for each cell, with rates = A (x - centre) if they vanish at the centre."""
        shape = (len(owners), self.size, self.variables.shape[1])
        lo, hi = np.zeros(shape), np.zeros(shape)
        for start in range(0, max(len(owners), 1), _CHUNK):
            some = slice(start, start + _CHUNK)
            middle = centre[self.variables[owners[some]]]
            for part in self._parts:
                tick()
                x, box = part.arguments(middle), part.arguments(cells[some])
                found = slopes(part.shape, part.constants[owners[some]], x, box, part.frozen)
                for j, slope in found.items():
                    lo[some, part.rows, part.places[:, j]] = slope.lo
                    hi[some, part.rows, part.places[:, j]] = slope.hi
        return Interval(lo, hi)

    def factors(self, owners: Index, cells: Interval) -> list[Interval]:
        """For groups of one state, the factors of the rate on each cell."""
        (part,) = self._parts
        found = evaluate(part.shape, part.constants[owners], part.arguments(cells))
        ones = Interval(np.ones((len(owners), 1)))
        return [Interval.stack([factor, ones])[:, 0, 0] for factor in found]

    def values(self, owners: Index, cells: Interval) -> Interval:
        """For groups of one state, the rate on each cell."""
        first, *others = self.factors(owners, cells)
        for factor in others:
            first = first * factor
        return first

    def grid(
        self, owners: Index, boxes: Interval, axes: Mask, among: int = 1
    ) -> tuple[Index, Interval]:
        """Equal cells, the same number for each box: many for few boxes, one for very many.

        A sample from `among` more boxes is cut as they all would be.
        """
        affordable = (_GRID_CELLS // max(len(owners), among)).bit_length() - 1
        depth = max(0, min(_GRID_DEPTH, 5 * int(axes.sum()), affordable))
        return np.repeat(owners, 2**depth), subdivide(boxes, axes, depth)


def scalar_templates(tables: Iterable[RowTable], size: int) -> list[Template]:
    """Each row as a group of its own. Variables from `size` on are constants."""
    found = []
    for table in tables:
        for chosen in alike(table.variables >= size):
            part = table[chosen]
            frozen = frozenset(np.flatnonzero(part.variables[0] >= size).tolist())
            places = np.arange(part.variables.shape[1])[None]
            constants = brackets(part.constants[:, None])
            parts = (_Part(part.shape, frozen, np.zeros(1, np.intp), places, constants),)
            found.append(Template(1, part.members, part.variables, parts))
    return sorted(found, key=lambda t: t.members[0])


def templates(rows: Sequence[Row], groups: Sequence[Sequence[int]]) -> list[Template]:
    """Sort `groups` of rows by form. Variables without a row are constants."""
    found: dict[object, list[tuple[int, Sequence[int]]]] = {}
    count = len(rows)
    for member, group in enumerate(groups):
        if len(group) == 1:
            row = rows[group[0]]
            variables: Sequence[int] = row.variables
            form: object = row.shape
        else:
            variables = list(
                dict.fromkeys([*group, *(j for i in group for j in rows[i].variables)])
            )
            place = {j: k for k, j in enumerate(variables)}
            form = tuple((rows[i].shape, *[place[j] for j in rows[i].variables]) for i in group)
        key = (form, *[j >= count for j in variables])
        found.setdefault(key, []).append((member, variables))
    result = []
    for listed in found.values():
        members, table = zip(*listed, strict=True)
        parts = _parts(rows, [groups[member] for member in members], table[0])
        size = len(groups[members[0]])
        result.append(Template(size, np.array(members), np.array(table), tuple(parts)))
    return result


def _parts(
    rows: Sequence[Row], groups: Sequence[Sequence[int]], variables: Sequence[int]
) -> Iterator[_Part]:
    place = {j: k for k, j in enumerate(variables)}
    alike: dict[tuple[Shape, frozenset[int]], list[int]] = {}
    for k, i in enumerate(groups[0]):
        frozen = frozenset(m for m, j in enumerate(rows[i].variables) if j >= len(rows))
        alike.setdefault((rows[i].shape, frozen), []).append(k)
    for (shape, frozen), chosen in alike.items():
        places = np.array([[place[j] for j in rows[groups[0][k]].variables] for k in chosen])
        constants = [[rows[group[k]].constants for k in chosen] for group in groups]
        yield _Part(shape, frozen, np.array(chosen), places, brackets(np.array(constants, object)))


def brackets(values: NDArray[Any]) -> Interval:
    """Around an array of fractions, of which each is converted once."""
    first, which = distinct_objects(flat := values.ravel())
    return Interval.of(flat[first])[which.reshape(values.shape)]
