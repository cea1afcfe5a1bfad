"""Cuts the plant into stages along its diagram, and says how to follow each."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phnet.intervals._face import quiet
from phnet.stability._search.search import Search
from phnet.symbolic._face import Array, symbols
from phnet.verification._face import MOST_IN_ZONOTOPE

SMALL = 12
"""Up to so many states are cheap to follow as one zonotope."""
_UNIT = 6
Loop = tuple[int, ...]


@dataclass(frozen=True)
class Stage:
    """Some `loops` of states, upstream first, and the `way` in which they are followed together."""

    loops: tuple[Loop, ...]
    way: Literal["boxes", "invariants", "zonotopes"]

    @cached_property
    def states(self) -> list[int]:
        return [i for loop in self.loops for i in loop]

    def fallback(self) -> list[Stage]:
        """What to try in its place. Halving a chain finds the stage that boxes cannot follow."""
        if self.way == "boxes":
            return [replace(self, way="invariants")]
        if self.way == "zonotopes":
            return []
        if half := len(self.loops) // 2:
            return [Stage(self.loops[:half], "boxes"), Stage(self.loops[half:], "boxes")]
        # For one state, a box loses nothing that a zonotope would keep.
        return [replace(self, way="zonotopes")] if 1 < len(self.states) < MOST_IN_ZONOTOPE else []


class Layout:
    """The feedback `loops` of a plant, upstream first, and its linearization."""

    def __init__(self, search: Search) -> None:
        from scipy import sparse

        problem, A, size = search.problem, search.field.jacobian, search.field.size
        self._scale = search.goal.scale
        self._matrix = sparse.csr_array((A.values, (A.rows, A.columns)), shape=(size, size))
        read = (
            (problem.index[k], i) for i, rate in enumerate(problem.rates) for k in symbols(rate)
        )
        self.loops = _loops(range(size), [(j, i) for j, i in read if j < size])
        self._box_times: dict[Loop, float | None] = {}

    def whole(self) -> list[Stage]:
        return [Stage(tuple(self.loops), "zonotopes")]

    def staged(self, cut: bool) -> list[Stage]:
        """Boxes for each run of loops that they suit, and zonotopes for the others.

        To `cut` is to split a large loop of that kind into units that are weakly coupled.
        """
        loops: list[Loop] = []
        for loop in self.loops:
            hard = cut and len(loop) > _UNIT and not self.suits_boxes(loop)
            loops += self._units(loop) if hard else [loop]
        stages = []
        for suited, run in itertools.groupby(loops, self.suits_boxes):
            if suited:
                stages.append(Stage(tuple(run), "boxes"))
            else:
                stages += [Stage((loop,), "zonotopes") for loop in run]
        return stages

    def suits_boxes(self, loop: Loop) -> bool:
        return self._box_time(loop) is not None

    def slowness(self, stages: Sequence[Stage]) -> list[float]:
        """The longest time constant of each loop in these stages."""
        loops = [(loop, stage.way != "zonotopes") for stage in stages for loop in stage.loops]
        return [(boxed and self._box_time(loop)) or self._time(loop) for loop, boxed in loops]

    def fastest(self, states: Sequence[int]) -> float:
        """The shortest time constant."""
        return float(1 / (np.abs(np.linalg.eigvals(self._block(states, states))).max() or 1.0))

    @quiet
    def response(self, states: Sequence[int], inputs: Sequence[int], sizes: Array) -> Array:
        """About the largest deviations of `states` in the linear plant, if they start within
        `sizes` and the `inputs` keep within theirs."""
        from scipy.linalg import expm

        A, B = self._block(states, states), self._block(states, inputs)
        times = np.geomspace(self.fastest(states) / 4, 4 * self._time(states), 24)
        own, pushes = (sizes[each] / self._scale[each] for each in ([*states], [*inputs]))
        free, driven = own, np.zeros(len(states))
        for time, length in zip(times, np.diff(times, prepend=0.0), strict=True):
            motion = expm(A * time)
            free = np.fmax(free, np.abs(motion) @ own)
            driven = driven + length * np.abs(motion @ B) @ pushes
        return np.asarray(np.nan_to_num(free + driven) * self._scale[[*states]])

    def _scaled(self, rows: Sequence[int], columns: Sequence[int]) -> Any:
        block = self._matrix[[*rows]][:, [*columns]]
        return block.multiply(self._scale[[*columns]]).multiply(1 / self._scale[[*rows], None])

    def _block(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        if not columns:
            return np.zeros((len(rows), 0))
        return np.asarray(self._scaled(rows, columns).toarray())

    def _time(self, states: Sequence[int]) -> float:
        decay = -np.linalg.eigvals(self._block(states, states)).real.max()
        return float(1 / decay) if decay > 0 else np.inf

    def _box_time(self, loop: Loop) -> float | None:
        """The time constant of a small box, whose faces feel each coupling with its worst sign.

        It shrinks if some v > 0 has M v = -1 for that matrix M, which is the small-gain condition.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        if len(loop) == 1:
            rate = self._matrix[loop[0], loop[0]]
            return -1 / rate if rate < 0 else None
        if loop not in self._box_times:
            A = self._scaled(loop, loop)
            minus_M = sparse.diags_array(np.abs(A.diagonal()) - A.diagonal()) - abs(A)
            try:
                solve = splu(sparse.csc_array(minus_M)).solve
            except RuntimeError:
                return None
            v = solve(np.ones(len(loop)))
            self._box_times[loop] = float((solve(v) / v).max()) if (v > 0).all() else None
        return self._box_times[loop]

    def _units(self, loop: Loop) -> list[Loop]:
        """The loops that remain without the weak couplings, if each is small and stable."""
        A = abs(self._scaled(loop, loop)).tocoo()
        strongest = A.max(axis=1).toarray().ravel()
        for weak in (0.0, 0.05, 0.15, 0.4):
            strong = A.data > weak * strongest[A.row]
            pairs = zip(A.col[strong].tolist(), A.row[strong].tolist(), strict=True)
            units = _loops(loop, [(loop[j], loop[i]) for j, i in pairs])
            if all(len(unit) <= _UNIT and self._time(unit) < np.inf for unit in units):
                return units
        return [loop]


def plans(layout: Layout) -> Iterator[list[Stage]]:
    """Apart, stages need fewer pieces and each takes its own rule; together, they lose nothing."""
    staged = layout.staged(cut=True)
    yield staged
    if (uncut := layout.staged(cut=False)) != staged:
        yield uncut
    if len(layout.loops) > 1 and sum(map(len, layout.loops)) <= 2 * SMALL:
        yield layout.whole()


def _loops(states: Sequence[int], edges: Sequence[tuple[int, int]]) -> list[Loop]:
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from(edges)
    condensed = nx.condensation(graph)
    members = {k: tuple(sorted(found)) for k, found in condensed.nodes(data="members")}
    return [members[k] for k in nx.lexicographical_topological_sort(condensed, members.get)]
