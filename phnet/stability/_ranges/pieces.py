"""Cuts the ranges of the constants into pieces, each with a proof of its own."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import cast

import numpy as np

from phnet._errors import ComputationError
from phnet.analysis._face import solve_steady
from phnet.assembly._face import Invariants, System
from phnet.intervals._face import LEAF, Interval, Range, Tree, from_ranges
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import REFUTATION, follow
from phnet.symbolic._face import Array
from phnet.verification._face import Problem, total_name

MOST_PIECES = 64
PIECES_FOR_COVERAGE = 8


@dataclass
class Outcome:
    """The `searches` hold on the cells into which `tree` cuts `ranges`, all from `region`."""

    searches: list[Search]
    region: Interval | None
    ranges: Mapping[str, Range] = field(default_factory=dict)
    tree: Tree = field(default_factory=lambda: [LEAF])


class Pieces:
    """For the branch of steady states of `problem` through `x`.

    `obstacle` says what stopped the last attempt.
    """

    def __init__(self, task: Task, problem: Problem, x: Array) -> None:
        self._task, self._problem, self._x = task, problem, x
        self.obstacle: str | None = None

    def in_one(self, ranges: Mapping[str, Range], task: Task) -> Outcome | None:
        """What is proved of `task` for all the `ranges` at once."""
        if search := Search.at(task, self._problem, self._x, [*ranges.values()]):
            task.solve(search)
        if not (search and search.best and search.is_stable):
            return None
        return Outcome([search], search.best.region, ranges)

    def bisected(
        self, ranges: Mapping[str, Range], request: Interval, insist: bool
    ) -> Outcome | None:
        """Halve the ranges until each cell has a proof, which must cover `request` to `insist`."""
        queue, tree, searches = deque([list(ranges.values())]), Tree(), list[Search]()
        most, task = (
            PIECES_FOR_COVERAGE if insist else MOST_PIECES,
            replace(self._task, request=request, widen=False),
        )
        while queue:
            cell = queue.popleft()
            middle = np.nan_to_num(from_ranges(cell).mid).tolist()
            values, finite = dict(zip(ranges, middle, strict=True)), np.isfinite(cell).all()
            if (x := self.steady_state(values) if finite else self._x) is None:
                return None
            count = len(searches) + len(queue) + 1
            if search := Search.at(task, self._problem, x, cell):
                task.solve(search)
                enough = search.is_finished or (not insist and count >= PIECES_FOR_COVERAGE)
                if search.is_stable and enough:
                    tree.append(LEAF)
                    searches.append(search)
                    continue
            pairs = zip(cell, ranges.values(), strict=True)
            shares = [(b - a) / ((d - c) or 1) for (a, b), (c, d) in pairs]
            unstable = search is not None and search.proved.unstable
            if count >= most or not finite or not max(shares) or unstable:
                self.obstacle = f"no proof was found near {_listed(values)}"
                self._is_unstable(values, x)
                return None
            tree.append(axis := int(np.argmax(shares)))
            low, high = cell[axis]
            for half in ((low, middle[axis]), (middle[axis], high)):
                queue.append([*cell[:axis], half, *cell[axis + 1 :]])
        regions = [search.best.region if search.best else None for search in searches]
        common = reduce(Interval.narrowed, filter(None, regions)) if all(regions) else None
        return Outcome(
            searches, common if common and (common.lo < common.hi).all() else None, ranges, tree
        )

    def steady_state(self, values: Mapping[str, float]) -> Array | None:
        """For these `values` of the constants, unless it is proved unstable."""
        system, sums = self._task.system, cast(Invariants, self._problem.conserved)
        try:
            x = solve_steady(_moved(system, sums, self._x, values), self._x, sums)
        except ComputationError:
            self.obstacle = f"no steady state was found at {_listed(values)}"
            return None
        return None if not sums and self._is_unstable(values, x) else x

    def _is_unstable(self, values: Mapping[str, float], x: Array) -> bool:
        search = Search.at(self._task, self._problem, x, [(v, v) for v in values.values()])
        if search:
            follow(REFUTATION, search)
        if unstable := search is not None and search.proved.unstable:
            self.obstacle = f"the plant is proved unstable at {_listed(values)}"
        return unstable


def nominal(system: System, uncertain: Mapping[str, Range]) -> System:
    """The plant with its own values, or as near to them as their `uncertain` ranges allow."""
    own = system._lookup()
    return _with(system, {k: min(max(own[k], low), high) for k, (low, high) in uncertain.items()})


def _moved(system: System, sums: Invariants, x: Array, values: Mapping[str, float]) -> System:
    """The system with other parameters and inputs, started from `x` with other totals."""
    start = dict(zip(system.states, x.tolist(), strict=True))
    for name, row in sums.items():
        rest = math.fsum(float(w) * start[k] for k, w in row.items() if k != name)
        start[name] = values[total_name(name)] - rest
    return replace(_with(system, values), initial_state=start)


def _with(system: System, values: Mapping[str, float]) -> System:
    if not values:
        return system
    parameters, inputs = (
        {k: values.get(k, v) for k, v in own.items()}
        for own in (system.parameters, system.input_values)
    )
    return replace(system, parameters=parameters, input_values=inputs)


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
