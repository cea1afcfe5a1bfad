"""From a system and its settings to the states at the times asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from phnet._errors import ModelError
from phnet._memory import collector_paused
from phnet._progress import Progress, progress
from phnet.assembly._face import System
from phnet.model._face import Profile
from phnet.simulation._equations.conditions import read_stop
from phnet.simulation._equations.corners import Form
from phnet.simulation._equations.locked import Locked
from phnet.simulation._equations.problem import Problem, remembered
from phnet.simulation._equations.reading import Reader
from phnet.simulation._equations.scales import Scales
from phnet.simulation._equations.schedule import RESOLUTION, Schedule
from phnet.simulation._marches.adaptive import AdaptiveMarch
from phnet.simulation._marches.course import Course, Setup, Stopped
from phnet.simulation._marches.fixed import FixedMarch
from phnet.simulation._options import MAX_POINTS, Options
from phnet.simulation._solvers.arrays import ArraySundials
from phnet.simulation._solvers.discrete_gradient import DiscreteGradient
from phnet.simulation._solvers.leg import Solver, idle
from phnet.simulation._solvers.sundials import Sundials
from phnet.simulation._switching.cursor import Halt
from phnet.symbolic._face import Array, Expr

_PASSES = 4


@dataclass(frozen=True)
class Outcome:
    """The `rows` that `reader` reads, at `times`. They end early if the `course` did."""

    times: Array
    rows: Array
    reader: Reader
    course: Course


def integrate(
    system: System,
    profiles: Mapping[str, Profile],
    options: Options,
    times: Array,
    *,
    integrals: Sequence[Expr] = (),
    path: Array | None = None,
) -> Outcome:
    """Run from time 0 through `times`, and through the `path` of an earlier run if given.

    In each row the states are followed by the `integrals`, which must be the same in all calls for
    one structure.
    """
    schedule = Schedule(profiles, float(times[-1]))
    knots = _knots([[0.0], times, schedule.edges] if path is None else [path], options)
    setup = _prepare(system, schedule, options, times, knots, integrals)
    with progress("simulating", times[-1]) as bar:
        outcome = _run(setup, options, bar, barriers=False)
        failed = outcome.course
        if failed.failure and options.method == "cvodes" and setup.problem.barriers:
            # A logarithm may have held a state nearer to its pole than the tolerance resolves.
            setup.scales.resolve_barriers()
            again = _run(setup, options, bar, barriers=True)
            if not again.course.failure or again.course.t > 1.001 * failed.t + 1e-6 * times[-1]:
                outcome = again
    return outcome


def _run(setup: Setup, options: Options, bar: Progress, *, barriers: bool) -> Outcome:
    """Pass through the run until the tolerances suit the sizes that the states reach."""
    ports = options.method != "cvodes"
    form = setup.problem.form(setup.system._lookup(), barriers=barriers, ports=ports)
    for remaining in reversed(range(_PASSES)):
        course = Course(setup, barriers)
        try:
            with np.errstate(all="ignore"):
                _march(setup, options, form, course, bar).run()
        except Stopped as stop:
            course.stopped_by = str(stop)
        except Halt as halt:
            course.failure = halt.with_traceback(None)
        except KeyboardInterrupt:
            course.interrupted = True
        if course.interrupted or not remaining or not setup.scales.tighten(course.peaks):
            break
    times, rows = setup.times[: course.count], course.rows[: course.count]
    if course.count < len(setup.times) and (not course.count or course.t > times[-1]):
        times, rows = np.append(times, course.t), np.vstack([rows, course.row])
    return Outcome(times, rows, course.reader(), course)


def _march(
    setup: Setup, options: Options, form: Form, course: Course, bar: Progress
) -> AdaptiveMarch | FixedMarch:
    problem = setup.problem

    def adaptive() -> tuple[Locked, Solver]:
        locked = Locked(problem, form)
        if problem.smooth:
            return locked, ArraySundials(locked)
        return locked, Sundials(locked) if problem.states else idle

    def fixed() -> Solver:
        return DiscreteGradient(problem, form) if problem.states else idle

    with collector_paused():
        if options.method == "cvodes":
            locked, solver = remembered(problem.cache, (options.method, form), adaptive)
            return AdaptiveMarch(setup, locked, solver, course, bar)
        course.slides.append(0.0)
        return FixedMarch(setup, remembered(problem.cache, form, fixed), course, bar)


def _knots(groups: Sequence[Sequence[float] | Array], options: Options) -> Array:
    knots: Array = np.sort(np.concatenate(groups))
    knots = knots[np.diff(knots, prepend=-1.0) > RESOLUTION * knots]
    if options.method == "cvodes" or options.step is None:
        return knots
    steps = np.maximum(np.ceil(np.diff(knots) / options.step * (1 - 1e-9)), 1)
    if steps.sum() > MAX_POINTS:
        message = f"simulation.step: the run takes more than {MAX_POINTS:,} steps; lengthen them"
        raise ModelError(message, "simulation.step")
    return np.asarray(np.interp(np.arange(steps.sum() + 1), np.append(0, steps.cumsum()), knots))


def _prepare(
    system: System,
    schedule: Schedule,
    options: Options,
    times: Array,
    knots: Array,
    integrals: Sequence[Expr],
) -> Setup:
    structure = system._structure
    texts = (options.stop,) if isinstance(options.stop, str) else options.stop
    stops = [read_stop(text, system) for text in texts]
    scaled = bool(integrals or structure.unknowns) or not isinstance(options.atol, float)
    with collector_paused():
        problem = remembered(
            structure.cache.setdefault(Problem, {}),
            (schedule.shape, texts, len(integrals), scaled),
            lambda: Problem(structure, schedule, stops, integrals, scaled),
        )
    constants = problem.constant_values(system)
    start = np.zeros(len(problem.index))
    start[: len(system.states)] = list(system.initial_state.values())
    if others := [*structure.unknowns, *problem.delays]:
        values = structure.at_start({**system._constants(), **system.initial_state}, frozenset())
        start[len(problem.states) :] = [values[name] for name in others]
    scales = Scales(system, problem, options, start, float(knots[-1]))
    return Setup(system, problem, schedule, constants, scales, start, times, knots)
