"""Simulates from a request that is not covered. The runs are evidence, and prove nothing."""

from __future__ import annotations

import itertools
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from phnet._deadline import OutOfTime, tick, time_budget, time_left
from phnet._errors import ComputationError, ModelError
from phnet.analysis._face import compiled, limits_met, solve_steady
from phnet.assembly._face import Invariants, System, at_rest
from phnet.intervals._face import Interval, as_box, quiet
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.search import Search
from phnet.symbolic._face import Array

_MOST_RUNS = 32
_SECONDS = 10.0
_LEGS = (20, 60, 180)
"""The lengths of the legs of a run, in time constants."""
_BACK, _AWAY = 1e-3, 1e-2
"""Shares of the upset below which a run is back, and above which it is not."""


@dataclass
class Trials:
    """Of the `runs`, some `returned`. From `counterexample` one did not, as `fate` tells.

    `limits` names those that the runs met on their way.
    """

    runs: int = 0
    returned: int = 0
    counterexample: dict[str, float] | None = None
    fate: str = ""
    limits: list[str] = field(default_factory=list)


def trials(search: Search) -> Trials:
    """At the plant's own values only, as a search for other constants has no plant to run."""
    if search.plant is None or search.site.constants:
        return Trials()
    return run_trials(search.task.system, search.x, search.task.request, {})


def counterexample(search: Search) -> dict[str, float] | None:
    return search.shared(trials).counterexample


def run_trials(
    system: System, x: Array, request: Interval, sums: Invariants, constant: float | None = None
) -> Trials:
    """Runs from the corners of `request`, with the other states at the steady state `x`.

    A plant with more than ordinary equations must be given its slowest time `constant`.
    """
    held, found = replace(system, profiles={}, simulation={}), Trials()
    with suppress(OutOfTime), time_budget(min(_SECONDS, time_left() / 4)):
        for start in _corners(system, x, request):
            tick()
            named = dict(zip(system.states, start.tolist(), strict=True))
            moved = replace(held, initial_state=named)
            with suppress(ComputationError, ModelError):
                fate, path = _run(moved, solve_steady(moved, x, sums) if sums else x, constant)
                found.runs += 1
                found.returned += fate == "returns"
                found.limits = list(dict.fromkeys(found.limits + limits_met(system, path)))
                if fate not in ("returns", None):
                    return replace(found, counterexample=named, fate=str(fate))
    return found


@quiet
def _corners(system: System, x: Array, request: Interval) -> Array:
    """All of them, or the two extreme ones and a sample. An open side is taken far out."""
    asked, far = ~request.undefined, 100 * np.where(x == 0, 1.0, np.abs(x))
    box = Interval(
        np.where(np.isfinite(request.lo), request.lo, x - far),
        np.where(np.isfinite(request.hi), request.hi, x + far),
    )
    box, count = box.narrowed(as_box(system.states, system._structure.bounds)), int(asked.sum())
    if 2**count <= _MOST_RUNS:
        sides = np.array(list(itertools.product((False, True), repeat=count)))
    else:
        sides = np.random.default_rng(0).random((_MOST_RUNS, count)) < 0.5
        sides[0], sides[1] = False, True
    starts = np.tile(x, (len(sides), 1))
    starts[:, asked] = np.where(sides, box.hi[asked], box.lo[asked])
    return starts


@quiet
def _run(system: System, rest: Array, constant: float | None) -> tuple[str | None, Array]:
    """What becomes of the run from the initial state, if that is clear; and its path."""
    from phnet.simulation._face import SimulationError, simulate

    start, path = system._x(), system._x()[None]
    upset, constant = np.abs(start - rest), constant or _time_constant(system, rest)
    for leg in _LEGS if system._structure.ordinary else itertools.accumulate(_LEGS):
        times, failed = (
            leg * constant * np.append(np.geomspace(1e-5, 0.01, 30), np.linspace(0.02, 1, 99)),
            False,
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                # The states alone do not tell a run what is on its way through a dead time.
                first = path[-1 if system._structure.ordinary else 0]
                state = dict(zip(system.states, first.tolist(), strict=True))
                run = simulate(replace(system, initial_state=state), times=times, rtol=1e-7)
        except SimulationError as error:
            run, failed = error.trajectory, True
        path = np.vstack([path, np.array(run._columns(system.states)).T])
        sizes = np.where(upset > 0, upset, np.abs(path - rest).max(axis=0))
        gaps = np.abs(path - rest) / np.maximum(
            sizes, 1e-3 * np.abs(rest) + 1e-9 * sizes.max() + 1e-300
        )
        distance, worst = gaps.max(axis=1), int(np.nan_to_num(gaps[-1]).argmax())
        where = f"{system.states[worst]} = {path[-1, worst]:.6g}"
        if failed:
            return f"runs away, to {where}" if distance[-1] > distance[0] else None, path
        if distance[-10:].max() < _BACK:
            return "returns", path
        if distance[-1] > _AWAY and np.ptp(gaps[-50:], axis=0).max() < 1e-6:
            return f"settles elsewhere, at {where}", path
    stays = distance[-49:].max() > max(_AWAY, 0.98 * distance[-98:-49].max())
    return f"is not back after {sum(_LEGS)} time constants, but at {where}" if stays else None, path


def _time_constant(system: System, rest: Array) -> float:
    """Of the slowest mode at `rest`, or else of the motion at the start."""
    model, start = compiled(at_rest(system)), system._x()
    J = model.jacobian(rest)
    poles = J.values[J.rows == J.columns]
    if len(rest) <= MOST_MERGED:
        poles = np.linalg.eigvals(np.nan_to_num(J.dense(), posinf=0.0, neginf=0.0))
    speeds = np.where(np.abs(poles.real) > 1e-9 * np.abs(poles), np.abs(poles.real), np.abs(poles))
    speeds = speeds[speeds > 1e-11 * speeds.max(initial=0)]
    speed = speeds.min() if speeds.size else np.abs(model(start)).max() / np.abs(start - rest).max()
    return 1 / float(speed) if 0 < speed < np.inf else 1.0
