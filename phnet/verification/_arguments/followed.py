"""Runs of a plant with unknowns, dead times or sampling are followed into a proved set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from phnet.intervals._face import Interval, Mask, Range, from_ranges, quiet
from phnet.verification._arguments.confined import extended, require_dormant
from phnet.verification._arguments.dead_time import DeadTime
from phnet.verification._arguments.implicit import Implicit
from phnet.verification._arguments.sampled import Sampled
from phnet.verification._bounds.inclusion import require_one_branch
from phnet.verification._refusal import fraction, require
from phnet.verification._site import Argument, Proved, Site
from phnet.verification._tubes.queued import UnrolledPart
from phnet.verification._tubes.stages import Zonotopes
from phnet.verification._tubes.tube import Passage, at_rest
from phnet.verification._tubes.unrolled import Unrolled

Local = Implicit | DeadTime | Sampled


@dataclass(frozen=True)
class Followed(Argument):
    """Every run from `start` keeps to `box`, until it is one that `target` speaks of.

    `box` ranges over all variables of the problem, and `start` over the plant's own states. The
    `stage` follows the plant as it is unrolled in steps of this length.
    """

    kind: Literal["followed"]
    box: list[Range]
    start: list[Range]
    step: str
    stage: Zonotopes
    target: Local

    @quiet
    def check(self, site: Site) -> Proved:
        problem, target = extended(site), site.prove(self.target)
        require(target.settles and self.target.start, "the target is not shown to attract")
        box, start, own = from_ranges(self.box), from_ranges(self.start), problem.own
        fits = len(self.box) == len(problem.states) and np.isfinite(box.mag).all()
        require(fits and from_ranges(self.target.box).within(box).all(), "the box is malformed")
        fits = len(self.start) == own and (start.lo <= start.hi).all()
        require(fits and start.within(box[:own]).all(), "the start is malformed")
        require_dormant(site, box)
        require_one_branch(problem, Interval.concatenate([box, site.centre[len(self.box) :]]))
        plant = Unrolled(problem, fraction(self.step))
        passage = self.passage(plant, site.centre)
        require(passage.boxes[:, :own].within(box[:own]).all(), "a run may leave the box")
        require(has_landed(plant, passage, self.target), "the runs do not reach the proved set")
        return replace(target, contains=partial(self.contains, (), site.centre), bounds=box)

    def passage(self, plant: Unrolled, centre: Interval) -> Passage:
        """Where the carried variables are, by the time of `plant`."""
        part = UnrolledPart(plant, centre)
        require(self.stage.states == part.states, "the stage is malformed")
        variables = plant.variables(from_ranges(self.start), centre, from_ranges(self.box))
        known = dict.fromkeys(part.inputs, at_rest(part.inputs, variables[part.inputs]))
        return self.stage.follow(part, variables, known)

    def contains(self, states: Sequence[str], centre: Interval, boxes: Interval) -> Mask:
        wide = replace(self.target, start=self.start).contains(states, centre, boxes)
        return np.asarray(wide | self.target.contains(states, centre, boxes))


def has_landed(plant: Unrolled, passage: Passage, target: Local) -> bool:
    """Whether the end of `passage` is a start of `target`.

    All samplers must be due. States that have long been in the starting box have filled the dead
    times with signals within the bounds that this box gives to them.
    """
    end, own = passage.ends.max(keepdims=True), plant.problem.own
    recent = passage.final
    if plant.memory:
        recent = recent.hull(passage.over(end - plant.memory, end)[0])
    is_due = not plant.periods or end[0] % plant.cycle == 0
    return bool(is_due and recent[:own].within(from_ranges(target.start or [])).all())
