"""Solves the equations between the copies of a plant, many at a time.

Variables that are equal become one. Then, in each round, all equations with one unknown left are
solved for it, once for each form. What remains, such as a loop, goes to `Solution` one by one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phnet.assembly._copies.copy import Copy
from phnet.assembly._copies.numbering import KNOWN, Equations, Numbering
from phnet.assembly._copies.prototype import NotShared
from phnet.assembly._copies.reduction import isolated, with_symbols
from phnet.assembly._solving.causality import Solution
from phnet.model._face import Equation
from phnet.symbolic._face import Expr, Indices, alike, substitute, symbol, symbols

_ROUNDS = 40
"""A chain that is longer solves only a few equations in each round, which gains nothing."""
_SAME = Equation(symbol("a"), symbol("b"), "")


class Rule(NamedTuple):
    """Some unknowns as a `template`. Each has a row of `variables` for its `symbols`."""

    template: Expr
    symbols: Sequence[str]
    variables: Indices


class Boundary:
    """The value of every variable in the `numbering`, in terms of the known ones.

    An unknown equals its `root`. That has a `row` in one of the `rules`, unless its `rule` is -1.
    """

    def __init__(
        self,
        numbering: Numbering,
        aliases: Sequence[tuple[Indices, Indices]],
        equations: Sequence[Equations],
        parameters: Mapping[str, float],
    ) -> None:
        self.numbering, self.rules = numbering, list[Rule]()
        self.rule, self.row = np.full((2, numbering.unknowns), -1, dtype=np.intp)
        self._values: dict[int, Expr] = {}
        pairs = np.vstack([np.empty((0, 2), dtype=np.intp), *map(np.column_stack, aliases)])
        merges = (pairs < KNOWN).all(axis=1)
        self._root = _components(numbering.unknowns, pairs[merges])
        equations = [Equations(_SAME, ["a", "b"], pairs[~merges]), *equations]
        equations = [each._replace(variables=self.roots(each.variables)) for each in equations]
        self._solve_singly(self._propagate(equations), parameters)

    def roots(self, variables: Indices) -> Indices:
        found, unknown = variables.copy(), variables < KNOWN
        found[unknown] = self._root[variables[unknown]]
        return found

    def value(self, variable: int) -> Expr:
        if variable < KNOWN:
            variable = self._root.item(variable)
        if variable not in self._values:
            if variable >= KNOWN or (k := self.rule.item(variable)) < 0:
                self._values[variable] = self.numbering.meaning(variable)
            else:
                template, names, table = self.rules[k]
                parts = map(self.value, table[self.row.item(variable)].tolist())
                (self._values[variable],) = substitute(
                    [template], dict(zip(names, parts, strict=True))
                )
        return self._values[variable]

    def written(self, copy: Copy, templates: Sequence[Expr]) -> list[Expr]:
        """The prototype's `templates` for `copy`."""
        values = {name: copy.meaning(name) for name in symbols(*templates)}
        for name in values.keys() & copy.kind.boundary:
            values[name] = self.value(self.numbering.first(copy.kind, name) + copy.member)
        return substitute(templates, values)

    def _propagate(self, groups: Sequence[Equations]) -> list[tuple[Equations, int]]:
        """Gives the equations that are left, each as a row of its group."""
        counts = [len(group.variables) for group in groups]
        firsts = np.cumsum([0, *counts])
        group_of = np.repeat(np.arange(len(groups)), counts)
        # An entry for each place where an equation reads an unknown that has no rule yet.
        places = [np.nonzero(group.variables < KNOWN) for group in groups]
        equation = np.concatenate([firsts[k] + rows for k, (rows, _) in enumerate(places)])
        column = np.concatenate([columns for _, columns in places])
        unknown = np.concatenate([g.variables[at] for g, at in zip(groups, places, strict=True)])
        used, tried = np.zeros((2, firsts[-1]), dtype=bool)
        for _ in range(_ROUNDS):
            is_ready = (np.bincount(equation, minlength=len(used)) == 1) & ~tried
            ready = np.flatnonzero(is_ready[equation])
            if not len(ready):
                break
            ready = ready[np.unique(unknown[ready], return_index=True)[1]]
            tried[equation[ready]] = True
            for same in alike(np.column_stack([group_of[equation[ready]], column[ready]])):
                solving = equation[ready[same]]
                k = group_of[solving[0]]
                used[solving] = self._solve(groups[k], solving - firsts[k], column[ready[same[0]]])
            still = self.rule[unknown] < 0
            equation, column, unknown = equation[still], column[still], unknown[still]
        left = np.flatnonzero(~used)
        rows = left - firsts[group_of[left]]
        return [(groups[k], i) for k, i in zip(group_of[left].tolist(), rows.tolist(), strict=True)]

    def _solve(self, group: Equations, rows: Indices, column: int) -> bool:
        template = isolated(group.equation, group.symbols[column])
        if template is None:
            return False
        read, table = set(symbols(template)), group.variables[rows]
        kept = [k for k, name in enumerate(group.symbols) if name in read]
        solved = table[:, column]
        self.rule[solved], self.row[solved] = len(self.rules), np.arange(len(rows))
        self.rules.append(Rule(template, [group.symbols[k] for k in kept], table[:, kept]))
        return True

    def _solve_singly(
        self, left: Sequence[tuple[Equations, int]], parameters: Mapping[str, float]
    ) -> None:
        is_open = (self._root == np.arange(len(self._root))) & (self.rule < 0)
        unknowns = {self.value(k)._value: k for k in np.flatnonzero(is_open).tolist()}
        equations = []
        for (equation, names, table), row in left:
            values = dict(zip(names, map(self.value, table[row].tolist()), strict=True))
            equations.append(with_symbols(equation, values, {}))
        solution = Solution(equations, unknowns, parameters)
        redundant = all(map(solution.eliminator.always_zero, solution.constraints.values()))
        if solution.free or solution.loops or not redundant:
            raise NotShared
        self._values.update({k: solution.values[name] for name, k in unknowns.items()})


def _components(count: int, pairs: Indices) -> Indices:
    """For each of `count` things, the least one that `pairs` join it to.

    Each pass hangs every root under its least neighbour, and then halves all paths until they are
    single steps.
    """
    root = np.arange(count)
    while len(pairs := pairs[pairs[:, 0] != pairs[:, 1]]):
        np.minimum.at(root, pairs.max(axis=1), pairs.min(axis=1))
        while not np.array_equal(root, above := root[root]):
            root = above
        pairs = root[pairs]
    return root
