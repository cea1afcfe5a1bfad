"""Carries zonotopes along the flow, many at once.

While the arguments of the nonlinear operations keep to guessed ranges, the rates are
A y + B w, with y = (1, x - centre) and error symbols w(t) in [-1, 1]. So

    y(t) = exp(A t) y(0) + the integral of exp(A s) B w(t - s) over s from 0 to t.

If that keeps every argument strictly inside its range for the whole step, no run can be the first
to leave one, and the formula holds to the end of the step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from phnet.intervals._face import (
    AffineForms,
    Ball,
    Interval,
    Mask,
    bundled,
    diagonal,
    exponentials,
    quiet,
    reduced,
    upper,
)
from phnet.symbolic._face import Array, Expr
from phnet.verification._refusal import require

USUAL_ORDER, MOST_ORDER_KEPT = 6, 32
"""So many generators for each state keep the shape of past errors."""
_MARGIN = 0.02
_NARROWEST = 1e-7
"""A guessed range is wide enough, beside its magnitude, for a chord to have a true slope."""


@dataclass
class _Rows:
    """Arrays with one row for each piece."""

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __setitem__(self, rows: Any, other: Self) -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(other, each.name)

    def joined(self, other: Self) -> Self:
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return type(self)(*map(np.concatenate, pairs))


@dataclass
class Sets(_Rows):
    """At `time`, x / scale is in `centre` + `generators` s. The first generators are the start's.

    The other fields serve the next guess and prove nothing: the low and high `ends` of the
    arguments now, and how far these `strayed` in the last step, which took `length`.
    """

    time: Array
    centre: Array
    generators: Array
    ends: Array
    strayed: Array
    length: Array


@dataclass
class Progress(_Rows):
    """Whether a step is `valid`, and the low and high ends of the states that it `swept`.

    For a search, it also tells the `ranges` that were assumed, the arguments' `forms` in the
    states, what each error symbol added to each state (`errors`), and what the grid added (`blur`).
    """

    valid: Mask
    swept: Array
    ranges: Array
    forms: Array
    errors: Array
    blur: Array


class ZonotopeFlow:
    """The flow of `states`, in units of `scale`, while `inputs` vary at will.

    `rates` has one for each state. Any further expressions in it need only be defined.
    """

    def __init__(
        self, rates: Sequence[Expr], states: Sequence[str], inputs: Sequence[str], scale: Array
    ) -> None:
        self.scale = scale
        self.forms = AffineForms(rates, [*states, *inputs])
        self.keep(USUAL_ORDER)

    def keep(self, order: int) -> None:
        """Sets that start from now on keep `order` generators for each state. Any is sound."""
        require(0 < order <= MOST_ORDER_KEPT, "the order of a zonotope is out of range")
        self._kept = order * len(self.scale) + 8

    @quiet
    def start(self, boxes: Interval, inputs: Interval) -> Sets:
        count, size = boxes.lo.shape
        scaled = boxes / self.scale
        generators = np.zeros((count, size, 2 * size + self._kept))
        generators[..., :size] = diagonal(scaled.rad)
        middles = self.forms.arguments_at(np.concatenate([boxes.mid, inputs.mid], 1))
        ends, variables = np.stack([middles, middles], -1), self._variables(scaled.mid, inputs)
        for _ in range(self.forms.depth):
            forms = self.forms.linearized(variables, _interval(padded(ends)))[0].mid
            radius = _times(np.abs(forms[..., 1 : 1 + size]), scaled.rad)
            radius += np.abs(forms[..., 1 + size :]).sum(-1)
            ends = forms[..., :1] + radius[..., None] * [-1, 1]
        return Sets(np.zeros(count), scaled.mid, generators, ends, 0 * ends, np.ones(count))

    @quiet
    def boxes(self, sets: Sets) -> Interval:
        radius = upper(np.abs(sets.generators).sum(-1))
        return (sets.centre + Interval(-radius, radius)) * self.scale

    @quiet
    def advance(
        self, sets: Sets, until: Array, inputs: Interval, tries: int
    ) -> tuple[Sets, Progress]:
        """Each set at its time in `until`. A failed guess is widened, up to `tries` times."""
        stretch = np.clip((until - sets.time) / sets.length, 0.7, 4.0)
        ranges = padded(sets.ends + 1.2 * stretch[:, None, None] * sets.strayed)
        moved, step, needed = self._attempt(sets, until, inputs, ranges)
        for _ in range(tries - 1):
            rows = np.flatnonzero(~step.valid & np.isfinite(needed).all((1, 2)))
            if len(rows):
                ranges = padded(needed[rows] + 0.3 * _beyond(needed[rows], sets.ends[rows]))
                again = self._attempt(sets[rows], until[rows], inputs[rows], ranges)
                moved[rows], step[rows], needed[rows] = again
        return moved, step

    def _variables(self, centre: Array, inputs: Interval) -> Ball:
        """1, the states and the inputs, as forms in y and in a symbol for each input."""
        ones = np.ones((len(centre), 1))
        middles = Interval.concatenate(
            [Interval(ones), Interval(centre) * self.scale, Interval(inputs.mid)], 1
        )
        mid = diagonal(np.concatenate([ones, ones * self.scale, inputs.rad], 1))
        rad = np.zeros_like(mid)
        mid[..., 0], rad[..., 0] = middles.mid, middles.rad
        return Ball(mid, rad)

    def _linearized(self, variables: Ball, ranges: Interval) -> tuple[Ball, Ball]:
        """The arguments and the results, of which the rates come first."""
        return self.forms.linearized(variables, ranges)

    def _reported(self, states: Ball, results: Ball) -> Ball:
        """The forms whose ranges a step gives as `swept`. The states come first."""
        return states

    def _attempt(
        self, sets: Sets, until: Array, inputs: Interval, ranges: Array
    ) -> tuple[Sets, Progress, Array]:
        """One step under the guess `ranges`, and the ranges that it turned out to need."""
        size = 1 + len(self.scale)
        variables = self._variables(sets.centre, inputs)
        arguments, results = self._linearized(variables, _interval(ranges))
        # Time is counted in steps, and the first entry of y has the rate zero.
        length = Interval(until) - sets.time
        units = np.eye(size, size - 1, -1) * (length[:, None] / self.scale)[:, None]
        rates = Ball.around(units) @ results[:, : size - 1]
        motion = _Motion(rates[..., :size], rates[..., size:], sets.generators)
        watched = [arguments, self.forms.diagonals(arguments, _interval(ranges))]
        spans = motion.spans(Ball.concatenate(watched, 1))
        needed, diagonals = np.split(spans, [ranges.shape[1]], 1)
        swept = motion.spans(self._reported(variables[:, 1:size, :size], results))
        symbols = Interval(-np.ones_like(inputs.lo), np.ones_like(inputs.lo))
        symbols = Interval.concatenate(
            [symbols, self.forms.error_ranges(np.abs(diagonals).max(-1))], 1
        )
        shift, carried, errors, rests, blur = motion.end(Ball.around(symbols))
        centre = Ball(sets.centre) + shift
        rounding = centre.rad + sum(part.rad.sum(-1) for part in (carried, errors, rests))
        later = [carried.mid[..., size - 1 :], errors.mid, rests.mid]
        later.append(diagonal(upper(blur + rounding)))
        kept = [carried.mid[..., : size - 1], reduced(np.concatenate(later, -1), self._kept)]
        generators = np.concatenate(kept, -1)
        inside = (ranges[..., 0] < needed[..., 0]) & (needed[..., 1] < ranges[..., 1])
        finite = np.isfinite(swept).all((1, 2)) & np.isfinite(generators).all((1, 2))
        defined = np.isfinite(results.mag).all((1, 2))
        valid = inside.all(1) & finite & defined & (length.lo > 0)
        forms = arguments.mid[..., 1:size]
        middle = arguments.mid[..., 0] + _times(forms, shift.mid)
        radius = np.abs(forms @ generators).sum(-1) + np.abs(arguments.mid[..., size:]).sum(-1)
        ends = middle[..., None] + radius[..., None] * [-1, 1]
        strayed = _beyond(needed, sets.ends)
        moved = Sets(until.copy(), centre.mid, generators, ends, strayed, length.mid)
        blur = blur + np.abs(rests.mid).sum(-1)
        step = Progress(valid, swept, ranges, forms, np.abs(errors.mid), blur)
        return moved, step, needed


class _Motion:
    """The runs of y' = A y + B w for one unit of time, from y = (1, G s).

    On a cell of the grid, of length d, v = exp(A s) v0 is within d^2 / 8 max |v''| of its chord,
    and the integral of that distance is below d^3 / 12 max |v''|. Since v'' is exp(A s) A^2 v0,
    fast modes count only until they have died.
    """

    def __init__(self, A: Ball, B: Ball, generators: Array) -> None:
        self._grid, lengths, peaks = exponentials(A)
        self._lengths = lengths[..., None]
        self._G, self._B = Ball(generators), B
        bends = (A @ A)[:, None] @ self._grid[:, :-1]
        free = bends[..., 0].mag + bends[..., 1:].reach(self._G[:, None])
        self._sag = upper(_times(peaks, free) * self._lengths**2 / 8)
        self._driven_sag = upper(_times(peaks, bends.reach(B[:, None])) * self._lengths**3 / 12)

    def spans(self, forms: Ball) -> Array:
        """The low and high ends, throughout the step, of `forms` in y and w."""
        size = self._B.mid.shape[1]
        forms, extra = forms[..., :size], forms[..., size:].mag.sum(-1)
        seen, sizes = forms[:, None] @ self._grid, forms.mag[:, None]
        middle = seen.mid[..., 0]
        free = upper(seen.rad[..., 0] + seen[..., 1:].reach(self._G[:, None]))
        pushes = seen.reach(self._B[:, None])
        # The absolute value of a chord is convex, so the trapezoid is above it.
        driven = (pushes[:, :-1] + pushes[:, 1:]) / 2 * self._lengths
        driven = np.cumsum(driven + _times(sizes, self._driven_sag), 1) + extra[:, None]
        spread = upper(driven + _times(sizes, self._sag))
        points = middle + Interval(-free, free)
        cells = points[:, :-1].hull(points[:, 1:]) + Interval(-spread, spread)
        return np.stack([cells.lo.min(1), cells.hi.max(1)], -1)

    def end(self, symbols: Ball) -> tuple[Ball, Ball, Ball, Ball, Array]:
        """The last set: its centre, three kinds of generators, and the radius of a box.

        They are G carried along, one for each error symbol, and the rests of those. On a cell the
        chord is m + r u for u from -1 to 1, and its integral against w is d (m w1 + r w2 / 2).
        Each w keeps to its range in `symbols`, whose middle moves the centre.
        """
        last = self._grid[:, -1, 1:]
        pushes = self._grid[:, :, 1:] @ self._B[:, None]
        before, after, lengths = pushes[:, :-1], pushes[:, 1:], self._lengths[..., None]
        means, tilts = (before + after) * (lengths / 2), (after - before) * (lengths / 4)
        errors, rests = bundled(Ball.concatenate([means, tilts], 1) * symbols.rad[:, None, None])
        by_cell = (means @ Ball(symbols.mid[:, None, :, None]))[..., 0]
        shift = last[..., 0] + (Ball(np.ones_like(by_cell.mid[:, None, :, 0])) @ by_cell)[:, 0]
        blur = upper(self._driven_sag.sum(1))[:, 1:]
        return shift, last[..., 1:] @ self._G, errors, rests, blur


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _interval(ends: Array) -> Interval:
    return Interval(ends[..., 0], ends[..., 1])


def _beyond(outer: Array, inner: Array) -> Array:
    """How far `outer` passes `inner` at each end; downward is negative."""
    return np.asarray(np.clip(outer - inner, [-np.inf, 0.0], [0.0, np.inf]))


def padded(ends: Array) -> Array:
    width = _MARGIN * (ends[..., 1:] - ends[..., :1]) + _NARROWEST * np.abs(ends) + 1e-60
    return np.asarray(ends + width * [-1, 1])
