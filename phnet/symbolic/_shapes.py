"""Expressions as programs over their few variables and constants, to be bounded as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from phnet.symbolic._families.batch import Indices
from phnet.symbolic._graph import Instruction

Program = tuple[Instruction, ...]
"""Its leaves are `variable` and `constant`, by position; `power` has a whole exponent above 1."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A program whose value is the product of its `factors`.

    Instructions that feed no factor are guards: poles and roots that rewriting has cancelled.
    The row is defined only where they are. `conditional` instructions lie inside a branch of a
    `where`, which alone says whether they need to be defined.
    """

    program: Program
    factors: tuple[int, ...]
    conditional: frozenset[int] = frozenset()

    @cached_property
    def below(self) -> list[frozenset[int]]:
        """The variables under each instruction."""
        found: list[frozenset[int]] = []
        for op, args, value in self.program:
            own = frozenset([value] if op == "variable" else [])
            found.append(own.union(*(found[i] for i in args)))
        return found

    @cached_property
    def dependents(self) -> dict[int, list[int]]:
        """The instructions above each variable, in order."""
        found: dict[int, list[int]] = {}
        for position, variables in enumerate(self.below):
            for variable in variables:
                found.setdefault(variable, []).append(position)
        return found

    @cached_property
    def nonlinear(self) -> list[bool]:
        """Whether each instruction is, or feeds, an operation that is not linear."""
        marks = [False] * len(self.program)
        for position in self.factors if len(self.factors) > 1 else ():
            marks[position] = True
        for position, (op, args, _) in reversed(list(enumerate(self.program))):
            varying = [bool(self.below[i]) for i in args]
            linear = op in ("add", "sub", "neg") or (op == "mul" and not all(varying))
            if any(varying) and not (linear or (op == "div" and not varying[1])):
                marks[position] = True
            for i in args if marks[position] else ():
                marks[i] = True
        return marks

    @cached_property
    def curved(self) -> frozenset[int]:
        """The variables on which slopes depend."""
        pairs = zip(self.program, self.nonlinear, strict=True)
        return frozenset(value for (op, _, value), bent in pairs if op == "variable" and bent)

    def split(self, outside: tuple[int, ...]) -> Shape:
        """The same row as two factors: the product of those numbered `outside`, and the rest.

        With nothing outside there is one factor.
        """
        return _split(self, outside)


@lru_cache(maxsize=4096)
def _split(shape: Shape, outside: tuple[int, ...]) -> Shape:
    program, roots = list(shape.program), []
    for wanted in (True, False):
        chosen = [f for k, f in enumerate(shape.factors) if (k in outside) == wanted]
        for factor in chosen[1:]:
            program.append(("mul", (chosen[0], factor), None))
            chosen[0] = len(program) - 1
        roots += chosen[:1]
    return Shape(tuple(program), tuple(roots), shape.conditional)


@dataclass(frozen=True, slots=True)
class Row:
    """`variables` numbers the shape's variables; a state's rate has that state first."""

    shape: Shape
    variables: tuple[int, ...]
    constants: tuple[Fraction, ...]


@dataclass(frozen=True, eq=False)
class RowTable:
    """The rows numbered `members`, of one `shape`. Each has a row of `variables` and one of
    `constants`, which are fractions."""

    shape: Shape
    members: Indices
    variables: Indices
    constants: NDArray[Any]

    def __getitem__(self, chosen: Any) -> RowTable:
        return RowTable(
            self.shape, self.members[chosen], self.variables[chosen], self.constants[chosen]
        )

    def row(self, k: int) -> Row:
        return Row(self.shape, tuple(self.variables[k].tolist()), tuple(self.constants[k]))


class Rows(Sequence[Row]):
    """Rows as `tables`, one for each shape. A `Row` is made only if one is asked for."""

    def __init__(self, tables: Iterable[RowTable]) -> None:
        alike: dict[tuple[Shape, int], list[RowTable]] = {}
        for table in tables:
            if len(table.members):
                alike.setdefault((table.shape, table.variables.shape[1]), []).append(table)
        self.tables = sorted(map(_joined, alike.values()), key=lambda table: table.members[0])
        self._length = sum(len(table.members) for table in self.tables)

    @staticmethod
    def of(rows: Sequence[Row]) -> Rows:
        if isinstance(rows, Rows):
            return rows
        alike: dict[tuple[Shape, int], list[int]] = {}
        for i, row in enumerate(rows):
            alike.setdefault((row.shape, len(row.variables)), []).append(i)
        return Rows(
            RowTable(
                shape,
                np.array(members),
                np.array([rows[i].variables for i in members], dtype=np.intp),
                np.array([rows[i].constants for i in members], dtype=object),
            )
            for (shape, _), members in alike.items()
        )

    @cached_property
    def _listed(self) -> list[Row]:
        found = {
            i: Row(table.shape, tuple(variables), tuple(constants))
            for table in self.tables
            for i, variables, constants in zip(
                table.members.tolist(),
                table.variables.tolist(),
                table.constants.tolist(),
                strict=True,
            )
        }
        return [found[i] for i in range(self._length)]

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        return iter(self._listed)

    @overload
    def __getitem__(self, row: int) -> Row: ...
    @overload
    def __getitem__(self, row: slice) -> list[Row]: ...
    def __getitem__(self, row: int | slice) -> Row | list[Row]:
        return self._listed[row]


def _joined(tables: Sequence[RowTable]) -> RowTable:
    """One table, with its members in order."""
    members = np.concatenate([table.members for table in tables])
    variables = np.concatenate([table.variables for table in tables])
    constants = np.concatenate([table.constants for table in tables])
    return RowTable(tables[0].shape, members, variables, constants)[np.argsort(members)]
