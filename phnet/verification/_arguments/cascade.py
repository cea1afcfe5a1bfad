"""Upstream stages converge, each by an argument of its own, and the states they drive follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from phnet.intervals._face import Interval, Mask, Range, as_ranges, from_ranges
from phnet.symbolic._face import symbol, symbols
from phnet.verification._arguments.contraction import Contraction, Scalars
from phnet.verification._arguments.flow import Flow, Target
from phnet.verification._bounds.layer import Contains
from phnet.verification._equilibrium import Enclosure
from phnet.verification._problem import Dynamics
from phnet.verification._refusal import require
from phnet.verification._site import Argument, Proved, Site


@dataclass(frozen=True)
class Source:
    """Some `states` whose rates read no others, and their `equilibrium`."""

    states: list[int]
    equilibrium: Enclosure

    def site(self, whole: Site) -> Site:
        return whole.once(self, _own_site)


@dataclass(frozen=True)
class Head:
    """By the `argument`, runs of the `source` converge and keep to `bounds`."""

    source: Source
    argument: Target | Flow
    bounds: list[Range]


@dataclass(frozen=True)
class Cascade(Argument):
    """The `tail` is a contraction of a stand-in for the plant, at its `equilibrium`.

    In the stand-in, the states of the `heads` fall straight to their steady values at `speed`, and
    each is a subsystem by itself. The conditions of the other subsystems read only the values of
    these states. So they also hold in the plant, as long as the heads keep to their bounds.
    """

    kind: Literal["cascade"]
    heads: list[Head]
    speed: float
    equilibrium: Enclosure
    tail: Contraction

    def check(self, site: Site) -> Proved:
        require(site.equilibrium and not site.constants, "a cascade needs fixed values")
        driving = [i for head in self.heads for i in head.source.states]
        distinct = len(set(driving) & set(range(len(site.problem.states)))) == len(driving)
        require(distinct and 0 < self.speed < math.inf, "the stages are malformed")
        proved = [head.source.site(site).prove(head.argument) for head in self.heads]
        for head, own in zip(self.heads, proved, strict=True):
            require(own.settles and not own.any_totals, "a stage is not shown to converge")
            require(len(head.bounds) == len(head.source.states), "a box has the wrong size")
            kept = own.bounds is not None and own.bounds.within(from_ranges(head.bounds)).all()
            require(kept, "a stage may leave its bounds")
        groups = [] if isinstance(self.tail.groups, Scalars) else self.tail.groups
        apart = all(len(g.states) == 1 or set(g.states).isdisjoint(driving) for g in groups)
        require(apart and not self.tail.expanded, "a subsystem spans two stages")
        problem, rests = stand_in(site, driving, self.speed)
        tail = Site(problem, self.equilibrium, rests).prove(self.tail)
        contains = partial(self._contains, [own.contains for own in proved], tail.contains)
        # An equilibrium in the proved set is the one that all its runs converge to.
        require(contains(site.centre), "the equilibrium is not in the proved set")
        return Proved(True, 0.0, contains, tail.bounds)

    def contains(self, states: Sequence[str], centre: Interval, boxes: Interval) -> Mask:
        heads = []
        for head in self.heads:
            names = [states[i] for i in head.source.states]
            heads.append(partial(head.argument.contains, names, head.source.equilibrium.box))
        tail = partial(self.tail.contains, states, self.equilibrium.box)
        return self._contains(heads, tail, boxes)

    def _contains(self, heads: Sequence[Contains], tail: Contains, boxes: Interval) -> Mask:
        """The tail's set must hold the driven states beside all that the heads may go through."""
        lo, hi, inside = boxes.lo.copy(), boxes.hi.copy(), []
        for head, contains in zip(self.heads, heads, strict=True):
            own = head.source.states
            inside.append(contains(boxes[..., own]))
            lo[..., own], hi[..., own] = np.array(head.bounds).T
        return np.asarray(np.all([*inside, tail(Interval(lo, hi))], axis=0))


def alone(problem: Dynamics, states: Sequence[int]) -> Dynamics:
    """The `states` as a plant of their own."""
    names, rates = [problem.names[i] for i in states], [problem.rates[i] for i in states]
    require(set(symbols(*rates)) <= set(names), "a stage reads a later one")
    return Dynamics(names, rates)


def stand_in(site: Site, driving: Sequence[int], speed: float) -> tuple[Dynamics, list[Range]]:
    """The rates, and the ranges of their constants: the steady values of the `driving` states."""
    states, rates = site.problem.states, list(site.problem.rates)
    rests = [f"rest({states[i]})" for i in driving]
    for i, rest in zip(driving, rests, strict=True):
        rates[i] = speed * (symbol(rest) - symbol(states[i]))
    return Dynamics([*states, *rests], rates), as_ranges(site.centre[[*driving]])


def _own_site(whole: Site, source: Source) -> Site:
    return Site(alone(whole.problem, source.states), source.equilibrium)
