"""A run with error control, which steps over no switch.

The solver takes a leg with the jumps locked, and samples it. The leg stands up to the first cell
with any trouble. A crossing is located in its cell, and the next leg starts there. Other trouble
is met with a closer look: a leg across that one cell, or shorter legs for a while.
"""

from dataclasses import dataclass

import numpy as np

from phnet._progress import Progress
from phnet.simulation._equations.compiling import Points
from phnet.simulation._equations.locked import Locked
from phnet.simulation._equations.schedule import RESOLUTION
from phnet.simulation._marches.course import Course, Setup
from phnet.simulation._marches.effort import Effort
from phnet.simulation._marches.grid import CELLS, Grid, lay_out
from phnet.simulation._marches.instants import Instants
from phnet.simulation._marches.rescue import Rescue
from phnet.simulation._solvers.leg import Leg, Solver
from phnet.simulation._switching.cursor import Cursor
from phnet.simulation._switching.hovering import LATE, RELEASE_CELLS
from phnet.simulation._switching.locating import locate
from phnet.simulation._switching.samples import Finding, Trouble, first
from phnet.simulation._switching.steepness import Paces
from phnet.simulation._switching.switches import Corridors
from phnet.simulation._switching.unknowns import prepare_unknowns
from phnet.symbolic._face import Array

_FREE_BUDGET = 5000
_WATCHED_BUDGET = 60
"""The most steps between two samples at the default tolerance: under half a period of a wave."""
_MOST_GROWTH = 16
_FINE = 1 / 2048
"""The longest step, as a share of the leg, in which hovering ends."""


@dataclass(frozen=True)
class _Attempt:
    """A `leg` on its `grid`, the `samples` that it reached, and the `gauges` at those."""

    grid: Grid
    leg: Leg
    samples: Points
    gauges: Array

    def time(self, sample: int) -> float:
        return float(self.grid.times[self.grid.samples[sample]])

    def width(self, cell: int) -> float:
        begin, end = self.grid.fractions[self.grid.samples[cell : cell + 2]]
        return float(end - begin) * self.leg.span


