"""Carries zonotopes along an unrolled plant.

Unknowns. A multiple of the constraints may be added to any form, and one is chosen that cancels the
unknowns. If the arguments and the unknowns then keep strictly inside their ranges, Brouwer's
theorem gives a solution of the constraints there, for every state in the set.

Dead times. Over a step of length 1 a signal is v + e, where v is linear in the states and e holds
the errors. Split v' = p + q in the same way. The ramp with the mean and the rise of v misses it by

    |e| + min(|v'| / 2, |p'| / 12 + |q| / 2)

at most, which are the norms of the Peano kernels. Without its rise it misses by |e| + |v'|.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from phnet.intervals._face import Ball, Interval, Mask, diagonal, quiet, reduced, upper
from phnet.symbolic._face import Array
from phnet.verification._tubes.stages import Part
from phnet.verification._tubes.unrolled import Unrolled
from phnet.verification._tubes.zonotopes import Progress, Sets, ZonotopeFlow, padded

_NEWTON_ROUNDS = 8


@dataclass
class _Queued(Sets):
    """`misfits` has a row for each dead time, with a bound for each ramp in its queue."""

    misfits: Array


class UnrolledPart(Part):
    """All of `plant` as one stage. Its variables are numbered as in `Unrolled.variables`."""

    def __init__(self, plant: Unrolled, centre: Interval) -> None:
        self._plant, self._centre, size = plant, centre, len(plant.carried)
        self.states, self.constants = [*range(size)], []
        self.inputs = [*range(size, size + len(plant.inputs))]

    def names(self, variables: list[int]) -> list[str]:  # type: ignore[override]
        return [[*self._plant.carried, *self._plant.inputs][j] for j in variables]

    def zonotopes(self, scale: Array, tidied: bool) -> QueuedFlow:
        return QueuedFlow(self._plant, scale, self._centre.mid[self._plant.problem.unknown])


class QueuedFlow(ZonotopeFlow):
    """The flow of `plant`, whose unknowns are first sought near `guess`.

    In place of inputs it is given ranges for the unknowns and the delayed signals. A step is valid
    only if these keep strictly inside, and it reports them after the states.
    """

    def __init__(self, plant: Unrolled, scale: Array, guess: Array) -> None:
        groups = plant.expressions()
        super().__init__([e for group in groups for e in group], plant.carried, plant.inputs, scale)
        self._plant, self._guess, self._size = plant, guess, len(scale)
        rows = [slice(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))]
        _, self._algebraic, self._constraints, self._signals, *self._samples = rows
        # A gap is linear in time, so it is widest at one end of the step.
        gaps = [queue.gap(time) for queue in plant.queues for time in (0, 1)]
        table = Interval.of(gap.get(i, Fraction(0)) for gap in gaps for i in range(self._size))
        self._gaps = Ball(table.mid.reshape(-1, self._size), table.rad.reshape(-1, self._size))
        self._gaps *= scale

    @quiet
    def start(self, boxes: Interval, inputs: Interval) -> Sets:
        """Each past is the signal's starting value. A chain of dead times fills one by one."""
        queues, count = self._plant.queues, len(boxes.lo)
        guess = np.tile(np.append(self._guess, np.zeros(len(queues))), (count, 1))
        misfits = np.zeros((count, len(queues), 1 + self._plant.memory))
        sets = _Queued(**vars(super().start(boxes, Interval(guess))), misfits=misfits)
        places = [place for queue in queues for place in queue.levels[1:]]
        sources = [k for k, queue in enumerate(queues) for _ in queue.levels[1:]]
        sets = self._cleared(sets)
        for _ in queues:
            sets, results = self._now(sets, inputs)
            sets = self._assigned(sets, places, results[:, self._signals][:, sources])
        sets = self._now(sets, inputs)[0]
        first, later = np.split(sets.generators, [self._size], -1)
        return replace(sets, generators=np.concatenate([first, reduced(later, self._kept)], -1))

    @quiet
    def advance(
        self, sets: Sets, until: Array, inputs: Interval, tries: int
    ) -> tuple[Sets, Progress]:
        """The samplers that are due act in turn, the plant flows, and the queues move up."""
        assert isinstance(sets, _Queued)
        plant, size = self._plant, self._size
        for period, states, rows in zip(plant.periods, plant.held, self._samples, strict=True):
            sets, results = self._now(sets, inputs)
            sets = self._assigned(sets, states, results[:, rows], sets.time % period == 0)
        if plant.periods:
            sets = self._now(sets, inputs)[0]
        flowed, step = super().advance(sets, until, self._given(sets, inputs), tries)
        step.swept, parts = np.split(step.swept, [size + len(plant.inputs)], 1)
        step.valid &= _inside(step.swept[:, size:], inputs)
        if plant.is_clocked:
            step.valid &= until == sets.time + 1
        e, q, speed, bend = np.split(np.abs(parts).max(-1), 4, 1)
        sloped = [bool(queue.rises) for queue in plant.queues]
        misfit = upper(e + np.where(sloped, np.minimum(speed / 2, bend / 12 + q / 2), speed))
        misfits = np.concatenate(
            [0 * misfit[..., None], misfit[..., None], sets.misfits[..., 1:-1]], -1
        )
        moved = _Queued(**vars(flowed), misfits=misfits[..., : 1 + plant.memory])
        for places in (each for queue in plant.queues for each in (queue.levels, queue.rises)):
            step.valid &= (self.scale[places[1:]] == self.scale[places[:-1]]).all()
            moved.centre[:, places[1:]] = moved.centre[:, places[:-1]]
            moved.generators[:, places[1:]] = moved.generators[:, places[:-1]]
        return self._cleared(moved), step

    def _cleared(self, sets: _Queued) -> _Queued:
        """With the ramps that are to be recorded at zero, and none risen yet."""
        queues = self._plant.queues
        places = [k for queue in queues for k in (queue.levels[0], *queue.rises[:1], *queue.risen)]
        sets.centre[:, places], sets.generators[:, places] = 0.0, 0.0
        return sets

    def _given(self, sets: _Queued, ranges: Interval) -> Interval:
        """The ranges of the unknowns, and the misfits of what is leaving the dead times."""
        gaps = (self._gaps @ Ball(sets.centre[..., None])).mag[..., 0]
        gaps = gaps + self._gaps.reach(Ball(sets.generators))
        misfits = gaps.reshape(len(gaps), len(self._plant.queues), 2).max(-1)
        for k, queue in enumerate(self._plant.queues):
            misfits[:, k] = upper(misfits[:, k] + sets.misfits[:, k, queue.leaving].max(-1))
        return Interval.concatenate([ranges[:, : len(self._guess)], Interval(-misfits, misfits)], 1)

    def _linearized(self, variables: Ball, ranges: Interval) -> tuple[Ball, Ball]:
        arguments, results = self.forms.linearized(variables, ranges)
        if count := len(self._guess):
            own = slice(1 + self._size, 1 + self._size + count)
            slopes = results.mid[:, self._constraints, own]
            regular = np.abs(np.linalg.slogdet(slopes)[1]) < np.inf
            inverse = np.linalg.inv(np.where(regular[:, None, None], slopes, np.eye(count)))
            zeros = Ball(inverse) @ results[:, self._constraints]
            arguments, results = (f - Ball(f.mid[..., own]) @ zeros for f in (arguments, results))
        value = self._linear(results[:, self._signals])
        rise = self._rate(value, results)
        # The ramp starts at the mean less half the rise.
        for k, queue in enumerate(self._plant.queues):
            _put(results, queue.levels[0], value[:, k] - rise[:, k] * 0.5)
            _put(results, queue.rises[:1], rise[:, k, None])
        return arguments, results

    def _reported(self, states: Ball, results: Ball) -> Ball:
        """The states, the unknowns and delayed signals, and e, q, v' and p' of each dead time."""
        signals = results[:, self._signals]
        rise = self._rate(signals, results)
        room = [(0, 0), (0, 0), (0, results.mid.shape[-1] - states.mid.shape[-1])]
        states = Ball(np.pad(states.mid, room), np.pad(states.rad, room))
        errors = (self._linear(forms, keep=False) for forms in (signals, rise))
        rows = [states, results[:, self._algebraic], *errors, rise, self._rate(rise, results)]
        return Ball.concatenate(rows, 1)

    def _linear(self, forms: Ball, keep: bool = True) -> Ball:
        """The part of `forms` in 1 and the states, or all but that."""
        chosen = (np.arange(forms.mid.shape[-1]) <= self._size) == keep
        return Ball.where(chosen, forms, Ball(0.0))

    def _rate(self, forms: Ball, results: Ball) -> Ball:
        """How fast the linear part of `forms` changes."""
        return forms[..., 1 : 1 + self._size].divided(self.scale) @ results[:, : self._size]

    def _now(self, sets: _Queued, ranges: Interval) -> tuple[_Queued, Ball]:
        """The sets with the present ends of their arguments, and the results as forms on them.

        A set is lost, and made undefined, if no guess of the arguments holds.
        """
        variables, ends = self._variables(sets.centre, self._given(sets, ranges)), sets.ends
        for _ in range(1 + self.forms.depth + _NEWTON_ROUNDS * bool(len(self._guess))):
            guess = Interval(*np.moveaxis(padded(ends), -1, 0))
            arguments, results = self._linearized(variables, guess)
            ends = self._ends(arguments, sets)
        holds = _inside(ends, guess) & _inside(
            self._ends(results[:, self._algebraic], sets), ranges
        )
        holds &= np.isfinite(results.mag).all((1, 2))
        centre = np.where(holds[:, None], sets.centre, np.nan)
        return replace(sets, centre=centre, ends=ends), results

    def _ends(self, forms: Ball, sets: Sets) -> Array:
        radius = forms[..., 1 : 1 + self._size].reach(Ball(sets.generators))
        radius = upper(radius + forms.rad[..., 0] + forms[..., 1 + self._size :].mag.sum(-1))
        spans = forms.mid[..., 0] + Interval(-radius, radius)
        return np.stack([spans.lo, spans.hi], -1)

    def _assigned(
        self, sets: _Queued, places: list[int], values: Ball, due: Mask | bool = True
    ) -> _Queued:
        """The sets after the states at `places` have taken these `values`, where that is `due`."""
        values, size = values.divided(self.scale[places, None]), self._size
        moved = values[..., 1 : 1 + size] @ Ball(sets.generators)
        rows = Ball.concatenate([moved, values[..., 1 + size :]], -1)
        rounding = diagonal(upper(values.rad[..., 0] + rows.rad.sum(-1)))
        rows_of_places = np.concatenate([rows.mid, rounding], -1)
        room = [(0, 0), (0, 0), (0, rows_of_places.shape[-1] - sets.generators.shape[-1])]
        centre, generators = sets.centre.copy(), np.pad(sets.generators, room)
        chosen = np.flatnonzero(np.broadcast_to(due, len(centre)))
        centre[chosen[:, None], places] = values.mid[chosen, :, 0]
        generators[chosen[:, None], places] = rows_of_places[chosen]
        lost = np.isnan(sets.centre).any(1, keepdims=True)
        return replace(sets, centre=np.where(lost, np.nan, centre), generators=generators)


def _put(forms: Ball, rows: int | list[int], values: Ball) -> None:
    forms.mid[:, rows], forms.rad[:, rows] = values.mid, values.rad


def _inside(ends: Array, ranges: Interval) -> Mask:
    return np.asarray(((ranges.lo < ends[..., 0]) & (ends[..., 1] < ranges.hi)).all(1))
