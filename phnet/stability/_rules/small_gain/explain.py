"""Tells a decay as subsystems, with the cascade and the loops that join them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import cast

import numpy as np

from phnet._errors import listing
from phnet._figures import bound, counted
from phnet.analysis._face import Sparse
from phnet.intervals._face import Index
from phnet.stability._proof_tree import IN_BOX, Account, Step, Subsystem, invariance
from phnet.stability._search.partition import Partition, members
from phnet.stability._search.search import Search
from phnet.stability._search.subsystems import MOST_NAMED, by_driver, named_groups, path
from phnet.symbolic._face import Array
from phnet.verification._face import Decay, gains_on, group_gains, selected

_MOST_IN_EIGENVALUES = 200
_CLOSURES = {
    "faces": "the flow enters the box on every face",
    "level": IN_BOX,
    "near": "none is proved, so the verdict holds only near the operating point",
}


def of_decay(rule: str, decay: Decay, on_ellipsoid: bool, search: Search) -> Account:
    partition = cast(Partition, decay.metric.partition)
    if not partition.field.size:
        return Account(())
    names, groups = named_groups(search, partition)
    gains = group_gains(decay)
    rates = np.where(np.isfinite(gains.damping), np.fmax(gains.damping, decay.rate), decay.rate)
    subsystems = [
        Subsystem(name, states, "asymptotically stable", rate, drivers)
        for name, states, rate, drivers in zip(
            names, groups, rates.tolist(), by_driver(gains, names), strict=True
        )
    ]
    steps = []
    stage = partition.stage[partition.first]
    stages = sorted(members(stage), key=lambda groups: stage[groups[0]])
    if (stage[gains.matrix.rows] != stage[gains.matrix.columns]).any():
        order = tuple(names[k] for groups in stages for k in groups)
        steps.append(Step("cascade", order, _cascade(partition, stages, names)))
    if any(len(groups) > 1 for groups in stages):
        at_rest = cache(lambda: gains_on(search.field, search.field.centre).matrix)
        reach = decay.metric.reach[partition.first]
        steps += _loops(stage, gains.matrix, at_rest if partition.is_scalar else None, reach, names)
    rule = rule if len(names) == 1 and rule != "small-gain" else "quadratic"
    for name, states in zip(names, groups, strict=True):
        if len(states) > 1 or len(steps) == 0:
            what = f"one quadratic function of {counted(len(states), 'state')} falls"
            steps.append(Step(rule, (name,), what))
    if not decay.box[: search.field.size].is_everything:
        detail = "the bounds hold throughout the level set"
        detail = detail if on_ellipsoid else _CLOSURES[decay.closure]
        steps.append(invariance(subsystems, detail, decay.closure != "near"))
    return Account(tuple(subsystems), tuple(steps))


def _cascade(partition: Partition, stages: Sequence[Sequence[int]], names: Sequence[str]) -> str:
    layers: dict[int, list[str]] = {}
    for groups in stages:
        depth = int(partition.depth[partition.first[groups[0]]])
        layers.setdefault(depth, []).extend(names[k] for k in groups)
    parts = [
        listing(layer, 3) if len(layer) == 1 else f"({listing(layer, 3)})"
        for layer in layers.values()
    ]
    shown = parts if len(parts) <= MOST_NAMED else [*parts[:3], "…", parts[-1]]
    return f"{' -> '.join(shown)}; each stage is ISS, and none acts back"


def _loops(
    stage: Index,
    gains: Sparse,
    at_rest: Callable[[], Sparse] | None,
    reach: Array,
    names: Sequence[str],
) -> Iterator[Step]:
    inside = np.flatnonzero(stage[gains.rows] == stage[gains.columns])
    inside = inside[np.argsort(stage[gains.rows[inside]], kind="stable")]
    for kept in np.split(inside, np.flatnonzero(np.diff(stage[gains.rows[inside]])) + 1):
        groups = np.unique(gains.rows[kept])
        simple = len(kept) == len(groups)
        gain = loop_gain(selected(gains, kept), groups, reach)
        order = groups.tolist()
        if simple:
            follows = dict(
                zip(gains.columns[kept].tolist(), gains.rows[kept].tolist(), strict=True)
            )
            for k in range(1, len(order)):
                order[k] = follows[order[k - 1]]
        listed = tuple(names[k] for k in order)
        subject = (
            f"loop {path(listed)} has gain"
            if simple
            else f"the loops among {len(order):,} subsystems have a joint gain of"
        )
        figures = []
        if at_rest and (simple or len(groups) <= _MOST_IN_EIGENVALUES):
            figures.append(
                f"{loop_gain(selected(at_rest(), kept), groups, reach):.3g} at the operating point"
            )
        if gain < 1:
            digits = max(3, 1 - int(np.log10(1 - gain)))
            figures.append(f"at most {bound(gain, upper=True, digits=digits)} in the region")
        else:
            figures.append("below 1 in each cell of the region")
        yield Step(
            "small-gain",
            listed,
            f"{subject} {', '.join(figures)}",
            True,
            gain if gain < 1 else None,
        )


def loop_gain(gains: Sparse, groups: Index, reach: Array) -> float:
    """The product around a single loop; otherwise the spectral radius, or a bound on it."""
    if not np.isfinite(gains.values).all():
        return np.inf
    rows, columns = (np.searchsorted(groups, side) for side in (gains.rows, gains.columns))
    values = gains.values * reach[gains.columns] / reach[gains.rows]
    if len(rows) == len(groups):
        return float(np.prod(values)) * (1 + 1e-9)
    if len(groups) > _MOST_IN_EIGENVALUES:
        return float(np.bincount(rows, values).max()) * (1 + 1e-9)
    matrix = Sparse(rows, columns, values, (len(groups),) * 2).dense()
    return float(np.abs(np.linalg.eigvals(matrix)).max()) * (1 + 1e-9)
