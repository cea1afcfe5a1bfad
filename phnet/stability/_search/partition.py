"""A split of the states into subsystems, and the order in which they drive each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from phnet.analysis._face import Sparse
from phnet.intervals._face import Index
from phnet.verification._face import MOST_DENSE, Field, Subsystems

if TYPE_CHECKING:
    import networkx

_TIGHT = 0.25


class Partition(Subsystems):
    """The `groups` of states. Groups in one feedback loop share a stage; drivers come first."""

    def __init__(self, field: Field, labels: Index | None = None) -> None:
        """States with equal `labels` form a group. By default each state is alone."""
        if labels is None or len(np.unique(labels)) == len(labels):
            super().__init__(field)
        else:
            super().__init__(field, members(labels))

    @cached_property
    def _edges(self) -> tuple[Index, Index]:
        pattern = self.field.jacobian
        source, target = self.group_of[pattern.columns], self.group_of[pattern.rows]
        return source[source != target], target[source != target]

    @cached_property
    def graph(self) -> networkx.DiGraph:
        """An edge from each group to those that it drives."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from(range(len(self.first)))
        graph.add_edges_from(zip(*(ends.tolist() for ends in self._edges), strict=True))
        return graph

    @cached_property
    def _order(self) -> tuple[Index, Index]:
        loop = loops(len(self.first), *self._edges)
        source, target = (loop[ends] for ends in self._edges)
        across = source != target
        depths = _depths(int(loop.max(initial=-1)) + 1, source[across], target[across])
        stages = np.argsort(np.argsort(depths, kind="stable"))
        return stages[loop[self.group_of]], depths[loop[self.group_of]]

    @cached_property
    def stage(self) -> Index:
        """The stage of each state."""
        return self._order[0]

    @property
    def depth(self) -> Index:
        """For each state, the length of the longest chain of stages that drives it."""
        return self._order[1]


def loops(size: int, source: Index, target: Index) -> Index:
    """Labels, in order of first appearance, that are equal for nodes which reach each other."""
    if size > MOST_DENSE:
        from scipy.sparse.csgraph import connected_components

        edges = Sparse(source, target, np.ones(len(source)), (size, size)).csc()
        labels = connected_components(edges, connection="strong")[1]
        first = np.unique(labels, return_index=True)[1][labels]
    else:
        reaches = np.eye(size)
        reaches[source, target] = 1
        for _ in range(size.bit_length()):
            reaches = np.sign(reaches @ reaches)
        first = (reaches * reaches.T).argmax(axis=1) if size else source
    return np.unique(first, return_inverse=True)[1]


def _depths(size: int, source: Index, target: Index) -> Index:
    """The longest path to each node of a graph without circles."""
    order = np.argsort(source)
    starts = np.searchsorted(source[order], np.arange(size + 1)).tolist()
    driven, waiting = target[order].tolist(), np.bincount(target, minlength=size).tolist()
    depths, ready = [0] * size, [k for k in range(size) if not waiting[k]]
    for k in ready:
        for other in driven[starts[k] : starts[k + 1]]:
            waiting[other] -= 1
            if not waiting[other]:
                depths[other] = depths[k] + 1
                ready.append(other)
    return np.array(depths, dtype=np.intp)


def members(labels: Index) -> list[list[int]]:
    """The positions of each label, in order of first appearance."""
    found: dict[int, list[int]] = {}
    for position, label in enumerate(labels.tolist()):
        found.setdefault(label, []).append(position)
    return [*found.values()]


def renumbered(keys: Iterable[object]) -> Index:
    """Number the keys in order of first appearance."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def joined(size: int, sets: Iterable[Sequence[int]]) -> Index:
    """Labels that are equal for states which the `sets` connect."""
    pairs = [pair for states in sets for pair in itertools.pairwise(states)]
    a, b = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return loops(size, np.append(a, b), np.append(b, a))


def tight_pairs(A: Sparse) -> list[list[int]]:
    """Pairs of states whose loop alone has a large gain."""
    damping = np.zeros(A.shape[0])
    damping[A.rows[A.rows == A.columns]] = np.maximum(-A.values[A.rows == A.columns], 0.0)
    keys, mirrored = A.rows * len(damping) + A.columns, A.columns * len(damping) + A.rows
    _, here, there = np.intersect1d(keys, mirrored, return_indices=True)
    i, j = A.rows[here], A.columns[here]
    strong = np.abs(A.values[here] * A.values[there]) > _TIGHT * damping[i] * damping[j]
    return list(np.stack([i, j], axis=1)[strong & (i < j)].tolist())
