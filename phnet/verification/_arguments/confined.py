"""What the arguments for plants with unknowns, dead times, sampling or events have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from phnet.intervals._face import Interval, Mask, Range, bound, from_ranges, quiet
from phnet.symbolic._face import Array
from phnet.verification._bounds.inclusion import Inclusion
from phnet.verification._extended import Extended
from phnet.verification._refusal import require
from phnet.verification._site import Argument, Proved, Site, nowhere


@dataclass(frozen=True)
class Confined(Argument):
    """No run from `start` reaches the edge of `box`, inside which deviations shrink at `rate`.

    `box` ranges over all variables of the problem, and `start` over the plant's own states.
    Without a `start` the claim is that deviations grow at `rate` until they leave the box.
    """

    box: list[Range]
    start: list[Range] | None
    rate: float

    @property
    def decay(self) -> float:
        return -self.rate if self.start is None else self.rate

    @abstractmethod
    def motion(self, site: Site, inclusion: Inclusion, radii: Array) -> Array:
        """Check the inequality. If it is that of stability, return how far the states can get.

        `radii` bound the moving variables at the start and before it.
        """

    @quiet
    def check(self, site: Site) -> Proved:
        box = from_ranges(self.box)
        require(0 < self.rate < np.inf, "the rate is not positive")
        needed = self.reach(site)
        inside = ((box.lo < needed.lo) | (box.lo == -np.inf)) & (
            (needed.hi < box.hi) | (box.hi == np.inf)
        )
        require(inside.all(), "a run is not shown to stay in the box")
        require_dormant(site, box)
        if self.start is None:
            return Proved(unstable=True)
        return Proved(True, self.rate, partial(self.contains, (), site.centre), box)

    @quiet
    def reach(self, site: Site) -> Interval:
        """A box that no run from `start` leaves, unless it has left `box` before."""
        problem, size = extended(site), len(self.box)
        inclusion, centre = site.once(self.box, included), site.centre[:size]
        unit = np.ones(len(problem.moving))
        if self.start is None:
            self.motion(site, inclusion, unit)
            return centre
        start = from_ranges(self.start)
        valid = len(self.start) == problem.own and (start.lo <= start.hi).all()
        require(valid, "the starting box is malformed")
        is_global = from_ranges(self.box).is_everything
        radii = unit[: problem.own] if is_global else (start - centre[: problem.own]).mag
        moving = inclusion.with_delayed(self.motion(site, inclusion, inclusion.with_delayed(radii)))
        reach = np.empty(size)
        reach[problem.moving] = moving
        reach[problem.unknown] = (Interval(inclusion.following.mag) @ moving).hi
        require(np.isfinite(reach).all(), "a run is not shown to stay bounded")
        return centre + Interval(-reach, reach)

    def contains(self, states: Sequence[str], centre: Interval, boxes: Interval) -> Mask:
        if self.start is None:
            return nowhere(boxes)
        allowed = from_ranges([*self.start, *self.box[len(self.start) :]])
        return np.asarray(boxes.within(allowed[: boxes.lo.shape[-1]]).all(axis=-1))


def extended(site: Site) -> Extended:
    problem = site.problem
    require(isinstance(problem, Extended) and site.equilibrium, "it is for another kind of plant")
    assert isinstance(problem, Extended)
    return problem


def require_dormant(site: Site, box: Interval) -> None:
    """No condition of an event changes while the variables are in `box`."""
    problem = extended(site)
    whole = Interval.concatenate([box, site.centre[len(problem.states) :]])
    named = {name: whole[j] for j, name in enumerate(problem.names)}
    for event in problem.features.events:
        (excess,) = bound([event.excess], named)
        dormant = excess.hi < 0 or (excess.lo > 0 and not event.at_start)
        require(dormant, f"an event of {event.block} may fire in the box")


def included(site: Site, ranges: list[Range]) -> Inclusion:
    problem, box = extended(site), from_ranges(ranges)
    size = len(problem.states)
    valid = len(ranges) == size and site.centre[:size].within(box).all()
    require(valid, "the box does not hold the equilibrium")
    return Inclusion(problem, site.centre, Interval.concatenate([box, site.centre[size:]]))
