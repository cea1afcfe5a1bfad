"""What happens between two legs, while the time stands still."""

import numpy as np

from phnet.simulation._equations.locking import Surface
from phnet.simulation._marches.course import Course, Setup, Stopped
from phnet.simulation._switching.agenda import Agenda
from phnet.simulation._switching.cursor import Cursor, Halt
from phnet.simulation._switching.history import History
from phnet.simulation._switching.switches import Switches
from phnet.simulation._switching.unknowns import solve_unknowns
from phnet.symbolic._face import Array, abridged, evaluate, symbols

_ATTEMPTS = 200
_CASCADE = 1000


class Instants:
    """Moves the `switches` of the run at `cursor`, and carries out its `agenda`."""

    def __init__(self, setup: Setup, cursor: Cursor, course: Course) -> None:
        self._setup, self._cursor, self._course = setup, cursor, course
        self.history: History | None = None
        self._culprit: Surface | None = None
        self._fired = False
        problem = setup.problem
        if problem.delays:
            times = [delay.time for delay in problem.structure.delays]
            lengths = np.array(evaluate(times, setup.system._constants()), dtype=float)
            self.history = History(cursor, lengths, setup.start[len(problem.columns) :])
            self.history.pass_breaks()
        self.switches, self.agenda = Switches(cursor), Agenda(cursor)

    def settle(self, *, afresh: bool = False) -> bool:
        """Fire all that is due, one after the other. Returns whether anything changed."""
        cursor, agenda, stops = self._cursor, self.agenda, self._setup.problem.stops
        changed, recorded = False, cursor.row
        structure = self._setup.problem.structure
        for count in range(_CASCADE + 10 * len(structure.events) + len(structure.samplers)):
            changed |= self._align(afresh=afresh and not count)
            if cursor.row is not recorded or self.history:
                self.record(np.array([cursor.t]), cursor.row[None])
                recorded = cursor.row
            holding = self.switches.holding
            if holding[: len(stops)].any() and not agenda.sample_due:
                raise Stopped(stops[int(np.argmax(holding))].text)
            agenda.notice(holding[len(stops) :])
            values = agenda.take()
            if values is None:
                self._course.require_bounds()
                return changed
            changed, before = True, self._course.row
            self._fired |= agenda.last is not None
            cursor.assign(values)
            if len(self._setup.problem.states) > len(self._setup.system.states):
                after = np.append(cursor.row, before[len(cursor.row) :])
                self._course.resets.append((cursor.t, before, after))
        assert agenda.last is not None
        raise agenda.pile_up(agenda.last, "events set each other off without end")

    def record(self, times: Array, rows: Array) -> None:
        if self.history:
            rows = np.hstack([rows, self._cursor.window.at(times)])
        self._course.accept(times, rows)

    def chatter(self) -> Halt | None:
        """What the run has spent itself on, if that is an event or a jump."""
        if self._fired and self.agenda.last:
            how = "it fires far too often for the length of the run"
            return self.agenda.pile_up(self.agenda.last, how)
        if self._culprit:
            return self._blame(self._culprit, "switches back and forth far too often to follow")
        return None

    def _align(self, *, afresh: bool) -> bool:
        """Bring the unknowns and the sides into agreement. Returns whether a side changed."""
        cursor, slides = self._cursor, self._course.slides
        if not (cursor.sides.size or cursor.locked.constraints):
            return False
        for attempt in range(_ATTEMPTS):
            if cursor.locked.constraints:
                solve_unknowns(cursor, self._setup.system._constants())
            moved = self.switches.update(afresh=afresh, attempt=attempt)
            if not moved.size or moved[0] >= len(cursor.sliding):
                if cursor.sliding.any() != len(slides) % 2:
                    slides.append(cursor.t)
                return attempt > 0 or moved.size > 0
            self._culprit, self._fired = cursor.locked.jumps[moved[0]], False
        raise self._blame(cursor.locked.surfaces[moved[0]], "has no side that agrees with the rest")

    def _blame(self, surface: Surface, fault: str) -> Halt:
        names = symbols(surface.original)
        name = next((name for name in names if name in self._setup.problem.index), names[0])
        remedy = "smooth it, as with tanh, or give it hysteresis"
        return Halt(name, f"{abridged(surface.source)} {fault}; {remedy}")
