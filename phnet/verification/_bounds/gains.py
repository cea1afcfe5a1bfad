"""The gains between subsystems, and how far they let a source push each one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from phnet.analysis._face import Sparse
from phnet.intervals._face import EPSILON, Index, Interval, Mask, lowest_eigenvalue, norm, quiet
from phnet.symbolic._face import Array
from phnet.verification._bounds.decay import Decay
from phnet.verification._field import Field


@dataclass(frozen=True)
class Gains:
    """Each state decays at least at `damping`, and `matrix` has its gains from the others.

    A gain is infinite where the damping is not positive.
    """

    damping: Array
    matrix: Sparse

    def within(self, stage: Index) -> Gains:
        """Without the gains from one stage to another."""
        same = stage[self.matrix.rows] == stage[self.matrix.columns]
        return replace(self, matrix=selected(self.matrix, same))

    def weights(self, base: Array) -> Array | None:
        """v = `base` + gains v, which is positive exactly if every loop has a small gain."""
        return positive_solution(self.matrix, base) if (self.damping > 0).all() else None

    @quiet
    def fastest(self, base: Array) -> Array | None:
        """Weights that spread the decay rate evenly, by inverse iteration."""
        weights = self.weights(base)
        for _ in range(2 if np.isfinite(self.damping).all() else 0):
            if weights is not None:
                shares = np.maximum(self.damping.min(initial=np.inf) / self.damping, 1e-6)
                better = self.weights(weights * shares)
                weights = weights if better is None else better
        return weights


@quiet
def gains_on(field: Field, box: Interval, depth: Index | None = None) -> Gains:
    """The largest gains on a grid over `box`. With `depth`, a state's drivers from earlier stages
    are taken at the equilibrium."""
    damping = np.zeros(field.size)
    rows, columns, values = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
    for t in field.scalars:
        boxes = box[t.variables]
        if depth is not None:
            depths = np.append(depth, np.full(len(field.names), depth.max()))[t.variables]
            boxes = Interval.where(depths < depths[:, :1], field.centre[t.variables], boxes)
        A = t.slopes(*t.grid(t.everyone, boxes, t.curved), field.centre)[:, 0]
        own, others = -A.hi[:, :1], np.flatnonzero(t.reads[1:]) + 1
        ratios = np.where(own > 0, np.where(np.isinf(own), 0, A.mag[:, others] / own), np.inf)
        cells = len(own) // len(t.members)
        damping[t.members] = own.reshape(-1, cells).min(axis=1)
        rows.append(np.repeat(t.members, len(others)))
        columns.append(t.variables[:, others].ravel())
        values.append(ratios.reshape(len(t.members), cells, len(others)).max(axis=1).ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return Gains(damping, Sparse(*places, np.concatenate(values), (field.size,) * 2))


@quiet
def group_gains(decay: Decay) -> Gains:
    """By group. The deviation of several states counts in the unit of the first."""
    metric, partition = decay.metric, decay.metric.partition
    field, count = partition.field, len(partition.first)
    if partition.in_order:
        return gains_on(field, decay.box)
    if count == 1:
        none = np.zeros(0, dtype=np.intp)
        return Gains(np.zeros(1), Sparse(none, none, np.zeros(0), (1, 1)))
    damping, unit = np.full(count, np.inf), metric.reach[partition.first]
    rows, columns, values = [], [], []
    for t, T, S, (owners, leaves) in zip(
        partition.templates, metric.factors, metric.inverses, decay.cells, strict=True
    ):
        others = np.flatnonzero(partition.neighbours(t, False)[0])
        A = Interval(T[owners]) @ t.slopes(owners, leaves, field.centre)
        inner = A[:, :, : t.size] @ S[owners]
        own = np.maximum(lowest_eigenvalue(-(inner + inner.T)) / 2, 0.0)
        np.minimum.at(damping, t.members[owners], own)
        drivers = t.variables[:, others]
        worst = np.zeros(drivers.shape)
        np.maximum.at(worst, owners, norm(A[:, :, others].T).hi / own[:, None])
        sources = partition.group_of[drivers]
        rows.append(np.repeat(t.members, len(others)))
        columns.append(sources.ravel())
        values.append(
            (worst * metric.reach[drivers] * unit[t.members, None] / unit[sources]).ravel()
        )
    places, where = np.unique(
        np.concatenate(rows) * count + np.concatenate(columns), return_inverse=True
    )
    summed = np.bincount(where, np.concatenate(values), len(places)).astype(float)
    return Gains(damping, Sparse(places // count, places % count, summed, (count, count)))


def selected(matrix: Sparse, kept: Mask | Index) -> Sparse:
    return Sparse(matrix.rows[kept], matrix.columns[kept], matrix.values[kept], matrix.shape)


@quiet
def positive_solution(gains: Sparse, base: Array) -> Array | None:
    """The solution of v = `base` + `gains` v, if it is positive."""
    if not (np.isfinite(gains.values).all() and np.isfinite(base).all()):
        return None
    solve = replace(gains, values=-gains.values).plus_diagonal(np.ones(len(base))).factor(base)
    if solve is None:
        return None
    v = solve(base)
    # One sweep of the fixed point repairs what the elimination lost in the small entries.
    v = v + solve(base + gains @ v - v)
    return v if (v > 0.5 * base).all() and np.isfinite(v).all() else None


@quiet
def response(gains: Sparse, source: Array, scale: Array) -> Array | None:
    """A v > `source` + `gains` v, with rounding accounted for. It bounds every finite solution of
    v <= `source` + `gains` v. `scale` gives the proportions of entries that would be zero."""
    floor = 1e-9 * scale * (source / scale).max()
    inflated = replace(gains, values=gains.values * (1 + 1e-9))
    v = positive_solution(inflated, source * (1 + 1e-9) + floor)
    error = 1 + 1e-12 + 4 * EPSILON * np.bincount(gains.rows, minlength=len(source))
    return v if v is not None and ((source + gains @ v) * error < v).all() else None
