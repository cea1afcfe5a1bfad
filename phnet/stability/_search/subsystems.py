"""Names the subsystems, and gives each a verdict of its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from phnet.assembly._face import System
from phnet.intervals._face import Interval, lowest_eigenvalue, positive_definite, quiet
from phnet.stability._proof_tree import Verdict
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.lyapunov import abscissa, balancing, chetaev, lyapunov, rescaled
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Search
from phnet.symbolic._face import Array
from phnet.verification._face import Gains, Subsystems

MOST_NAMED = 6


def named_groups(search: Search, partition: Subsystems) -> tuple[list[str], list[tuple[str, ...]]]:
    states = search.problem.states
    groups: list[tuple[str, ...]] = [*zip(states, strict=True)]
    if not partition.in_order:
        groups = [tuple([states[i] for i in group]) for group in partition.groups]
    return group_names(search.task.system, groups, search.task.groups), groups


def path(names: Sequence[str]) -> str:
    """A loop, written back to its start."""
    shown = [*names] if len(names) <= MOST_NAMED else [*names[:3], "…", names[-1]]
    return " -> ".join([*shown, names[0]])


def group_names(
    system: System, groups: Sequence[Sequence[str]], given: Mapping[str, tuple[str, ...]]
) -> list[str]:
    """The user's name, or that of the block or network which holds just these states."""
    chosen = {frozenset(states): name for name, states in given.items()}
    owners, counts = system._structure.owners, Counter[str]()
    for owner, count in Counter(owners.values()).items():
        while owner:
            counts[owner] += count
            owner = owner.rpartition(".")[0]

    def name(states: Sequence[str]) -> str:
        blocks = Counter(owners[state] for state in states)
        levels = zip(*(block.split(".") for block in blocks), strict=False)
        path = ".".join(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))
        if counts[path] == len(states):
            return path
        if len(states) == len(owners):
            return system.name
        parts = dict.fromkeys(
            owners[k] if blocks[owners[k]] == counts[owners[k]] else k for k in states
        )
        first, *rest = parts
        return " + ".join(parts) if len(rest) < 3 else f"{first} + {len(rest)} more"

    names = [
        name(states) if len(states) > 1 else _alone(states[0], owners[states[0]], counts)
        for states in groups
    ]
    if chosen:
        names = [chosen.get(frozenset(g)) or k for g, k in zip(groups, names, strict=True)]
    if len(set(names)) < len(names):
        seen = Counter[str]()
        for k, found in enumerate(names):
            seen[found] += 1
            names[k] = found if seen[found] == 1 else f"{found} ({seen[found]})"
    return names


def _alone(state: str, owner: str, counts: Mapping[str, int]) -> str:
    return owner if counts[owner] == 1 else state


@quiet
def verdicts_alone(partition: Partition, scale: Array) -> list[Verdict]:
    """Each group's verdict near the equilibrium, while the other states rest."""
    field = partition.field
    box = field.nearby
    verdicts: list[Verdict] = ["undecided"] * len(partition.first)
    for t in (t for t in partition.templates if t.size <= MOST_MERGED):
        A = t.slopes(t.everyone, box[t.variables], field.centre)[:, :, : t.size]
        if t.size == 1:
            stable, unstable = A.hi[:, 0, 0] < 0, A.lo[:, 0, 0] > 0
        else:
            sizes = scale[t.variables[:, : t.size]]
            middle = np.nan_to_num(A.mid, posinf=0.0, neginf=0.0)
            sizes = sizes * balancing(rescaled(middle, sizes))
            growth = abscissa(B := rescaled(middle, sizes))
            one = np.broadcast_to(np.eye(t.size), B.shape)
            safe = np.where((growth < 0)[:, None, None], B / -growth[:, None, None], -one)
            P = lyapunov(safe.swapaxes(1, 2), one[:, None])[:, 0]
            P = P / (sizes[:, :, None] * sizes[:, None, :])
            stable = positive_definite(P) & (lowest_eigenvalue(-(P @ A)) > 0)
            unstable = np.zeros(len(B), dtype=bool)
            for k in np.flatnonzero(growth > 0):
                unstable[k] = any(
                    _grows(A[k], *proposal) for proposal in chetaev(middle[k], sizes[k])
                )
        for member, good, bad in zip(t.members.tolist(), stable, unstable, strict=True):
            verdicts[member] = (
                "asymptotically stable" if good else "unstable" if bad else "undecided"
            )
    return verdicts


def _grows(A: Interval, P: Array, rate: float, direction: Array) -> bool:
    P = (P + P.T) / 2
    positive = (Interval(direction[None]) @ P @ direction[:, None]).lo[0, 0] > 0
    return bool(positive and lowest_eigenvalue((P @ A - Interval(P) * rate)[None])[0] > 0)


def by_driver(gains: Gains, names: Sequence[str]) -> list[dict[str, float]]:
    """For each group, its finite gains by the name of the driver."""
    matrix = gains.matrix
    matrix = replace(matrix, values=matrix.values * (1 + 1e-12))
    found: list[dict[str, float]] = [{} for _ in names]
    kept = np.isfinite(matrix.values)
    for i, j, gain in zip(
        *(part[kept].tolist() for part in (matrix.rows, matrix.columns, matrix.values)), strict=True
    ):
        found[i][names[j]] = gain
    return found
