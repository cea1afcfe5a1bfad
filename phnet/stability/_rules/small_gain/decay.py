"""Searches for the cells on which a metric decays, and writes that out as a proposal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import final

import numpy as np

from phnet.intervals._face import LEAF, Cover, Index, Interval, Tree, as_ranges, cover, quiet
from phnet.stability._rules.small_gain.explain import of_decay
from phnet.stability._search.goal import Goal
from phnet.stability._search.search import Proposal
from phnet.symbolic._face import Array
from phnet.verification._face import (
    Closure,
    Contraction,
    Decay,
    Group,
    Metric,
    Scalars,
    Series,
    box_size,
    decay_rates,
)

_ROOM = 1 - 1e-6
SMALLEST_RATE = 1e-290
_MOST_PROBED = 1_000_000
_MOST_LISTED = 500
"""More subsystems of one state than this are written as columns."""
RATE_SHARE = 0.99
"""Of a bound on a rate, the part that is claimed. The rest is room for the second arithmetic."""


@final
@dataclass(frozen=True, eq=False)
class Found(Decay):
    """A decay with the `covers` that were found for it. With none, it rests on Taylor's formula, or
    on Taylor models if these have an `order`."""

    covers: Sequence[Cover] | None = None
    order: int = 0


def prove_decay(
    metric: Metric, box: Interval, closure: Closure, budget: int, rate: float = SMALLEST_RATE
) -> Found | None:
    """Prove more than `rate`. `budget` limits the extra cells of each template."""
    if not _usable(metric, box):
        return None
    covers = []
    for k, t in enumerate(metric.partition.templates):
        weights = cache(partial(_influence, metric, k, box)) if budget else None
        test = partial(decay_rates, metric, k, closure == "level", 0.0, weights=weights)
        found = cover(test, box[t.variables], budget + 8 * (len(t.members) - 1), rate)
        if found is None:
            return None
        covers.append(found)
    least = min((found.bounds.min() for found in covers), default=1.0)
    cells = [(found.owners, found.leaves) for found in covers]
    return Found(metric, box, closure, RATE_SHARE * float(min(least, 1e300)), cells, covers)


def failing_on_grid(metric: Metric, k: int, box: Interval, owners: Index) -> Index:
    """Those of the `owners` in template `k` that a quick forecast fails, the worst first."""
    t = metric.partition.templates[k]
    which, cells = t.grid(owners, box[t.variables[owners]], t.curved, len(t.members))
    rates = decay_rates(metric, k, True, 0.0, which, cells)[0].reshape(len(owners), -1).min(axis=1)
    failing = np.flatnonzero(~(rates > 0))
    return owners[failing[np.argsort(rates[failing])]]


def holds_on_grid(metric: Metric, box: Interval, sample: Sequence[Index] = ()) -> bool:
    """A quick forecast of `prove_decay` on the level set, for a `sample` of each template."""
    chosen = sample or [t.everyone for t in metric.partition.templates]
    return _usable(metric, box) and not any(
        len(failing_on_grid(metric, k, box, owners)) for k, owners in enumerate(chosen)
    )


def _usable(metric: Metric, box: Interval) -> bool:
    finite = all(np.isfinite(T).all() for T in metric.factors)
    return finite and bool(np.isfinite(metric.reach).all()) and not box.undefined.any()


@quiet
def _influence(metric: Metric, k: int, box: Interval) -> Array:
    """For each member, how much of the slopes' width is due to each variable; at most 1."""
    t, field = metric.partition.templates[k], metric.partition.field
    count, size = t.variables.shape
    if count * size**3 * t.size > _MOST_PROBED:
        return np.ones((count, size)) * t.curved
    owners = np.repeat(t.everyone, size + 1)
    fixed = np.tile(np.eye(size + 1, size, dtype=bool), (count, 1))
    variables = t.variables[owners]
    A = t.slopes(
        owners, Interval.where(fixed, field.point[variables], box[variables]), field.centre
    )
    reach = np.where(variables < field.size, metric.reach[variables], 0.0)
    widths = (A.rad * reach[:, None] / reach[:, : t.size, None]).sum(axis=(1, 2)).reshape(count, -1)
    gained = widths[:, -1:] - widths[:, :-1]
    shares = np.nan_to_num(gained / gained.max(axis=1, keepdims=True), nan=1.0)
    known = np.isfinite(widths).all(axis=1, keepdims=True)
    return np.asarray(np.where(known, np.clip(shares, 1e-3, 1.0), 1.0) * t.curved)


