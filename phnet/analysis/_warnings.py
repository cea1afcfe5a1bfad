"""What is amiss at an operating point, however stable it is."""

import math
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from phnet.assembly._face import Point, System
from phnet.model._face import Watch
from phnet.symbolic._face import Array, Expr, evaluate, fold, substitute, symbols

_ROUNDING = 1e-9
"""A steady state is known to about this share of its values, or this much around zero."""
_OFFSET = 1e-3
"""A controller that is off its limits may miss its set point by this share."""


class _Reading(NamedTuple):
    watch: Watch
    value: float
    mark: float
    moves: bool
    """Whether the value depends on the states, and so is not simply set to what it is."""


def operating_warnings(system: System, state: Point) -> tuple[str, ...]:
    """Sentences on limits that are reached and set points that are missed at the steady `state`.

    They come from floating-point values at the nominal parameters, and are no part of a proof.
    """
    watches = system._structure.watches
    if not watches:
        return ()
    readings = _readings(system, watches, state)
    reached = [r for r in readings if r.watch.role != "set point" and _is_reached(r)]
    limited = {reading.watch.block for reading in reached}
    sentences: dict[tuple[object, ...], str] = {}
    for reading in reached:
        # A clip and a stated limit on the same signal are one finding.
        key = reading.watch.block, reading.value, reading.mark
        sentences.setdefault(key, _limit_sentence(reading, system.units))
    for watch, value, mark, _ in readings:
        share = _ROUNDING if watch.block in limited else _OFFSET
        if watch.role == "set point" and abs(value - mark) > max(share * abs(mark), _ROUNDING):
            rests, wanted = _pair(value, mark, system.units.get(watch.value._value))
            sentences[watch.block, value, mark, watch.role] = (
                f"{watch.block} does not hold its set point of {wanted}: "
                f"its measurement rests at {rests}"
            )
    return tuple(sentences.values())


def limits_met(system: System, run: Array) -> list[str]:
    """Names the limits that clip some signal in the states of `run`, one state to a column."""
    plant = system._structure
    clips = [watch for watch in plant.watches if watch.clips]
    if not (clips and plant.ordinary):
        return []
    values = {**system._constants(), **dict(zip(system.states, run.T, strict=True))}
    found, names = evaluate(_in_states(system, clips), values), []
    for watch, value, mark in zip(clips, found[::2], found[1::2], strict=True):
        if np.any(value > mark if watch.role == "high" else value < mark):
            names.append(f"a limit of {watch.name} in {watch.block}")
    return list(dict.fromkeys(names))


def _in_states(system: System, watches: Sequence[Watch]) -> list[Expr]:
    """The value and the mark of each watch, in turn."""
    plant = system._structure
    roots = [expr for watch in watches for expr in (watch.value, watch.mark)]
    meaning = {name: plant.variables[name] for name in symbols(*roots) if name in plant.variables}
    return plant.in_states(substitute(roots, meaning))


def _readings(system: System, watches: Sequence[Watch], state: Point) -> list[_Reading]:
    roots = _in_states(system, watches)
    constants = system._lookup()
    is_whole = isinstance(state, Mapping) and tuple(state) == system.states
    if is_whole and system._structure.ordinary:
        values: Mapping[str, Any] = ChainMap(cast(Any, state), cast(Any, constants))
    else:
        values = system._values(state)
    numbers = [float(number) for number in evaluate(roots, values)]

    def moves(node: Expr, args: list[bool]) -> bool:
        return node._value not in constants if node._op == "symbol" else any(args)

    columns = watches, numbers[::2], numbers[1::2], fold(roots[::2], moves)
    return [_Reading(*row) for row in zip(*columns, strict=True)]


def _is_beyond(reading: _Reading) -> bool:
    excess = (reading.value - reading.mark) * (1 if reading.watch.role == "high" else -1)
    return excess > 0 and not _is_on(reading)


def _is_on(reading: _Reading) -> bool:
    near_zero = _ROUNDING**2 if reading.mark else _ROUNDING * 1e-3
    return math.isclose(reading.value, reading.mark, rel_tol=_ROUNDING, abs_tol=near_zero)


def _is_reached(reading: _Reading) -> bool:
    return _is_beyond(reading) or (reading.watch.at_mark and reading.moves and _is_on(reading))


def _limit_sentence(reading: _Reading, units: Mapping[str, str | None]) -> str:
    watch = reading.watch
    unit = units.get(f"{watch.block}.{watch.name}")
    value, limit = _pair(reading.value, reading.mark, unit)
    side = f"its {'upper' if watch.role == 'high' else 'lower'} limit of {limit}"
    is_name = watch.name.replace(".", "_").isidentifier()
    subject = f"{watch.block}.{watch.name}" if is_name else f"in {watch.block}, {watch.name}"
    if not _is_beyond(reading):
        return f"{subject} rests at {side}"
    if watch.clips:
        return f"{subject} rests at {side}, while {value} is asked of it"
    return f"{subject} rests at {value}, beyond {side}, and the model does not stop it there"


def _pair(value: float, mark: float, unit: str | None) -> tuple[str, str]:
    """Both numbers, with enough digits to tell them apart."""
    digits = next((n for n in range(4, 12) if f"{value:.{n}g}" != f"{mark:.{n}g}"), 6)
    first, second = float(f"{value:.{digits}g}"), float(f"{mark:.{max(digits, 6)}g}")
    return f"{first + 0:.12g} {unit or ''}".strip(), f"{second + 0:.12g} {unit or ''}".strip()
