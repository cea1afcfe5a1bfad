"""From a plant's steady state to proofs for all uncertain values and conserved totals."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phnet._deadline import time_budget
from phnet._errors import ComputationError
from phnet.analysis._face import conserved_near, solve_steady
from phnet.assembly._face import Invariants, conserved_sums
from phnet.intervals._face import Interval, Range
from phnet.stability._ranges.pieces import Outcome, Pieces, nominal
from phnet.stability._ranges.totals import Totals, by_largest
from phnet.stability._search.counterexample import Trials, run_trials, trials
from phnet.stability._search.goal import coverage
from phnet.stability._search.search import Search, Task
from phnet.symbolic._face import Array
from phnet.verification._face import Problem


class Analysis:
    """Fills in its attributes as it goes, so that they stand if time runs out.

    `x` is the steady state and `nominal` the search there, at the plant's own values. `obstacle`
    says what stopped the proof for other values.
    """

    def __init__(self, task: Task, uncertain: Mapping[str, Range]) -> None:
        self.task, self.uncertain = task, uncertain
        self.x: Array | None = None
        self.sums: Invariants = {}
        self.nominal: Search | None = None
        self.obstacle: str | None = None
        self._own: dict[str, Range] = {}
        self._found: list[Outcome] = []

    def outcomes(self) -> list[Outcome]:
        """The best first."""
        search, x = self.nominal, self.x
        if search and search.best and (search.proved.unstable or not self.uncertain):
            region = None if self.sums else search.best.region
            found = [Outcome([search], region, self._own), *self._found]
        else:
            found = self._found

        def share(outcome: Outcome) -> float:
            return (
                coverage(x, self.task.request, outcome.region)
                if x is not None and outcome.region
                else -1
            )

        return sorted(found, key=share)[::-1]

    def trials(self, seconds: float) -> Trials:
        """Simulations from the request, at the plant's own values."""
        if self.x is None:
            return Trials()
        with time_budget(seconds):
            if self.nominal and not self._own:
                return self.nominal.shared(trials)
            system = nominal(self.task.system, self.uncertain)
            return run_trials(system, self.x, self.task.request, self.sums)

    def locate(self, start: Array, is_steady: bool) -> Array:
        system = nominal(self.task.system, self.uncertain)
        self.sums = conserved_near(system, start)
        self.x = start if is_steady else solve_steady(system, start, self.sums)
        self.sums = by_largest(self.sums, system._structure.index, self.x)
        return self.x

    def run(self, x: Array, request: Interval) -> None:
        self.task = task = replace(self.task, request=request)
        problem = Problem(task.system, self.uncertain, self.sums)
        varies = self.uncertain and self.sums
        if varies and len(conserved_sums(task.system.states, problem.all_rates)) != len(self.sums):
            raise ComputationError("the conserved sums change with the uncertain values")
        own = problem.own_values(self.uncertain)
        self._own = dict(zip(problem.names[len(problem.states) :], own, strict=True))
        first = replace(task.without_request(), verdict_only=bool(self.sums)) if own else task
        self.nominal = search = Search.at(first, problem, x, own)
        self.x = x = search.x if search else x
        if self.sums:
            self._conserving(Totals(task, problem, x, self._own | dict(self.uncertain)), search)
        elif search:
            task.solve(search)
            if search.is_stable and self.uncertain:
                self._robust(Pieces(task, problem, x), search)

    def _conserving(self, totals: Totals, search: Search | None) -> None:
        if not self.uncertain and (found := totals.at_once(search)):
            self._found.append(found)
            if found.region and coverage(found.searches[0].x, self.task.request, found.region) == 1:
                return
        if search:
            self.task.solve(search)
        if search and search.is_stable:
            for found in totals.growing(search):
                self._found.append(found)
        self.obstacle = totals.pieces.obstacle

    def _robust(self, pieces: Pieces, search: Search) -> None:
        """First the verdict, then a region that holds all the equilibria, and then the request."""
        ranges, points = list(self.uncertain.values()), [search.x]
        corners = itertools.product(*ranges) if len(ranges) <= 4 else zip(*ranges, strict=True)
        for corner in corners:
            moved = pieces.steady_state(dict(zip(self.uncertain, corner, strict=True)))
            if moved is None:
                self.obstacle = pieces.obstacle
                return
            points.append(moved)
        if found := pieces.in_one(
            self.uncertain, replace(self.task.without_request(), verdict_only=True)
        ):
            self._found.append(found)
        x, region = search.x, (search.best and search.best.region) or Interval(search.x)
        room = 0.25 * np.minimum(np.minimum(x - region.lo, region.hi - x), 4 * search.goal.scale)
        hull = Interval(np.min(points, axis=0) - room, np.max(points, axis=0) + room)
        # A state that the request leaves out must still have a range that serves every piece.
        request, span = self.task.request, Interval(np.min(points, 0), np.max(points, 0))
        filled = Interval.where(request.undefined & (span.rad > 1e-9 * span.mag), span, request)
        for wanted in [hull] if request.undefined.all() else [hull, filled]:
            if found := pieces.bisected(self.uncertain, wanted, insist=False):
                self._found.append(found)
        self.obstacle = pieces.obstacle
