"""Small gain for the states below a cut, while those above it keep to a box."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from phnet.intervals._face import Interval, as_written, everything
from phnet.stability._rules.small_gain import propose as small_gain
from phnet.stability._search.goal import Goal
from phnet.stability._search.search import Proposals, Search
from phnet.verification._face import Contraction, Enclosure, Site, enclose, stand_in

Found = tuple[Enclosure, Contraction, Interval]
"""The stand-in's equilibrium, its contraction, and a box in the proved set."""
_BOXES = (small_gain.boxes, small_gain.merged_boxes)
_LEVEL_SETS = (small_gain.level_sets, small_gain.merged_level_sets)


class Tail:
    """For the plant of `search` below these `stages`. Each box that it is given lists all states,
    and counts only for those of the stages."""

    def __init__(self, search: Search, stages: list[list[int]]) -> None:
        self._search, self.stages = search, stages
        self._driving = [i for stage in stages for i in stage]
        self._is_driving = np.isin(np.arange(search.field.size), self._driving)
        self.speed = float(f"{np.abs(np.linalg.eigvals(search.field.jacobian.dense())).max():.2g}")
        self.speed = self.speed or 1.0
        problem, rests = stand_in(search.site, self._driving, self.speed)
        sizes = np.maximum(np.abs(search.x), search.goal.scale)
        claim = enclose(problem.compiled, search.x, as_written(rests), sizes)
        self._site = claim and Site(problem, claim, rests)

    def unbounded(self, bounds: Interval) -> Found | None:
        return self._covering(bounds, everything(len(bounds.lo)), _BOXES)

    def bounded(self, bounds: Interval) -> Found | None:
        """From as much of the request as can be; the stages above give up nothing for it.

        Without a request, that is a box several times as wide as the best so far.
        """
        x, request, best = self._search.x, self._search.goal.request, self._search.best
        if not self._search.goal.is_set and best and best.region:
            request = Interval(*(x + 8 * (end - x) for end in (best.region.lo, best.region.hi)))
        for share in (1.0, 0.5, 0.25, 0.12, 0.03):
            part = Interval(x + share * (request.lo - x), x + share * (request.hi - x))
            wanted = request if share == 1 else part
            if found := self._covering(bounds, wanted, (*_BOXES, *_LEVEL_SETS)):
                return found
        return None

    def _covering(
        self, bounds: Interval, wanted: Interval, rules: Sequence[Callable[[Search], Proposals]]
    ) -> Found | None:
        if not (self._site and self._site.equilibrium):
            return None
        whole, request = self._search, Interval.where(self._is_driving, bounds, wanted)
        task = replace(whole.task, request=request, widen=False)
        search = Search(task, self._site, whole.x, False, self._driving)
        search.goal = Goal.of(search.field, request, whole.task.system._x())
        for proposal in (each for rule in rules for each in rule(search) if each):
            if proposal.region and proposal.is_final(search.goal) and search.accepts(proposal):
                return self._site.equilibrium, cast(Contraction, proposal.argument), proposal.region
        return None