def contraction(decay: Found, faces: list[tuple[Tree, Tree]]) -> Contraction:
    partition, field = decay.metric.partition, decay.metric.partition.field
    groups = _columns(decay) if partition.in_order and field.size > _MOST_LISTED else _groups(decay)
    given = decay.closure, as_ranges(decay.box[: field.size]), decay.rate, groups, field.outside
    claim = Contraction("contraction", *given, faces, decay.covers is None)
    return Series(**vars(claim), order=decay.order) if decay.order else claim


def _columns(decay: Found) -> Scalars:
    metric, partition = decay.metric, decay.metric.partition
    factors, trees = np.empty(partition.field.size), dict[int, Tree]()
    for t, T, found in zip(partition.templates, metric.factors, decay.covers or (), strict=True):
        factors[t.members] = T[:, 0, 0]
        if len(found.owners) > len(t.members):
            pairs = zip(t.members.tolist(), found.trees(t.variables), strict=True)
            trees |= {member: tree for member, tree in pairs if len(tree) > 1}
    return Scalars(factors.tolist(), (partition.stage * metric.staged).tolist(), trees)


def _groups(decay: Found) -> list[Group]:
    metric, partition = decay.metric, decay.metric.partition
    groups: dict[int, Group] = {}
    for k, t in enumerate(partition.templates):
        trees = decay.covers[k].trees(t.variables) if decay.covers else [[LEAF]]
        stages = (partition.stage[t.variables[:, 0]] * metric.staged).tolist()
        pairs: list[list[tuple[int, float]]] = [[] for _ in trees]
        if (tau := metric.multipliers[k]) is not None:
            for m, j in zip(*partition.neighbours(t, metric.staged).nonzero(), strict=True):
                pairs[m].append((int(t.variables[m, j]), float(tau[m, j])))
        own, factors = t.variables[:, : t.size].tolist(), metric.factors[k].tolist()
        found = map(Group, own, factors, stages, trees, pairs)
        groups |= zip(t.members.tolist(), found, strict=True)
    return [groups[k] for k in range(len(groups))]


def in_box(
    rule: str, decay: Found, faces: Callable[[], list[tuple[Tree, Tree]]] = list
) -> Proposal:
    """For a decay on an invariant box, or on one that is only known to be near enough."""
    region = decay.box[: decay.metric.partition.field.size] if decay.closure == "faces" else None
    explain = partial(of_decay, rule, decay, False)
    return Proposal(rule, region, lambda: contraction(decay, faces()), explain)


def in_level_set(rule: str, decay: Found, goal: Goal) -> Proposal:
    explain = partial(of_decay, rule, decay, decay.order > 0)
    return Proposal(rule, inner_box(decay.metric, goal), lambda: contraction(decay, []), explain)


def request_size(metric: Metric, goal: Goal) -> float:
    """The level set must be this many times as wide to hold the request."""
    centre = metric.partition.field.centre[: len(goal.middle)]
    wanted = Interval(-goal.below, goal.above) + Interval(-centre.rad, centre.rad)
    pairs = zip(metric.partition.templates, metric.factors, strict=True)
    return max(float(box_size(T, wanted[t.variables[:, : t.size]]).max()) for t, T in pairs)


@quiet
def inner_box(metric: Metric, goal: Goal) -> Interval | None:
    """A box inside the level set: as much of the request as fits, widened by what is left."""
    field = metric.partition.field
    lo, hi = np.empty((2, field.size))
    for t, T in zip(metric.partition.templates, metric.factors, strict=True):
        states = t.variables[:, : t.size]
        x, centre = field.middle[states], field.centre[states]
        below, above = (
            np.nan_to_num(side[states], posinf=0.0) * (t.size > 1)
            for side in (goal.below, goal.above)
        )
        natural = 1 / np.linalg.norm(T, axis=-2)
        blur = centre.rad + np.spacing(np.abs(x) + below + above + natural)
        room = _ROOM**2 - box_size(T, Interval(-blur, blur))
        needed = box_size(T, Interval(-below, above))
        share = np.where(needed < room * _ROOM, 1.0, 0.98 * room / needed)[:, None]
        left = (room[:, None] - share * needed[:, None]) * natural
        extra = left / box_size(T, Interval(-natural, natural))[:, None]
        lo[states], hi[states] = x - share * below - extra, x + share * above + extra
        box = Interval(lo[states], hi[states])
        fits = box_size(T, box - centre) <= _ROOM
        if not (fits.all() and (box.lo < centre.lo).all() and (centre.hi < box.hi).all()):
            return None
    return Interval(lo, hi)
