"""Small gain, cascades and quadratic functions: the largest deviation of any subsystem shrinks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from phnet.intervals._face import LEAF, Index, Interval, Mask, Range, Tree, from_ranges, replay
from phnet.symbolic._face import Array
from phnet.verification._balls.matrices import square
from phnet.verification._bounds.decay import Decay, decay_rates
from phnet.verification._bounds.expansion import Expansion
from phnet.verification._bounds.faces import Faces
from phnet.verification._bounds.series import series_decays
from phnet.verification._bounds.subsystems import Metric, Subsystems, box_size
from phnet.verification._field import Field
from phnet.verification._refusal import VerificationError, require
from phnet.verification._shared_terms import shared_terms
from phnet.verification._site import Argument, Proved, Site


@dataclass(frozen=True, slots=True)
class Group:
    """A subsystem with the Lyapunov function |T e|, where T is `factor` and e the deviation."""

    states: list[int]
    factor: list[list[float]]
    stage: int
    tree: Tree
    multipliers: list[tuple[int, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Scalars:
    """Every state as a group of its own, in columns. A tree that is left out is one leaf."""

    factors: list[float]
    stages: list[int]
    trees: dict[int, Tree]


@dataclass(frozen=True)
class Contraction(Argument):
    """The largest |T e| over the `groups` decays at `rate` on `box`.

    `closure` says why trajectories stay there: the flow enters the "faces" (two trees a state),
    the "level" set where that largest value is 1 fits inside, or they start "near" enough.
    `outside` lists, by row, the factors that do not vanish at the equilibrium. If `expanded`, the
    one group is bounded by shared terms or by Taylor's formula in place of slopes.
    """

    kind: Literal["contraction"]
    closure: Literal["faces", "level", "near"]
    box: list[Range]
    rate: float
    groups: list[Group] | Scalars
    outside: dict[int, list[int]]
    faces: list[tuple[Tree, Tree]] = field(default_factory=list)
    expanded: bool = False

    def check(self, site: Site) -> Proved:
        decay = site.once(self, shown_decay)
        contains = partial(self.contains, site.problem.states, site.centre[: len(self.box)])
        return Proved(True, self.rate, contains, decay.box[: len(self.box)])

    def contains(self, states: Sequence[str], centre: Interval, boxes: Interval) -> Mask:
        inside = boxes.within(from_ranges(self.box)).all(axis=-1) & (self.closure != "near")
        if self.closure == "level" and isinstance(self.groups, Scalars):
            T = np.array(self.groups.factors)[:, None, None]
            inside = inside & (box_size(T, (boxes - centre)[..., None]) <= 1).all(axis=-1)
        elif self.closure == "level" and not isinstance(self.groups, Scalars):
            for size in {len(group.states) for group in self.groups}:
                alike = [group for group in self.groups if len(group.states) == size]
                members = np.array([group.states for group in alike])
                T, offsets = np.array([group.factor for group in alike]), boxes - centre
                inside = inside & (box_size(T, offsets[..., members]) <= 1).all(axis=-1)
        return np.asarray(inside)

    def falls_on_ellipsoid(self, site: Site, T: Array, box: Interval) -> bool:
        terms = shared_terms(site.problem.compiled)
        if terms.rate(T, terms.slopes(box)) >= self.rate:
            return True
        expansion = Expansion(site.field)
        return expansion.rate(T, expansion.bends(box[None])[0]) >= self.rate


@dataclass(frozen=True)
class Series(Contraction):
    """An `expanded` contraction whose bound comes from Taylor models of this `order`."""

    order: int = field(kw_only=True)

    def falls_on_ellipsoid(self, site: Site, T: Array, box: Interval) -> bool:
        given = site.problem.names, site.problem.rates, site.spans, square(T.tolist(), len(T))
        return all(series_decays(*given, self.order, self.rate))


def shown_decay(site: Site, claim: Contraction) -> Decay:
    """The claim as arrays, once all its bounds are confirmed."""
    field = site.field
    require(len(claim.box) == field.size, "the box has the wrong size")
    require(0 < claim.rate < math.inf, "the decay rate is not positive")
    if claim.outside != field.outside:
        field = Field(site.problem.compiled, site.centre, claim.outside)
    metric, box = _metric(field, claim), field.with_constants(from_ranges(claim.box))
    _check_closure(claim, metric, box)
    if claim.expanded:
        whole = metric.partition.groups == [list(range(field.size))]
        require(whole and claim.closure == "level", "only one ellipsoid can be expanded")
        falls = claim.falls_on_ellipsoid(site, metric.factors[0][0], box)
        require(falls, "the quadratic function is not shown to decay")
        return Decay(metric, box, claim.closure, claim.rate)
    cells = []
    for k, t in enumerate(metric.partition.templates):
        owners, leaves = replay(_trees(claim.groups, t.members), box[t.variables], t.variables)
        rates = decay_rates(metric, k, claim.closure == "level", claim.rate, owners, leaves)[0]
        _require_each(rates >= claim.rate, field, t.variables[owners, 0], "is not shown to decay")
        cells.append((owners, leaves))
    return Decay(metric, box, claim.closure, claim.rate, cells)


def _trees(groups: list[Group] | Scalars, members: Index) -> list[Tree]:
    if isinstance(groups, Scalars):
        leaf = [LEAF]
        return [groups.trees.get(member, leaf) for member in members.tolist()]
    return [groups[member].tree for member in members.tolist()]


def _metric(field: Field, claim: Contraction) -> Metric:
    groups, staged = claim.groups, claim.closure != "level"
    factors, multipliers = [], list[Array | None]()
    if isinstance(groups, Scalars):
        parts, given, column = Subsystems(field), groups.stages, np.array(groups.factors, float)
        require(len(given) == len(column) == field.size, "a factor is malformed")
        factors = [column[t.members, None, None] for t in parts.templates]
        multipliers = [None] * len(factors)
    else:
        parts, given = Subsystems(field, [g.states for g in groups]), [g.stage for g in groups]
        for t in parts.templates:
            own = [groups[member] for member in t.members.tolist()]
            factors.append(np.array([g.factor for g in own], dtype=float))
            multipliers.append(_multipliers(own, t.variables) if t.size > 1 else None)
    if staged:
        parts.stage = np.array(given, dtype=np.intp)[parts.group_of]
    for t, T in zip(parts.templates, factors, strict=True):
        require(T.shape[1:] == (t.size, t.size) and np.isfinite(T).all(), "a factor is malformed")
        stages = parts.stage[np.minimum(t.variables, field.size - 1)]
        later = parts.neighbours(t, False) & (stages > stages[:, :1])
        require(not later.any(), "the stages form a loop")
    return Metric(parts, factors, multipliers, staged)


def _multipliers(groups: Sequence[Group], variables: Index) -> Array:
    """Any positive numbers make a valid bound, so those that are left out are 1."""
    given = zip((dict(group.multipliers) for group in groups), variables.tolist(), strict=True)
    return np.array([[known.get(j, 1.0) for j in row] for known, row in given])


def _check_closure(claim: Contraction, metric: Metric, box: Interval) -> None:
    field = metric.partition.field
    states, reach = np.arange(field.size), metric.reach[: field.size]
    require(np.isfinite(reach).all(), "a factor is singular")
    centre, ranges = field.centre[states], box[states]
    if claim.closure == "level":
        fits = (centre + Interval(-reach, reach)).within(ranges)
    else:
        fits = (ranges.lo < centre.lo) | (ranges.lo == -np.inf)
        fits &= (centre.hi < ranges.hi) | (ranges.hi == np.inf)
    _require_each(fits, field, states, "has too narrow a range")
    for faces in (Faces.of(t, box) for t in field.scalars if claim.closure == "faces"):
        if len(faces.owners):
            variables = faces.template.variables[faces.owners]
            sides = zip(variables[:, 0].tolist(), faces.upper.tolist(), strict=True)
            which, cells = replay([claim.faces[i][up] for i, up in sides], faces.boxes, variables)
            enters = faces.outflow(field, which, cells)[0] < 0
            _require_each(enters, field, variables[which, 0], "may leave its range")


def _require_each(holds: Mask, field: Field, states: Index, problem: str) -> None:
    if not holds.all():
        raise VerificationError(f"{field.names[states[holds.argmin()]]} {problem}")
