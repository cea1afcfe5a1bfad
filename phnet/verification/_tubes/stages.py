"""The two ways to follow a stage of the plant, as plain data with their checks.

A stage is a set of `states`. Whatever else its rates read is an input, which may vary at will
within the passage that is known for it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Literal

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, Tree, replay
from phnet.symbolic._face import ONE, ZERO, Array, Expr, cancelled, collected, symbols, tidy, walk
from phnet.verification._problem import Dynamics
from phnet.verification._refusal import fraction, require
from phnet.verification._tubes.boxes import BoxFlow
from phnet.verification._tubes.errors import Errors, Track
from phnet.verification._tubes.tube import Passage, envelope, gathered
from phnet.verification._tubes.zonotopes import USUAL_ORDER, ZonotopeFlow

MOST_IN_ZONOTOPE = 120
_PARTIAL = frozenset({"div", "quotient", "pow", "log", "sqrt", "tan", "sign", "where"})
"""The operations that are not defined and continuous everywhere."""
_TRIES = 8
_BATCH = 200_000
"""About so many numbers of each kind are in memory at once."""


class Part:
    """The `rates` of some `states` of a problem, and the `inputs` and `constants` that they read.

    All variables go by their numbers. For zonotopes the rates may be `cancelled`, and the states
    in `tracks` be replaced by their `errors`.
    """

    cancelled = False
    tracks: Mapping[int, Track] = MappingProxyType({})

    def __init__(self, problem: Dynamics, states: Sequence[int]) -> None:
        self._problem, self.states = problem, list(states)
        self.rates: list[Expr] = [problem.rates[i] for i in states]
        others = sorted({problem.index[name] for name in symbols(*self.rates)} - set(states))
        self.inputs = [j for j in others if j < len(problem.states)]
        self.constants = [j for j in others if j >= len(problem.states)]

    def rewritten(self, cancelled: bool, tracks: Mapping[int, Track]) -> Part:
        require(type(self) is Part or not (cancelled or tracks), "these rates cannot be rewritten")
        part = copy(self)
        part.cancelled, part.tracks = cancelled, dict(tracks)
        return part

    @property
    def errors(self) -> Errors:
        return Errors(self.names(self.states), self.tracks)

    def names(self, variables: Sequence[int]) -> list[str]:
        return [self._problem.names[j] for j in variables]

    def zonotopes(self, scale: Array, tidied: bool) -> ZonotopeFlow:
        """A constant becomes a state at rest, so that it keeps one value throughout a run.

        `tidied` rates are multiplied out and collected. What is gone must still be defined.
        """
        rates, guards = self.errors.rates(self.rates), list[Expr]()
        if tidied or self.cancelled:
            guards = [node for node in walk(rates) if node._op in _PARTIAL]
            guards = [ONE / g._args[1] if g._op in ("div", "quotient") else g for g in guards]
        if self.cancelled:
            # Where the inner guards are defined, the arguments of an outer one keep their values.
            found = iter(cancelled([*rates, *(arg for g in guards for arg in g._args)]))
            rates = [next(found) for _ in rates]
            guards = [Expr(g._op, tuple(next(found) for _ in g._args), g._value) for g in guards]
        if tidied:
            rates = [collected(tidy(rate)) for rate in rates]
        carried = self.names([*self.states, *self.constants])
        resting = [ZERO] * len(self.constants)
        return ZonotopeFlow([*rates, *resting, *guards], carried, self.names(self.inputs), scale)

    def boxes(self, sums: Mapping[int, Mapping[int, str]]) -> BoxFlow:
        weights = {i: {j: fraction(w) for j, w in row.items()} for i, row in sums.items()}
        terms = {j for row in sums.values() for j in row}
        places = set(range(len(self.states)))
        require(terms <= places - sums.keys() and sums.keys() <= places, "a sum is malformed")
        inputs = self.names([*self.inputs, *self.constants])
        return BoxFlow(self.rates, self.names(self.states), inputs, weights)


@dataclass(frozen=True)
class Zonotopes:
    """`tree` cuts the start into pieces, and each is carried to each of its `times` in turn.

    Its axes are the `states` and then the constants that these read, with sizes of about `scale`.
    The rates are taken as written, or else `cancelled` or `tidied`. The states at the places in
    `tracks` are replaced by their distances from these polynomials. A set keeps `order`
    generators for each axis.
    """

    kind: Literal["zonotopes"]
    states: list[int]
    scale: list[float]
    tree: Tree
    times: list[list[float]]
    tidied: bool = False
    cancelled: bool = False
    tracks: dict[int, Track] = field(default_factory=dict)
    order: int = USUAL_ORDER

    def follow(self, part: Part, start: Interval, known: Mapping[int, Passage]) -> Passage:
        """`start` lists all the problem's variables."""
        carried, scale = [*self.states, *part.constants], np.array(self.scale)
        require(len(carried) == len(scale) <= MOST_IN_ZONOTOPE, "a zonotope has the wrong size")
        require(((scale > 0) & (scale < np.inf)).all(), "a scale is not positive")
        part = part.rewritten(self.cancelled, self.tracks)
        pieces = replay([self.tree], part.errors.converted(start[carried], -1)[None])[1]
        require(len(pieces.lo) == len(self.times), "the times do not match the pieces")
        require(len({times[-1] for times in self.times}) == 1, "the pieces end at different times")
        flow, size = part.zonotopes(scale, self.tidied), len(self.states)
        flow.keep(self.order)
        inputs = start[np.tile(np.array(part.inputs, dtype=np.intp), (len(self.times), 1))]
        sets, counts = flow.start(pieces, inputs), np.array([*map(len, self.times)])
        batch, records = max(1, _BATCH // (50 * len(scale) ** 2)), []
        for k in range(counts.max()):
            active = np.flatnonzero(counts > k)
            for rows in np.split(active, range(batch, len(active), batch)):
                tick()
                now, until = sets.time[rows], np.array([self.times[p][k] for p in rows])
                inputs = gathered(known, part.inputs, now, until)
                sets[rows], step = flow.advance(sets[rows], until, inputs, _TRIES)
                require(step.valid.all(), _lost(part, now[step.valid.argmin()]))
                records.append((now, until, step.swept[:, :size]))
        starts, ends, swept = (np.concatenate(column) for column in zip(*records, strict=True))
        boxes, final = Interval(swept[..., 0], swept[..., 1]), envelope(flow.boxes(sets))[:size]
        boxes, final = (part.errors.converted(each, 1) for each in (boxes, final))
        return Passage(self.states, starts, ends, boxes, final)


@dataclass(frozen=True)
class Boxes:
    """At each of the `times`, runs are between `lows` and `highs`; in between, these move evenly.

    `sums` changes the coordinates: to the state at each of these places in `states`, it adds
    multiples of those at other places.
    """

    kind: Literal["boxes"]
    states: list[int]
    sums: dict[int, dict[int, str]]
    times: list[float]
    lows: list[list[float]]
    highs: list[list[float]]

    def follow(self, part: Part, start: Interval, known: Mapping[int, Passage]) -> Passage:
        """`start` lists all the problem's variables."""
        times, boxes = np.array(self.times), Interval(self.lows, self.highs).T
        fits = boxes.lo.shape == boxes.hi.shape == (len(self.states), len(times))
        finite = np.isfinite(boxes.mag).all() and np.isfinite(times).all()
        require(fits and finite and (boxes.lo < boxes.hi).all(), "a box is malformed")
        require(times[0] == 0 < times[1] and (np.diff(times) > 0).all(), "the times do not rise")
        flow = part.boxes(self.sums)
        first = flow.converted(start[self.states][:, None], 1)[:, 0]
        inside = (boxes.lo[:, 0] < first.lo) & (first.hi < boxes.hi[:, 0])
        require(inside.all(), "the first box does not hold the start")
        steps, batch = np.arange(len(times) - 1), max(1, _BATCH // (10 * len(flow.tape.variables)))
        for k in np.split(steps, range(batch, len(steps), batch)):
            tick()
            inputs = gathered(known, [*part.inputs, *part.constants], times[k], times[k + 1])
            lengths = Interval(times[k + 1]) - times[k]
            holds = flow.holds(boxes[:, k], boxes[:, k + 1], inputs.T, lengths)
            require(holds.all(), _lost(part, times[k[holds.argmin()]]))
        return passage_of(self.states, times, flow.converted(boxes, -1).T)


def passage_of(states: Sequence[int], times: Array, boxes: Interval) -> Passage:
    """For `boxes`, one row for each of the `times`, whose faces move evenly in between."""
    return Passage(states, times[:-1], times[1:], boxes[:-1].hull(boxes[1:]), boxes[-1])


def _lost(part: Part, time: float) -> str:
    return f"the stage of {part.names(part.states[:1])[0]} is not enclosed after t = {time:.6g}"