class AdaptiveMarch:
    """One pass of `solver` through the run of `setup`, recorded in `course`."""

    def __init__(
        self, setup: Setup, locked: Locked, solver: Solver, course: Course, bar: Progress
    ) -> None:
        self._setup, self._locked, self._solver, self._bar = setup, locked, solver, bar
        self._course, self._until, problem = course, float(setup.knots[-1]), setup.problem
        row = setup.start[: len(problem.columns)]
        self._cursor = Cursor(locked, setup.schedule, setup.scales, setup.constants, row)
        self._instants = Instants(setup, self._cursor, course)
        self._paces, self._effort = Paces(locked), Effort(self._until)
        self._rescue = Rescue(self._cursor, solver, self._instants, course)
        self._watched = bool(locked.surfaces or locked.levels)
        self._edges_cut = bool(problem.delays or locked.constraints)
        self._dense = self._watched or self._edges_cut
        self._budget = _FREE_BUDGET
        if locked.surfaces:
            # The steps of a method of order 5 shrink with the sixth root of the tolerance.
            finer = (1e-9 / setup.scales.tolerance.rtol) ** (1 / 6)
            self._budget = max(round(_WATCHED_BUDGET * finer), 25)
        width = len(row) + len(locked.surfaces) + len(locked.levels) + 1
        # The rows of a leg take memory, but each leg builds and starts a solver anew.
        self._most_knots = min(max(20_000_000 // width, 256), 2000 if self._watched else 20_000)
        self._span, self._capped, self._last_switch = self._until, False, 0.0
        self._growth, self._release = _MOST_GROWTH, 0.0
        self._zoom: float | None = None
        """The end of the cell that the next leg takes a closer look at."""

    def run(self) -> None:
        cursor, history = self._cursor, self._instants.history
        self._instants.settle(afresh=True)
        while cursor.t < self._until * (1 - 2 * RESOLUTION):
            edge, due = self._next_edge(), self._instants.agenda.next_time
            attempt = self._attempt(self._end(min(edge, due, self._until)))
            self._proceed(attempt)
            now = cursor.t * (1 + 2 * RESOLUTION)
            if history and history.next_break <= now * (1 + 2 * RESOLUTION):
                history.pass_breaks()
                self._settle(bends=min(edge, due) <= now)
            elif min(edge, due) <= now:
                self._settle(bends=True)
            if self._effort.hopeless(cursor.t, attempt.leg.steps):
                chatter = self._instants.chatter() if self._effort.on_switches else None
                raise chatter or self._rescue.diagnosis(self._span / CELLS, stalled=True)

    @property
    def _releasing(self) -> bool:
        return self._cursor.t * (1 + 2 * RESOLUTION) < self._release

    def _next_edge(self) -> float:
        """The next edge of an input, if legs must end at those."""
        edges = self._setup.schedule.edges if self._edges_cut else np.empty(0)
        place = np.searchsorted(edges, self._cursor.t * (1 + 2 * RESOLUTION), side="right")
        return float(edges[place]) if place < len(edges) else np.inf

    def _end(self, limit: float) -> float:
        """Where the next leg ends, which is at `limit` at the latest."""
        t, knots, history = self._cursor.t, self._setup.knots, self._instants.history
        limit = min(limit, history.next_break) if history else limit
        if self._releasing and self._zoom is None:
            self._zoom = self._release
        end = self._zoom or t + max(self._span, self._course.shortest())
        if self._zoom is None and limit - t < 1.25 * self._span:
            end = limit
        furthest = min(int(np.searchsorted(knots, t)) + self._most_knots, len(knots) - 1)
        end = min(end, limit, float(knots[furthest]))
        if history and (span := history.open(end - t)) < end - t:
            end = t + span
        return end

    def _attempt(self, end: float) -> _Attempt:
        cursor, setup = self._cursor, self._setup
        if self._locked.constraints:
            prepare_unknowns(cursor)
        dense = self._dense or self._zoom is not None
        grid = lay_out(cursor.t, end, setup.knots, setup.schedule.edges, dense=dense)
        controls, parameters = setup.schedule.control_values(grid.times), cursor.parameters()
        given = (end - cursor.t, grid.fractions, controls, parameters, cursor.tolerance)
        longest = 1 / CELLS if self._capped else 1.0
        if self._releasing:
            longest = _FINE
        leg = Leg(cursor.row, *given, self._budget, longest, self._instants.switches.careful)
        self._bar.poll = lambda: float(grid.times[np.isfinite(leg.rows[:, :1]).sum() - 1])
        try:
            self._solver(leg)
        except KeyboardInterrupt:
            if not self._watched:
                self._instants.record(grid.times[: leg.reached], leg.rows[: leg.reached])
            raise
        reached = leg.reached
        cursor.set_clocks(grid.times[:reached], leg.rows[:reached])
        count = int(np.searchsorted(grid.samples, reached))
        which, intervals = grid.samples[:count], grid.intervals[:count]
        rows = leg.rows[:count] if (np.diff(which) == 1).all() else leg.rows[which]
        samples = Points(grid.fractions[which] * leg.span, rows, controls[intervals], parameters)
        gauges = self._locked.gauges(samples) if self._watched else np.empty((count, 0))
        return _Attempt(grid, leg, samples, gauges)

    def _proceed(self, attempt: _Attempt) -> None:
        """Go as far as `attempt` stands, and choose the next leg."""
        samples, leg, zoomed = attempt.samples, attempt.leg, self._zoom is not None
        finding, corridors, paces = self._inspect(attempt)
        if finding and finding.cell < 0:
            self._switch()
            return
        cell, found = finding.cell if finding else len(samples) - 1, None
        if finding and finding.trouble is Trouble.CROSSING and corridors:
            found = locate(self._cursor, self._instants.switches, corridors, samples, cell)
        if finding and not found and cell + 1 < len(samples) and self._too_short(attempt, cell):
            found = samples[cell + 1 : cell + 2]
        if (kept := self._remember(samples[: cell + 1], found)) is not None:
            cell, found, finding = kept, None, Finding(kept, Trouble.COARSE)
        self._accept(attempt, cell, found)
        self._zoom = None
        if found:
            self._switch()
        elif finding:
            self._look_closer(attempt, finding, paces)
        elif not zoomed:
            # Aim at a fifth of the budget in each cell.
            room = self._budget * len(samples) / (5 * max(leg.steps, 1))
            growth = min(max(room, 1), self._growth)
            pace = float(paces.min(initial=np.inf))
            self._span = min(max(self._span, growth * leg.span), 0.7 * CELLS * pace, self._until)
            self._capped = pace < self._span or (self._capped and self._growth < _MOST_GROWTH)
            self._growth = min(2 * self._growth, _MOST_GROWTH)

    def _inspect(self, attempt: _Attempt) -> tuple[Finding | None, Corridors | None, Array]:
        """The first trouble; the corridors that it may concern; the longest step in each cell."""
        samples, leg = attempt.samples, attempt.leg
        findings: list[Finding] = []
        corridors, paces = None, np.empty(0)
        if self._locked.surfaces:
            self._instants.switches.releasing = self._releasing
            findings, corridors = self._instants.switches.inspect(samples, attempt.gauges)
        if self._zoom is not None and not self._releasing:
            # Seen closely enough, every crossing hovers.
            findings = [each for each in findings if each.trouble is not Trouble.HOVERING]
        if self._locked.levels:
            paces = self._paces(samples, attempt.gauges, leg.longest * leg.span)
            findings += first(paces < leg.longest * leg.span, Trouble.STEEP)
        findings += first(self._course.outside(samples.rows[1:]), Trouble.BOUND)
        if len(samples) < len(attempt.grid.samples):
            trouble = Trouble.COARSE if leg.gave_up else Trouble.FAILURE
            findings.append(Finding(len(samples) - 1, trouble))
        return min(findings, default=None), corridors, paces

    def _too_short(self, attempt: _Attempt, cell: int) -> bool:
        return attempt.width(cell) <= max(self._course.shortest(), 1e-12 * attempt.time(cell))

    def _remember(self, samples: Points, found: Points | None) -> int | None:
        """Hand the dead times their signals. Returns the cell that is too coarse, if one is."""
        history = self._instants.history
        if history is None:
            return None
        if found and found.offsets[0] > samples.offsets[-1]:
            gaps = np.diff(samples.offsets[-2:], append=found.offsets)
            samples = samples[:-1] if gaps[-1] < 0.1 * gaps[0] else samples
            samples = samples.followed_by(found)
        if len(samples) < 2:
            return None
        kept = history.keep(samples)
        return kept if kept < len(samples) - 1 else None

    def _accept(self, attempt: _Attempt, cell: int, found: Points | None) -> None:
        """Go to the start of `cell`, or on to the point `found` in it."""
        cursor, grid, leg = self._cursor, attempt.grid, attempt.leg
        count = int(grid.samples[cell]) + 1
        times, rows = grid.times[:count], leg.rows[:count]
        if found:
            offset, end = float(found.offsets[0]), attempt.time(cell + 1)
            count = int(np.searchsorted(grid.fractions * leg.span, offset))
            t = end if offset >= attempt.samples.offsets[cell + 1] else min(cursor.t + offset, end)
            times = np.append(np.minimum(grid.times[:count], t), t)
            rows = np.vstack([leg.rows[:count], found.rows])
        self._instants.record(times, rows)
        if events := len(self._setup.problem.structure.events):
            columns = slice(len(cursor.sides) - events, len(cursor.sides))
            self._instants.agenda.deepen(attempt.gauges[: cell + 1, columns])
        cursor.t, cursor.row = float(times[-1]), rows[-1].copy()

    def _switch(self) -> None:
        """Settle a crossing. The next one may be about as far off as the last."""
        t = self._cursor.t
        if t - self._last_switch > 1e-9 * self._span:
            self._span = max(2 * (t - self._last_switch), self._span / 2)
        self._last_switch, self._zoom = t, None
        self._effort.switch()
        self._settle(bends=True)

    def _settle(self, *, bends: bool) -> None:
        changed = self._instants.settle()
        if self._instants.history and (bends or changed):
            self._instants.history.bend()

    def _look_closer(self, attempt: _Attempt, finding: Finding, paces: Array) -> None:
        cell, trouble = finding.cell, finding.trouble
        width = attempt.width(cell)
        if trouble in (Trouble.COARSE, Trouble.FAILURE) and cell + 1 == len(attempt.samples):
            if trouble is Trouble.FAILURE or not cell or not self._locked.surfaces:
                self._setup.scales.loosen(self._cursor.row)
            if self._too_short(attempt, cell):
                self._rescue.leap(self._course.shortest())
                return
        if trouble is Trouble.HOVERING:
            self._instants.switches.careful, self._release = True, 0.0
            return
        if trouble is Trouble.RELEASE and self._releasing:
            self._release = min(self._cursor.t + 4 * LATE * attempt.leg.span, self._release)
            return
        if trouble is Trouble.RELEASE:
            self._release = attempt.time(min(cell + RELEASE_CELLS, len(attempt.grid.samples) - 1))
            return
        if trouble is Trouble.STEEP:
            self._capped, self._growth = True, min(self._growth, 8)
            if (span := 0.7 * CELLS * paces[cell]) >= width:
                self._span = min(span, attempt.leg.span)
                return
        if trouble is Trouble.COARSE:
            self._span, self._dense = min(CELLS / 4 * width, attempt.leg.span / 2), True
            self._growth = 2
        else:
            self._zoom = attempt.time(cell + 1)
