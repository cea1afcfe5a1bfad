"""What a result takes for granted, in words."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from phnet._errors import listing
from phnet._figures import given_range
from phnet.assembly._face import Invariants, System
from phnet.intervals._face import Range


def assumptions(
    system: System, uncertain: Mapping[str, Range], varying: Collection[str] = ()
) -> Iterator[str]:
    """The inputs that are held, as they are neither `uncertain` nor `varying`, and the ranges."""
    for name in system.inputs:
        if name not in uncertain and name not in varying:
            note = ", held constant although it follows a profile" * (name in system.profiles)
            yield f"{name} = {with_unit(system, name, system.input_values[name])}{note}"
    for name, (low, high) in uncertain.items():
        subject = f"the resting value of {name}" if name in varying else name
        if low == high:
            yield f"{subject} = {with_unit(system, name, high)}"
        else:
            yield f"{subject} is any constant from {range_with_unit(system, name, (low, high))}"


def with_unit(system: System, name: str, value: float) -> str:
    return f"{value:.9g} {system.units[name] or ''}".rstrip()


def range_with_unit(system: System, name: str, ends: Range) -> str:
    return f"{given_range(ends)} {system.units[name] or ''}".rstrip()


def known_units(system: System, also: Iterable[str] = ()) -> dict[str, str]:
    """The units of the states, and `also` of these names, where a block has declared them."""
    units = system.units
    return {name: str(unit) for name in (*system.states, *also) if (unit := units.get(name))}


def conserved_totals(system: System, sums: Invariants, point: Mapping[str, float]) -> Iterator[str]:
    for row in sums.values():
        terms = [name if w == 1 else f"{float(w):.6g} {name}" for name, w in row.items()]
        shown = listing(terms, 4).replace(", ", " + ").replace("+ -", "- ")
        start, rest = (
            [float(w) * state[name] for name, w in row.items()]
            for state in (system.initial_state, point or system.initial_state)
        )
        text = f"{shown} is conserved; the initial state sets it to {math.fsum(start):.9g}"
        if abs(math.fsum(start) - math.fsum(rest)) > 1e-7 * sum(map(abs, start + rest)):
            text += f", and the operating point has {math.fsum(rest):.9g}"
        yield text
