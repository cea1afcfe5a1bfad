"""`check`: from a plant to its certificate."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from phnet._deadline import OutOfTime, tick, time_budget, time_left, time_reserve
from phnet._errors import ComputationError, ModelError
from phnet._memory import collector_paused
from phnet._progress import progress
from phnet.analysis._face import Plant, starting_point
from phnet.assembly._face import (
    Point,
    System,
    read_subsystems,
    requested_region,
    uncertain_ranges,
)
from phnet.intervals._face import Range, arb_precision, as_box
from phnet.stability._certificate import Certificate
from phnet.stability._explain.conclusion import conclude
from phnet.stability._isolated import with_ports
from phnet.stability._ranges.analysis import Analysis
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import solve
from phnet.symbolic._face import Array


class _Default(float):
    """A time limit that nobody chose. It grows in proportion above `_MOST_STATES_IN_TIME`."""


TIME_LIMIT: float = _Default(120.0)
_MOST_STATES_IN_TIME = 100_000
_CLOSING_SHARE, _LONGEST_CLOSING = 0.1, 6.0
"""Of the time limit, what is kept for the simulations and the account of an uncovered request."""
Ranges = Mapping[str, Any]


def check(
    plant: Plant,
    *,
    region: Ranges | None = None,
    at: Point = None,
    uncertain: Ranges | None = None,
    subsystems: Mapping[str, Collection[str]] | None = None,
    time_limit: float | None = TIME_LIMIT,
    widen: bool = False,
) -> Certificate:
    """Prove the operating point of `plant` stable or unstable, or say why neither is proved.

    - `region`: `{state: (low, high)}`, the initial states to cover. With none, or `{}`, the search
      is for as large a region as it can find.
    - `at`: where the search for the equilibrium starts.
    - `uncertain`: `{parameter or input: (low, high)}`; the proof then holds for all these values.
    - `subsystems`: `{name: [states or blocks]}`, a grouping to try first.
    - `time_limit`: seconds, or None. When they are spent, the best proof so far is returned.
      Above 100,000 states, the default grows in proportion to their number.
    - `widen`: spend that time on the largest proved set, which `contains` and the plots show.

    The first four default to the plant's own settings.
    """
    system = with_ports(plant)[0]
    return certify(system, solve, region, at, uncertain, subsystems, time_limit, widen=widen)


def check_root(system: System, root: Array, time_limit: float | None) -> Certificate:
    """As `check` at the plant's own values, for a steady state that is known and must not move."""
    return certify(system, solve, {}, root, {}, None, time_limit, is_steady=True)


def certify(
    system: System,
    strategy: Callable[[Search], None],
    region: Ranges | None,
    at: Point,
    uncertain: Ranges | None,
    subsystems: Mapping[str, Collection[str]] | None,
    time_limit: float | None,
    *,
    widen: bool = False,
    is_steady: bool = False,
) -> Certificate:
    if not system.states:
        raise ModelError(f"{system.name} has no states, so it has no stability to check")
    for name, given in (("region", region), ("uncertain", uncertain), ("subsystems", subsystems)):
        if not isinstance(given, Mapping | None):
            raise ModelError(f"{name}: give a mapping by name, not {given!r}", name)
    ranges = uncertain_ranges(system, uncertain)
    request = requested_region(system, region, None, ranges)
    groups = system.subsystems if subsystems is None else read_subsystems(subsystems, system.states)
    start = starting_point(system, at, "at")
    if strategy is solve and not system._structure.ordinary:
        return _certify_extended(system, region, start, ranges, time_limit, is_steady)
    analysis = Analysis(
        Task(system, as_box(system.states, request), groups, strategy, widen, is_steady=is_steady),
        ranges,
    )
    interruption, end = None, -math.inf
    try:
        with proving(system, time_limit):
            end = time.monotonic() + time_left()
            x = analysis.locate(start, is_steady)
            request = requested_region(system, region, x, ranges)
            closing = min(_CLOSING_SHARE * time_left(), _LONGEST_CLOSING)
            with time_reserve(closing if request else closing / 10):
                analysis.run(x, as_box(system.states, request))
    except (OutOfTime, ComputationError) as stop:
        interruption = str(stop)
    with proving(system, None):
        return conclude(analysis, request, interruption, end - time.monotonic())


def _certify_extended(
    system: System,
    region: Ranges | None,
    start: Array,
    ranges: Mapping[str, Range],
    time_limit: float | None,
    is_steady: bool,
) -> Certificate:
    """The same for a plant with unknowns, dead times, sampling or events."""
    from phnet.stability._extended import analysis, conclusion

    found, interruption = analysis.Analysis(system, ranges), None
    request = requested_region(system, region, None, ranges)
    try:
        with proving(system, time_limit):
            request = requested_region(system, region, found.locate(start, is_steady), ranges)
            found.run(as_box(system.states, request))
    except (OutOfTime, ComputationError) as stop:
        interruption = str(stop)
    with proving(system, None):
        return conclusion.conclude(found, request, interruption)


@contextmanager
def proving(system: System, time_limit: float | None) -> Iterator[None]:
    """The setting of every search. It raises `OutOfTime` after `time_limit` seconds."""
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
        message = f"time_limit cannot be {time_limit!r}; give seconds, or None"
        raise ModelError(message, "time_limit")
    if isinstance(time_limit, _Default):
        time_limit *= max(1, len(system.states) / _MOST_STATES_IN_TIME)
    with (
        collector_paused(),
        arb_precision(),
        progress(f"checking {system.name}"),
        time_budget(math.inf if time_limit is None else time_limit),
    ):
        tick()
        yield
