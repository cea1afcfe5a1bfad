"""Numbers the variables of a plant with copies, so that equations between them can be arrays."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phnet.assembly._copies.copy import Copy, owner_of
from phnet.assembly._copies.prototype import NAME, Kind
from phnet.model._face import Equation
from phnet.symbolic._face import Expr, Indices, symbol

KNOWN = 1 << 40
"""Unknowns count from 0, and all other variables from here."""


class Run(NamedTuple):
    """Variables with consecutive numbers from `first` on: `name` in each copy of a `kind`.

    Without a kind it is one variable of the rest of the plant, or nameless ones of bonds.
    """

    first: int
    kind: Kind | None
    name: str


class Equations(NamedTuple):
    """An `equation` for each row of `variables`, whose columns take the place of its `symbols`."""

    equation: Equation
    symbols: Sequence[str]
    variables: Indices


class Numbering:
    """The `unknowns` are the boundaries of the `kinds`, those of the `rest`, and those of bonds."""

    def __init__(
        self, copies: Mapping[str, Copy], kinds: Mapping[Kind, list[Copy]], rest: Collection[str]
    ) -> None:
        self.copies, self.kinds, self.unknowns = copies, kinds, 0
        self._known = KNOWN
        self._firsts: dict[tuple[Kind | None, str], int] = {}
        self._runs: tuple[list[Run], list[Run]] = [], []
        for kind, members in kinds.items():
            for name in kind.boundary:
                self._firsts[kind, name] = self.new_unknowns(len(members), kind, name)
        for name in rest:
            self._firsts[None, name] = self.new_unknowns(1, None, name)

    def new_unknowns(self, count: int, kind: Kind | None = None, name: str = "") -> int:
        """The first of `count` more."""
        self._runs[0].append(Run(self.unknowns, kind, name))
        self.unknowns += count
        return self.unknowns - count

    def first(self, kind: Kind | None, name: str) -> int:
        """The number of `name` in the first copy of `kind`, or in the rest of the plant."""
        if (kind, name) not in self._firsts:
            self._firsts[kind, name] = self._known
            self._runs[1].append(Run(self._known, kind, name))
            self._known += len(self.kinds[kind]) if kind else 1
        return self._firsts[kind, name]

    def column(self, kind: Kind, name: str) -> Indices:
        return self.first(kind, name) + np.arange(len(self.kinds[kind]))

    def number(self, name: str) -> int:
        """Of a variable by its full name."""
        if (None, name) not in self._firsts and (copy := owner_of(name, self.copies)):
            return self.first(copy.kind, NAME + name[len(copy.path) :]) + copy.member
        return self.first(None, name)

    def run_of(self, variable: int) -> Run:
        runs = self._runs[variable >= KNOWN]
        return runs[bisect_right(runs, variable, key=lambda run: run.first) - 1]

    def runs_of(self, known: Indices) -> Indices:
        """Tells apart `known` variables by their runs. Those of the rest all get -1."""
        runs = self._runs[1]
        firsts = np.array([run.first for run in runs], dtype=np.intp)
        tags = np.array([k if run.kind else -1 for k, run in enumerate(runs)], dtype=np.intp)
        return tags[np.searchsorted(firsts, known, side="right") - 1]

    def meaning(self, variable: int) -> Expr:
        """The variable's symbol, or the number that it stands for."""
        first, kind, name = self.run_of(variable)
        if kind:
            return self.kinds[kind][variable - first].meaning(name)
        return symbol(name or f"(bond {variable})")
