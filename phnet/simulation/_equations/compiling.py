"""The one place where the expressions of a run become CasADi code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from phnet.simulation._equations.problem import Problem, remembered
from phnet.simulation._equations.schedule import ELAPSED, START
from phnet.simulation._equations.tolerance import RTOL, Tolerance, atol_name
from phnet.symbolic._face import Array, Expr, symbols, to_sx

_MOST_REPEATED = 2000
"""A mapped function copies its parameters for each point, which pays for up to so many."""
TERMS = 17
"""The length of the Chebyshev series that a delayed signal follows during one leg."""


@dataclass(frozen=True)
class Window:
    """The delayed signals for the time `span` from `start` on, to within `errors`.

    `series` has a row of Chebyshev coefficients for each.
    """

    start: float
    span: float
    series: Array
    errors: Array

    def at(self, times: Array) -> Array:
        place = 2 * (times - self.start) / self.span - 1
        return np.asarray(np.polynomial.chebyshev.chebval(place, self.series.T), float).T


NO_DELAYS = Window(0.0, 1.0, np.empty((0, TERMS)), np.empty(0))


def side_name(jump: int) -> str:
    return f"(side {jump})"


def sliding_name(jump: int) -> str:
    return f"(sliding {jump})"


class Symbols:
    """CasADi symbols for all that a problem with so many `jumps` depends on, beside its row.

    The `parameters` are constant during a leg, and the `controls` between two of its knots.
    """

    def __init__(self, problem: Problem, jumps: int = 0) -> None:
        new, delays = casadi.SX.sym, len(problem.delays)
        self.count, self.columns, self.jumps = len(problem.columns), problem.columns, jumps
        self._constants = len(problem.constants)
        scale = new("scale", self.count)
        self.scale = scale if problem.scaled else casadi.SX.ones(self.count)
        self.controls = new("controls", len(problem.controls))
        modes, constants = new("modes", 2 * jumps), new("constants", len(problem.constants))
        start, rtol, base = new("start"), new("rtol"), new("base")
        self._lead, self._span = new("lead"), new("span")
        self._series, errors = new("series", TERMS, delays), new("errors", delays)
        window = [self._lead, self._span, casadi.vec(self._series), errors]
        self.parameters = casadi.vertcat(modes, constants, start, rtol, base, scale, *window)
        sides = [*map(side_name, range(jumps)), *map(sliding_name, range(jumps))]
        self._groups = [
            (sides, modes),
            (problem.constants, constants),
            ([START, RTOL], casadi.vertcat(start, rtol)),
            (problem.controls, self.controls),
            ([*map(atol_name, problem.delays)], errors),
        ]
        self._base, self._delays = base, problem.delays

    @staticmethod
    def numbers(
        modes: Array, constants: Array, start: float, tolerance: Tolerance, window: Window
    ) -> Array:
        """The values of `parameters`. `modes` are the jumps' sides, then whether each slides."""
        scalars = [start, tolerance.rtol, tolerance.base]
        delays = [[start - window.start, window.span], window.series.ravel(), window.errors]
        return np.concatenate([modes, constants, scalars, tolerance.scale, *delays])

    def parts(self, parameters: Any) -> tuple[Any, Any, Any, Any]:
        """The constants, rtol, the base tolerance and the scales among values of `parameters`."""
        first = 2 * self.jumps
        end = first + self._constants
        scale = parameters[end + 3 : end + 3 + self.count]
        return parameters[first:end], parameters[end + 1], parameters[end + 2], scale

    def compile(
        self, roots: Sequence[Expr], names: Sequence[str], values: Any, elapsed: Any
    ) -> Any:
        """`roots` in CasADi, with `values` for `names`, at the time `elapsed` since the start."""
        missing = set(symbols(*roots))
        found: list[str] = []
        parts = [casadi.SX(0, 1)]
        timed = [ELAPSED, *self._delays], casadi.vertcat(elapsed, self._delayed(elapsed))
        # Of a large plant, the rates that are compiled one by one read only a few variables.
        for group, column in (timed, *self._groups, (names, values)):
            if places := _taken(group, missing):
                found += [group[k] for k in places]
                parts.append(casadi.vec(column.nz[places]))
        if places := _taken(map(atol_name, self.columns), missing):
            found += [atol_name(self.columns[k]) for k in places]
            parts.append(self._base * casadi.vec(self.scale.nz[places]))
        return to_sx(roots, found, casadi.vertcat(*parts), {})

    @cached_property
    def point(self) -> tuple[Any, Any]:
        """Symbols for a row, and for the time elapsed."""
        return casadi.SX.sym("row", self.count), casadi.SX.sym("elapsed")

    def at_point(self, roots: Sequence[Expr]) -> Any:
        return self.compile(roots, self.columns, *self.point)

    def _delayed(self, elapsed: Any) -> Any:
        """The sum of each series, by Clenshaw's recurrence."""
        if not self._series.size2():
            return casadi.SX(0, 1)
        place = 2 * (self._lead + elapsed) / self._span - 1
        last = before = casadi.SX.zeros(self._series.size2())
        for k in range(TERMS - 1, 0, -1):
            last, before = self._series[k, :].T + 2 * place * last - before, last
        return self._series[0, :].T + place * last - before


def _taken(names: Iterable[str], missing: set[str]) -> list[int]:
    """The places of those `names` that were `missing`, and now no longer are."""
    found = {name: k for k, name in enumerate(names) if name in missing} if missing else {}
    missing.difference_update(found)
    return list(found.values())


@dataclass(frozen=True)
class Points:
    """`rows` at `offsets` from the start of a leg, each with its `controls`."""

    offsets: Array
    rows: Array
    controls: Array
    parameters: Array

    def __getitem__(self, which: Any) -> "Points":
        return Points(self.offsets[which], self.rows[which], self.controls[which], self.parameters)

    def __len__(self) -> int:
        return len(self.offsets)

    def followed_by(self, other: "Points") -> "Points":
        offsets, rows = np.append(self.offsets, other.offsets), np.vstack([self.rows, other.rows])
        return Points(offsets, rows, np.vstack([self.controls, other.controls]), self.parameters)


class Probe:
    """Evaluates a `column` in the symbols of `Symbols.point` at many points in one call."""

    def __init__(self, layout: Symbols, column: Any) -> None:
        inputs = [*layout.point, layout.controls, layout.parameters]
        self._width = column.numel()
        if self._width:
            self._function = casadi.Function("probe", inputs, [casadi.densify(column)])
        self._maps: dict[int, Any] = {}

    def __call__(self, points: Points) -> Array:
        """One row of values for each of `points`."""
        if self._width and len(points) > 1 and points.parameters.size > _MOST_REPEATED:
            return np.vstack([self(points[k : k + 1]) for k in range(len(points))])
        values = np.empty((len(points), self._width))
        if self._width:
            mapped = remembered(self._maps, len(points), lambda: self._map(len(points)))
            given = (points.rows, points.offsets, points.controls, points.parameters)
            buffer, run = mapped.buffer()
            # The buffer only borrows memory, so any copy has to outlive the call.
            flat = [array.ravel() for array in given]
            for k, array in enumerate(flat):
                if array.size:
                    buffer.set_arg(k, array.data)
            buffer.set_res(0, values.reshape(-1).data)
            run()
        return values

    def _map(self, count: int) -> Any:
        if count == 1:
            return self._function
        return self._function.map(count, [False, False, False, True], [False])
