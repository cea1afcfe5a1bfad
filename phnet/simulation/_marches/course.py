"""What a pass through a run is given, and what it leaves."""

from dataclasses import dataclass

import numpy as np

from phnet.assembly._face import System
from phnet.intervals._face import Mask
from phnet.simulation._equations.problem import Problem
from phnet.simulation._equations.reading import Reader
from phnet.simulation._equations.scales import Scales
from phnet.simulation._equations.schedule import RESOLUTION, Schedule
from phnet.simulation._switching.cursor import Halt
from phnet.symbolic._face import Array

PRECISION = 1e-12
"""The relative precision to which a failure is timed."""


@dataclass(frozen=True)
class Setup:
    """What all passes of one run share.

    It starts from the row `start`, is reported at `times`, and stops the solver at all `knots`.
    """

    system: System
    problem: Problem
    schedule: Schedule
    constants: Array
    scales: Scales
    start: Array
    times: Array
    knots: Array


class Course:
    """The `rows` of one pass at the first `count` of the times asked for.

    `t` and `row` are the last point reached, and `peaks` the largest magnitudes. A run that ended
    early has `stopped_by` or `failure`, or was `interrupted`.

    `slides` are the times at which sliding began and ceased,
    `resets` the time and the rows around each setting of states, and `path` the ends of all
    steps, if those are fixed.
    """

    def __init__(self, setup: Setup, barriers: bool) -> None:
        self._setup, self.barriers = setup, barriers
        self.t, self.row = 0.0, setup.start
        self.peaks = abs(setup.start[: len(setup.problem.columns)])
        self.rows, self.count = np.empty((len(setup.times), len(self.row))), 0
        self._earliest = setup.times * (1 - 2 * RESOLUTION)
        self.stopped_by: str | None = None
        self.failure: Halt | None = None
        self.interrupted = False
        self.slides: list[float] = []
        self.resets: list[tuple[float, Array, Array]] = []
        self.path = [setup.knots[:1]]
        low, high = setup.problem.bounds
        self._bounded = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        if setup.times[0] == 0:
            self.rows[0], self.count = self.row, 1

    def accept(self, times: Array, rows: Array) -> None:
        """Go through `rows` at `times`. A time that is passed again gets the later row."""
        own = rows[:, : len(self.peaks)]
        self.peaks = np.maximum(self.peaks, np.maximum(own.max(axis=0), -own.min(axis=0)))
        wanted = self._setup.times
        begin = min(self.count, int(np.searchsorted(wanted, times[0] * (1 - 2 * RESOLUTION))))
        self.count = int(np.searchsorted(self._earliest, times[-1], side="right"))
        # A sample of the very time is better than an earlier one within the resolution.
        places = np.searchsorted(times, wanted[begin : self.count] * (1 + 2 * RESOLUTION), "right")
        np.take(rows, places - 1, axis=0, out=self.rows[begin : self.count], mode="clip")
        self.t, self.row = float(times[-1]), rows[-1].copy()

    def shortest(self) -> float:
        """The width below which an interval that starts now is not divided."""
        return PRECISION * max(self.t, 1e-6 * float(self._setup.knots[-1]))

    def reader(self) -> Reader:
        setup = self._setup
        parts = (setup.problem.index, setup.schedule, setup.scales.tolerance)
        return Reader(setup.system, *parts, tuple(self.slides), self.barriers)

    def outside(self, rows: Array) -> Mask:
        """Where a bounded state is beyond its bounds by more than the solver's error."""
        tolerance, which = self._setup.scales.tolerance, self._bounded
        found = np.zeros((len(rows), len(which)), dtype=bool)
        if not found.size:
            return found
        low, high = (side[which] for side in self._setup.problem.bounds)
        near = (np.fmin.reduce(rows)[which] < low) | (np.fmax.reduce(rows)[which] > high)
        if not near.any():
            return found
        which, low, high = which[near], low[near], high[near]
        values = rows[:, which]
        beyond = np.maximum(low - values, values - high)
        peaks = np.maximum(self.peaks[which], np.maximum.accumulate(abs(values)))
        found[:, near] = beyond > 100 * tolerance.atol[which] + 10 * tolerance.rtol * peaks
        return found

    def require_bounds(self) -> None:
        problem = self._setup.problem
        for i in self._bounded[self.outside(self.row[None])[0]]:
            name, (low, high) = problem.states[i], problem.bounds
            way = f"falls below {low[i]:g}" if self.row[i] < low[i] else f"rises above {high[i]:g}"
            raise Halt(name, f"{name} leaves its domain: it {way}, its physical limit")


class Stopped(Exception):
    """A stop condition holds. Its text is the argument."""
