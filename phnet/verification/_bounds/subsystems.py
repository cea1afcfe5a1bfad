"""The states split into subsystems, and the norms in which their deviations are measured."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import final

import numpy as np

from phnet.intervals._face import Index, Interval, Mask, inverse, norm, quiet, up
from phnet.symbolic._face import Array
from phnet.verification._field import Field
from phnet.verification._refusal import require
from phnet.verification._templates import Template, templates

MOST_CORNERS = 8
"""In groups of up to this many states, each corner of a box is tested."""


class Subsystems:
    """The `groups` of states, each of which is in exactly one. By default each is alone.

    `first` has the first state of each group.
    """

    def __init__(self, field: Field, groups: list[list[int]] | None = None) -> None:
        self.field, states = field, np.arange(field.size)
        members, sizes = states, np.ones(field.size, dtype=np.intp)
        if groups is not None:
            self.groups = groups
            members = np.fromiter(itertools.chain.from_iterable(groups), np.intp)
            sizes = np.fromiter(map(len, groups), np.intp)
        whole = sizes.all() and np.array_equal(np.sort(members), states)
        require(whole, "the subsystems do not partition the states")
        self.is_scalar = len(sizes) == field.size
        self.in_order = self.is_scalar and np.array_equal(members, states)
        self.first: Index = members[sizes.cumsum() - sizes]
        self.group_of = np.empty(field.size, dtype=np.intp)
        self.group_of[members] = np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def groups(self) -> list[list[int]]:
        return [[i] for i in range(self.field.size)]

    @cached_property
    def stage(self) -> Index:
        """The stage of each state in a cascade. Unless it is set, there is only one."""
        return np.zeros(self.field.size, dtype=np.intp)

    @cached_property
    def templates(self) -> list[Template]:
        return self.field.scalars if self.in_order else templates(self.field.rows, self.groups)

    def neighbours(self, t: Template, staged: bool) -> Mask:
        """For each member, the variables of other groups that drive it; if `staged`, from within
        its own stage."""
        others = np.broadcast_to(t.reads & (np.arange(len(t.reads)) >= t.size), t.variables.shape)
        if not staged:
            return others
        stage = self.stage[np.minimum(t.variables, self.field.size - 1)]
        return np.asarray(others & (stage == stage[:, :1]))


@final
@dataclass(frozen=True, eq=False)
class Metric:
    """For each template of `partition`, the `factors` T of its members.

    `multipliers` has, for groups of several states, one positive number for each variable read.
    If `staged`, what comes from an earlier stage need only be bounded.
    """

    partition: Subsystems
    factors: Sequence[Array]
    multipliers: Sequence[Array | None]
    staged: bool = False

    @staticmethod
    @quiet
    def scalar(partition: Subsystems, weights: Array, staged: bool = False) -> Metric:
        factors = [1 / weights[t.members][:, None, None] for t in partition.templates]
        return Metric(partition, factors, [None] * len(factors), staged)

    @staticmethod
    def merged(partition: Subsystems, T: Array) -> Metric:
        return Metric(partition, [T[None]], [None])

    @quiet
    def scaled(self, size: float) -> Metric:
        """The metric whose unit level set is `size` times as wide."""
        factors = [T / size for T in self.factors]
        return Metric(self.partition, factors, self.multipliers, self.staged)

    @cached_property
    def inverses(self) -> list[Interval]:
        return [inverse(T) if T.shape[-1] > 1 else 1.0 / Interval(T) for T in self.factors]

    @cached_property
    def reach(self) -> Array:
        """How far each variable can deviate while no |T e| exceeds 1."""
        found = np.ones(len(self.partition.field.names))
        for t, S in zip(self.partition.templates, self.inverses, strict=True):
            found[t.variables[:, : t.size]] = up(norm(S).hi if t.size > 1 else S.mag[..., 0])
        return found

    def level_box(self) -> Interval:
        field = self.partition.field
        return field.around(self.reach[: field.size])


@quiet
def box_size(T: Array, offsets: Interval) -> Array:
    """For each T, an upper bound of |T e| over a box of deviations."""
    size = T.shape[-1]
    plain = norm((offsets[..., None, :] * T).sum()).hi
    if size == 1 or (offsets.rad <= 1e-9 * offsets.mag).all():
        return plain
    if size > MOST_CORNERS:
        h = Interval(offsets.mag)[..., None]
        square = (h.T @ abs(Interval(T).T @ T) @ h)[..., 0, 0]
        return np.asarray(np.fmin(plain, up(np.sqrt(square.hi))))
    signs = np.array(list(itertools.product((False, True), repeat=size)))
    corners = np.where(signs, offsets.hi[..., None, :], offsets.lo[..., None, :])
    return np.asarray(np.fmin(plain, norm(Interval(corners) @ Interval(T).T).hi.max(axis=-1)))
