"""Follows all stages side by side, window by window, until they are in the proved set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from phnet.intervals._face import Interval, as_ranges, quiet
from phnet.stability._rules.flow.boxes import BoxTracker
from phnet.stability._rules.flow.corridor import Guess
from phnet.stability._rules.flow.invariants import reaction_invariants
from phnet.stability._rules.flow.plan import SMALL, Layout, Stage
from phnet.stability._rules.flow.rewriting import cancels_much, linear_errors
from phnet.stability._rules.flow.tracker import Tracker
from phnet.stability._rules.flow.zonotopes import ZonotopeTracker
from phnet.stability._search.search import Proposal, Search
from phnet.symbolic._face import Array
from phnet.verification._face import (
    MOST_IN_ZONOTOPE,
    Flow,
    Part,
    Passage,
    Target,
    at_rest,
    envelope,
)

_MOST_WINDOWS = 400
_PATIENCE = 3
"""After so many windows in a row without progress, a stage is stuck."""


@dataclass
class _Link:
    """A `stage`, its `tracker`, and how far that has `come`. `trouble` counts its shrinkings."""

    stage: Stage
    part: Part
    tracker: Tracker | None = None
    passage: Passage | None = None
    trouble: int = 0


class Chain:
    """From `start` into the set of `target`, by these `stages` or by their fallbacks.

    A stage of six states may take `effort` pieces. One that fails in every way shrinks its own part
    of the start, down to the share `least`; the stages upstream follow only if that does not help.
    """

    def __init__(
        self,
        search: Search,
        target: Proposal,
        start: Interval,
        stages: Sequence[Stage],
        effort: int,
        least: float = 1.0,
    ) -> None:
        assert target.region
        self._search, self._target, self._goal = search, target, target.region
        self._layout, self._effort, self._least = search.shared(Layout), effort, least
        self._wanted, self._x = start, search.field.middle
        # A lone stage that may shrink has already failed with all of its start.
        self._shrink = max(0.7, least**0.5)
        self._shares = np.full(len(self._x), self._shrink if len(stages) == 1 else 1.0)
        self._links = [_Link(stage, Part(search.problem, stage.states)) for stage in stages]
        # A stage may yet fall apart into its loops, so the corridor serves each of them.
        loops = [Part(search.problem, loop) for stage in stages for loop in stage.loops]
        self._guess = Guess(loops, self._x)

    @property
    def start(self) -> Interval:
        wanted, x = self._wanted, self._x
        ends = (np.minimum(wanted.lo, x), np.maximum(wanted.hi, x))
        shrunk = Interval(*(x + self._shares * (end - x) for end in ends))
        return Interval.where(self._shares == 1, wanted, shrunk)

    @quiet
    def run(self) -> Flow | None:
        slowness = self._layout.slowness([link.stage for link in self._links])
        window, transient = max(slowness), 5 * sum(slowness)
        if not np.isfinite(transient):
            return None
        contains = self._search.site.prove(self._target.argument).contains
        until, distances = 0.0, list[float]()
        for _ in range(_MOST_WINDOWS):
            # The last of these is told as the time of return, so it is a round number.
            until = float(f"{until + max(window * (0.5 if until else 1.0), 0.15 * until):.2g}")
            if not self._reach(until):
                return None
            final = self._final()
            if contains(final):
                return self._claim()
            distances.append(float(np.log(self._remoteness(final).clip(1e-3)).sum()))
            past = distances[-1 - _PATIENCE :]
            if until > transient and len(past) > _PATIENCE and past[-1] > past[0] - 0.1:
                if not self._unstick(final):
                    return None
                distances.clear()
        return None

    def _final(self) -> Interval:
        order = np.argsort([i for link in self._links for i in link.stage.states])
        finals = [cast(Passage, link.passage).final for link in self._links]
        return Interval.concatenate(finals)[order]

    def _remoteness(self, box: Interval) -> Array:
        """The deviation of each state, in units of what the proved set has room for."""
        room = np.minimum(self._goal.hi - self._x, self._x - self._goal.lo)
        return np.asarray((box - self._x).mag / np.minimum(room, self._search.goal.scale))

    def _claim(self) -> Flow:
        stages = [cast(Tracker, link.tracker).claim() for link in self._links]
        target = cast(Target, self._target.argument)
        return Flow("flow", as_ranges(self.start), stages, target, self._guess.corridor())

    def _reach(self, until: float) -> bool:
        """Bring all stages to `until`, within a corridor that holds."""
        self._guess.extend(until, self.start, self._known())
        while True:
            failed = self._sweep(until)
            if failed is not None:
                if not self._replace(failed):
                    return False
            elif broken := self._guess.widen(self._known()):
                if self._guess.is_hopeless:
                    return False
                self._rewind(broken, 0)
            else:
                return True

    def _known(self) -> dict[int, Passage]:
        return {i: link.passage for link in self._links if link.passage for i in link.stage.states}

    def _sweep(self, until: float) -> int | None:
        """The place of the first stage that does not get to `until`."""
        size, centre = len(self._x), self._search.site.centre
        constants = range(size, len(centre.lo))
        known = dict.fromkeys(constants, at_rest(constants, centre[size:])) | self._guess.known()
        for place, link in enumerate(self._links):
            link.tracker = tracker = link.tracker or self._tracker(link, known)
            if tracker is None:
                return place
            revisions = tracker.revisions
            if not tracker.advance(until, known):
                return place
            if tracker.revisions > revisions:
                self._rewind(set(link.stage.states), place + 1)
            link.passage = tracker.passage()
            known |= dict.fromkeys(link.stage.states, link.passage)
        return None

    def _rewind(self, changed: set[int], first: int) -> None:
        """Begin again with the stages from place `first` on that depend on the `changed` states."""
        for link in self._links[first:]:
            if link.tracker and not changed.isdisjoint(link.part.inputs):
                link.tracker.rewind()
                changed = changed | set(link.stage.states)

    def _tracker(self, link: _Link, known: dict[int, Passage]) -> Tracker | None:
        search, stage, part = self._search, link.stage, link.part
        start = search.field.with_constants(self.start)
        sizes = (self.start - self._x).mag
        if stage.way != "zonotopes":
            sums = self._sums(stage) if stage.way == "invariants" else {}
            scale = np.maximum(sizes, search.goal.scale)[stage.states]
            return BoxTracker(part, start, scale, sums) if sums or stage.way == "boxes" else None
        if len(part.states) + len(part.constants) > MOST_IN_ZONOTOPE:
            return None
        for j in part.inputs:
            swept = envelope(known[j].boxes)[known[j].variables.index(j)]
            sizes[j] = (swept - self._x[j]).mag
        scale = self._layout.response(part.states, part.inputs, sizes)
        scale = np.maximum(scale, search.site.centre.rad[part.states]) + 1e-300
        most = max(1, int(self._effort * min(1.0, 6 / len(part.states)) ** 4))
        if len(part.states) <= SMALL:
            tracks = linear_errors(search, part)
            part = part.rewritten(not tracks and cancels_much(part), tracks)
            errors = part.errors.converted(self.start[part.states], -1)
            scale[[*tracks]] = errors.mag[[*tracks]]
        return ZonotopeTracker(part, start, scale, self._layout.fastest(part.states) / 8, most)

    def _sums(self, stage: Stage) -> dict[int, dict[int, str]]:
        sums, first = {}, 0
        for loop in stage.loops:
            for i, row in reaction_invariants(Part(self._search.problem, loop)).items():
                sums[first + i] = {first + j: weight for j, weight in row.items()}
            first += len(loop)
        return sums

    def _unstick(self, final: Interval) -> bool:
        """Try harder with the first stage that is not close to its steady state."""
        remote = self._remoteness(final)
        outside = [remote[link.stage.states].max() > 0.5 for link in self._links]
        place = int(np.argmax(outside))
        link = self._links[place]
        if cast(Tracker, link.tracker).refine(self._goal[link.stage.states]):
            self._rewind(set(link.stage.states), place + 1)
            return True
        return self._replace(place)

    def _replace(self, place: int) -> bool:
        """Give a stage that failed another way, or else a smaller start."""
        link, problem = self._links[place], self._search.problem
        if stages := link.stage.fallback():
            self._links[place : place + 1] = [_Link(s, Part(problem, s.states)) for s in stages]
            self._rewind(set(link.stage.states), place + len(stages))
            return True
        shrunk, trouble = [link], link.trouble + 1
        if self._least >= 1:
            return False
        if trouble > 4:
            shrunk += self._upstream(place)
        for each in shrunk:
            self._shares[each.stage.states] *= self._shrink ** (1 if trouble < 4 else 2)
            each.tracker = None
        link.trouble = trouble
        suited = all(map(self._layout.suits_boxes, link.stage.loops))
        if suited and not 1 < len(link.stage.states) <= SMALL:
            link.stage = Stage(link.stage.loops, "boxes")
        self._rewind({i for each in shrunk for i in each.stage.states}, 0)
        return bool(self._shares.min() > 0.99 * self._least)

    def _upstream(self, place: int) -> list[_Link]:
        found, reads = [], set(self._links[place].part.inputs)
        for link in reversed(self._links):
            if link is not self._links[place] and not reads.isdisjoint(link.stage.states):
                found.append(link)
                reads |= set(link.part.inputs)
        return found
