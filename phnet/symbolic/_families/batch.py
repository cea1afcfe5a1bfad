"""A sequence of expressions, of which most differ only in their variables and constants."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from phnet.symbolic._expression import Expr, number, symbol
from phnet.symbolic._graph import substitute
from phnet.symbolic._walk import walk

Indices = NDArray[np.intp]
CONSTANT = "(constant "
"""How the name of a family's constant begins."""


def slot(k: int) -> str:
    """The symbol in a template that stands for each member's variable number k."""
    return f"(variable {k})"


@dataclass(frozen=True, eq=False)
class Family:
    """The expressions at `rows`: the `template`, with a row of `variables` in its slots.

    The variables of one member are distinct. A symbol that `constants` names stands for a number
    of each member.
    """

    template: Expr
    rows: Indices
    variables: Indices
    constants: Mapping[str, Sequence[Fraction]]

    @cached_property
    def slots(self) -> dict[str, Indices]:
        """Each slot with its variable in every member."""
        return {slot(k): column for k, column in enumerate(self.variables.T)}

    @cached_property
    def size(self) -> int:
        """The nodes that the members would have, if each were written out."""
        return len(walk([self.template])) * len(self.rows)

    def part(self, members: Indices, template: Expr) -> Family:
        """Some `members`, with another `template` over the same slots."""
        chosen = members.tolist()
        constants = {name: [column[i] for i in chosen] for name, column in self.constants.items()}
        return Family(template, self.rows[members], self.variables[members], constants)


class Batch(Sequence[Expr]):
    """The members of `families` in the order of their rows. Variables are positions in `names`.

    An expression is written out only when it is asked for.
    """

    def __init__(self, names: Sequence[str], families: Sequence[Family]) -> None:
        self.names, self.families = names, families
        self._length = sum(len(family.rows) for family in families)
        self._written: dict[int, Expr] = {}

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _places(self) -> Indices:
        """For each row, its family and its position there."""
        places = np.empty((self._length, 2), dtype=np.intp)
        for k, family in enumerate(self.families):
            places[family.rows, 0], places[family.rows, 1] = k, np.arange(len(family.rows))
        return places

    @overload
    def __getitem__(self, row: int) -> Expr: ...
    @overload
    def __getitem__(self, row: slice) -> list[Expr]: ...
    def __getitem__(self, row: int | slice) -> Expr | list[Expr]:
        if isinstance(row, slice):
            return [self[i] for i in range(self._length)[row]]
        if row not in self._written:
            k, member = self._places[row].tolist()
            family = self.families[k]
            variables = family.variables[member].tolist()
            values = {slot(j): symbol(self.names[i]) for j, i in enumerate(variables)}
            values |= {name: number(column[member]) for name, column in family.constants.items()}
            self._written[row] = substitute([family.template], values)[0]
        return self._written[row]

    def positions(self, index: Mapping[str, int]) -> Indices:
        """Where each of `names` stands in another list, or -1."""
        return np.array([index.get(name, -1) for name in self.names], dtype=np.intp)


def alike(table: NDArray[Any]) -> Iterator[Indices]:
    """The positions of each set of equal rows in `table`."""
    if not (table != table[0]).any():
        yield np.arange(len(table))
        return
    order = np.lexsort(table.T)
    changes = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    yield from np.split(order, np.flatnonzero(changes) + 1)
