"""Runs the rules at the steady state, and then for all uncertain values and conserved totals."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product

import numpy as np

from phnet._errors import ComputationError
from phnet.analysis._face import conserved_near, solve_at_rest
from phnet.assembly._face import Invariants, System, at_rest, lifted
from phnet.intervals._face import LEAF, Interval, Range, Tree, from_ranges
from phnet.stability._rules.dead_time import propose as dead_time
from phnet.stability._rules.followed import propose as followed
from phnet.stability._rules.implicit import propose as implicit
from phnet.stability._rules.sampled import propose as sampled
from phnet.stability._search.counterexample import Trials
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import Row, follow
from phnet.symbolic._face import Array
from phnet.verification._face import (
    NOT_ENCLOSED,
    Extended,
    VerificationError,
    extended,
    total_name,
    well_formed,
)

_MOST_PIECES = 32
_PIECES_FOR_COVERAGE = 4
_MOST_WITH_CORNERS = 3
_SHRINKS = (1.0, 0.1, 1e-2, 1e-4)


def solve(search: Search) -> None:
    """The strategy. Each of these rules proves instability too."""
    try:
        with well_formed():
            plant = extended(search.site).features
            if plant.samplers:
                follow([Row(sampled.quadratic)], search)
            elif plant.delays:
                follow([Row(dead_time.small_gain)], search)
            else:
                follow([Row(implicit.quadratic), Row(dead_time.small_gain)], search)
            share = 0.8 if search.thorough else 0.15
            follow([Row(followed.request, [followed.applies], share)], search)
    except VerificationError as refusal:
        search.remark = str(refusal)


@dataclass
class Outcome:
    """The `searches` hold on the cells into which `tree` cuts `ranges`, all from `region`."""

    searches: list[Search]
    region: Interval | None
    ranges: Mapping[str, Range]
    tree: Tree = field(default_factory=lambda: [LEAF])


class Analysis:
    """Fills in its attributes as it goes, so that they stand if time runs out.

    `point` is the steady state, with the unknowns and the delayed signals after the states.
    `obstacle` says why there is no `outcome`, and `tried` what became of runs from the request.
    """

    def __init__(self, system: System, uncertain: Mapping[str, Range]) -> None:
        self.system, self.uncertain = system, uncertain
        self.point: Array | None = None
        self.sums: Invariants = {}
        self.outcome: Outcome | None = None
        self.obstacle: str | None = None
        self.tried = Trials()

    def locate(self, start: Array, is_steady: bool) -> Array:
        own = self.system._constants()
        values = {k: min(max(own[k], low), high) for k, (low, high) in self.uncertain.items()}
        system = self.system.with_values(values) if values else self.system
        start = lifted(system, start)
        self.sums = conserved_near(system, start)
        self.point = start if is_steady else solve_at_rest(system, start, self.sums)
        return self.point[: len(system.states)]

    def run(self, request: Interval) -> None:
        assert self.point is not None
        plant = self.system._structure
        if self.sums and (plant.delays or plant.samplers):
            self.obstacle = (
                "the steady states form a family, which is not decided with dead times or sampling"
            )
            return
        problem = Extended(self.system, self.uncertain, self.sums)
        own = problem.own_values(self.uncertain)
        search = self._searched(problem, self.point, own, request.only(not self.sums))
        if search is None or search.best is None:
            self.obstacle = NOT_ENCLOSED if search is None else search.remark
            return
        ranges = dict(zip(problem.names[len(problem.states) :], own, strict=True))
        region = search.best.region
        if not (search.is_stable and self.uncertain):
            own_states = None if self.sums or region is None else region[: problem.own]
            self.outcome = Outcome([search], own_states, ranges)
        if search.is_stable and search.goal.is_set and not search.is_finished:
            self.tried = search.shared(followed.trials)
        if search.is_stable and own:
            assert region is not None
            self._for_all(problem, search, region, request)

    def _searched(
        self, problem: Extended, point: Array, cell: list[Range], request: Interval
    ) -> Search | None:
        rest = at_rest(self.system)
        unasked = Interval(np.full(len(rest.states) - len(self.system.states), np.nan))
        task = Task(rest, Interval.concatenate([request, unasked]), {}, solve)
        search = Search.at(task, problem, point, cell)
        if search is None or search.site.equilibrium is None:
            return None
        solve(search)
        return search

    def _for_all(
        self, problem: Extended, search: Search, region: Interval, request: Interval
    ) -> None:
        """A region for all values at once. It holds the steady state of the plant's own values."""
        x = search.x[: len(self.system.states)]
        room = np.maximum(0.1 * np.abs(x), np.abs(self.system._x() - x)) + 1e-9
        half = (region.rad / 2)[: problem.own]
        room[problem.kept[: problem.own]] = np.where(
            np.isfinite(half), half, search.goal.scale[: problem.own]
        )
        wanted = Interval.where(request.undefined, Interval(x - room, x + room), request)
        if self._is_refuted(problem, search):
            return
        if not self.sums:
            self.outcome = self._bisected(problem, self.uncertain, wanted, insist=False)
            return
        first = min(1.0, float((room / np.clip((wanted - x).mag, 1e-300, 1e6)).min()))
        for shrink in first * np.array(_SHRINKS):
            ends = (x + shrink * np.clip(end - x, -1e6, 1e6) for end in (wanted.lo, wanted.hi))
            box = wanted if shrink == 1 and np.isfinite(wanted.mag).all() else Interval(*ends)
            ranges = dict(self.uncertain)
            own = dict(
                zip(problem.names[len(problem.states) :], search.site.constants, strict=True)
            )
            for state, row in self.sums.items():
                places = [self.system._structure.index[name] for name in row]
                totals = (Interval.of(row.values()) * box[places]).sum()
                low, high = own[total_name(state)]
                ranges[total_name(state)] = min(low, float(totals.lo)), max(high, float(totals.hi))
            if found := self._bisected(problem, ranges, box, insist=True):
                self.outcome = replace(found, region=box)
                return

    def _is_refuted(self, problem: Extended, search: Search) -> bool:
        """Whether the plant is unstable at a corner of the uncertain values."""
        ranges = list(self.uncertain.values())
        if self.sums or len(ranges) > _MOST_WITH_CORNERS:
            return False
        for corner in product(*ranges):
            values = dict(zip(self.uncertain, corner, strict=True))
            if (point := self._steady(values)) is not None:
                near = (
                    Interval(point[: len(self.system.states)])
                    + 1e-9 * Interval(-1.0, 1.0) * search.goal.scale[: problem.own]
                )
                there = self._searched(problem, point, [(value, value) for value in corner], near)
                if there and there.proved.unstable:
                    self.obstacle = f"the plant is proved unstable at {_listed(values)}"
                    return True
        return False

    def _bisected(
        self, problem: Extended, ranges: Mapping[str, Range], request: Interval, insist: bool
    ) -> Outcome | None:
        """Halve the ranges until each cell has a proof, which must cover `request` to `insist`."""
        queue, tree, searches = deque([list(ranges.values())]), Tree(), list[Search]()
        while queue:
            cell = queue.popleft()
            middle, count = from_ranges(cell).mid.tolist(), len(searches) + len(queue) + 1
            values = dict(zip(ranges, middle, strict=True))
            where = _listed(values)
            self.obstacle = f"stability is proved at the plant's own values, but not near {where}"
            point = self._steady(values)
            search = None if point is None else self._searched(problem, point, cell, request)
            is_last = count >= _PIECES_FOR_COVERAGE
            if search and search.is_stable and (search.is_finished or (is_last and not insist)):
                tree.append(LEAF)
                searches.append(search)
                continue
            pairs = zip(cell, ranges.values(), strict=True)
            shares = [(b - a) / ((d - c) or 1) for (a, b), (c, d) in pairs]
            hopeless = point is None or (search is not None and search.proved.unstable)
            if hopeless or count >= _MOST_PIECES or (insist and is_last) or not max(shares) > 0:
                return None
            tree.append(axis := int(np.argmax(shares)))
            low, high = cell[axis]
            for half in ((low, middle[axis]), (middle[axis], high)):
                queue.append([*cell[:axis], half, *cell[axis + 1 :]])
        regions = [search.best.region for search in searches if search.best]
        common = reduce(Interval.narrowed, filter(None, regions))[: problem.own]
        return Outcome(searches, common if (common.lo < common.hi).all() else None, ranges, tree)

    def _steady(self, values: Mapping[str, float]) -> Array | None:
        """For these `values` of the uncertain constants and the totals."""
        assert self.point is not None
        if not np.isfinite([*values.values()]).all():
            return None
        start = dict(zip(self.system.states, self.point.tolist(), strict=False))
        for name, row in self.sums.items():
            others = sum(float(w) * start[k] for k, w in row.items() if k != name)
            start[name] = values[total_name(name)] - others
        system = self.system.with_values({name: values[name] for name in self.uncertain})
        try:
            return solve_at_rest(replace(system, initial_state=start), self.point, self.sums)
        except ComputationError:
            return None


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
