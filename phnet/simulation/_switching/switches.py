"""Watches the surfaces of a plant along a leg, and moves its jumps when they are crossed.

Each surface has a corridor that its value keeps to while its switch stays as it is. The corridor
reaches a little beyond zero, by the error that the value may have, so that noise switches nothing.

A jump slides where the plant is driven into its surface from both sides: the value drifts down on
the upper side, and up on the lower. It slides on until one of these drifts turns.
"""

from dataclasses import dataclass, replace

import numpy as np

from phnet.analysis._face import Indices
from phnet.intervals._face import Interval, Mask
from phnet.simulation._equations.compiling import Points
from phnet.simulation._equations.corners import LAYER, TINY
from phnet.simulation._switching.cursor import Cursor
from phnet.simulation._switching.hidden import Between, Limits
from phnet.simulation._switching.hovering import KINK_NOISE, RELEASE_CELLS, hovering, late_release
from phnet.simulation._switching.samples import Finding, Trouble, envelope, first
from phnet.symbolic._face import Array

_DOUBT_NOISE = 3
_DRIFT_NOISE = 1e-6
_SINGLY = 10
"""After so many attempts to find sides that agree, they move one at a time."""


@dataclass(frozen=True)
class Corridors:
    """The value in each of `columns` keeps between `low` and `high` times its width.

    A crossing is located once the value is no more than `precision` widths beyond.
    """

    columns: Indices
    low: Array
    high: Array
    precision: Array

    def excess(self, lows: Array, highs: Array, widths: Array) -> Array:
        """By how many widths values in these ranges are outside."""
        return np.fmax(self.low - lows / widths, highs / widths - self.high)


class Switches:
    """The switches of the run at `cursor`.

    The columns of a measurement are the surfaces, then two drifts for each sliding jump, which are
    positive while it slides.
    """

    def __init__(self, cursor: Cursor) -> None:
        self._cursor, locked = cursor, cursor.locked
        self._jumps, self._count = len(locked.jumps), len(locked.surfaces)
        sided = locked.surfaces[: len(cursor.sides)]
        self._exact = np.array([surface.exact for surface in sided], dtype=bool)
        self._slippery = np.array([jump.slippery for jump in locked.jumps], dtype=bool)
        self._strict = np.array([strict for _, strict in locked.problem.triggers], dtype=bool)
        # With unknowns no drift is at hand. A jump then slides if it returns before it has got
        # clear of its layer, and until it leaves that.
        self._clear = np.ones(self._jumps, dtype=bool)
        self._by_drift = not locked.constraints
        self._allies: dict[int, tuple[Indices, Array]] = {}
        self.careful = False
        """Whether the solver works well within the tolerance, as hovering needs it to."""
        self.releasing = False
        """Whether the leg takes fine steps, as the end of hovering needs it to."""

    @property
    def holding(self) -> Mask:
        """Whether each trigger holds."""
        sides = self._cursor.sides[self._jumps :]
        return np.asarray((sides > 0) | ((sides == 0) & ~self._strict))

    def measure(self, points: Points, gauges: Array | None = None) -> Array:
        gauges = self._cursor.locked.gauges(points) if gauges is None else gauges
        if not (self._by_drift and self._cursor.sliding.any()):
            return gauges[:, : self._count]
        drifts = [self._drifts(points, k) for k in np.flatnonzero(self._cursor.sliding).tolist()]
        return np.hstack([gauges[:, : self._count], *drifts])

    def widths(self, points: Points, values: Array) -> Array:
        widths = np.nan_to_num(self._cursor.locked.widths(points), posinf=0)
        if values.shape[1] > self._count:
            pairs = abs(values[:, self._count :]).reshape(len(values), -1, 2).sum(axis=2)
            widths = np.hstack([widths, _DRIFT_NOISE * np.repeat(pairs, 2, axis=1)])
        return np.asarray(widths + TINY)

    def inspect(self, samples: Points, gauges: Array) -> tuple[list[Finding], Corridors | None]:
        """The first cells in which a surface is crossed, or may be. Cell -1 is the start."""
        values = self.measure(samples, gauges)
        findings, corridors = self._seen(samples, values)
        count = min([len(samples) - 1, *(each.cell + 1 for each in findings)])
        return findings + self._hidden(samples, values, count), corridors

    def _hidden(self, samples: Points, values: Array, count: int) -> list[Finding]:
        """The first of `count` cells in which a nonlinear surface is crossed there and back."""
        (outlines, probe), offsets = self._cursor.locked.outlines, samples.offsets
        if not (outlines and count):
            return []
        parts, found, limits = probe(samples), count, None
        ranges = Interval(*envelope(offsets, parts))
        for outline in outlines:
            between = Between(outline, offsets, parts, ranges)
            if ((between.bounds.lo[:found] > 0) | (between.bounds.hi[:found] < 0)).all():
                continue
            limits = limits or self._limits(samples, values)
            found = between.first_return(limits[:, outline.columns], found)
        return [Finding(found, Trouble.DOUBT)] if found < count else []

    def _limits(self, samples: Points, values: Array) -> Limits:
        widths = self.widths(samples, values)
        corridors = self._corridors(np.arange(self._count), values, widths[0])
        widths = np.maximum(widths[:-1], widths[1:])[:, : self._count]
        low, high = corridors.low, corridors.high
        # The layer of a sliding jump is thinner than any bound.
        sliding = np.flatnonzero(self._cursor.sliding)
        low[sliding], high[sliding] = -np.inf, np.inf
        return Limits(low * widths, high * widths, _DOUBT_NOISE * widths)

    def _seen(self, samples: Points, values: Array) -> tuple[list[Finding], Corridors | None]:
        """What the `values` at the samples show."""
        columns = self._suspects(values)
        self._clear[np.setdiff1d(np.arange(self._jumps), columns)] = True
        if not columns.size:
            return [], None
        widths = self.widths(samples, values)
        corridors = self._corridors(columns, values, widths[0])
        values, widths = values[:, columns], widths[:, columns]
        outside = corridors.excess(values, values, widths) > 0
        # An edge of an input may put a value on its surface, where no noise is.
        edges = np.diff(samples.offsets, prepend=0) == 0
        sided = np.append(self._cursor.sides, 0)[np.minimum(columns, len(self._cursor.sides))] != 0
        outside[edges] |= (values[edges] == 0) & sided
        if outside[0].any():
            return [Finding(-1, Trouble.CROSSING)], corridors
        far = (abs(values) > LAYER * widths) & ~np.logical_or.accumulate(outside)
        self._clear[columns[far.any(axis=0) & (columns < self._jumps)]] = True
        lows, highs = envelope(samples.offsets, values)
        reach = corridors.excess(lows, highs, np.maximum(widths[:-1], widths[1:]))
        doubts = first((reach > _DOUBT_NOISE) & ~outside[1:], Trouble.DOUBT)
        doubts += self._hovering(samples, columns, values, widths)
        if not self._strict.size:
            # Only a trigger could tell that a jump was on its surface in passing.
            passed = abs(values / widths)[outside.argmax(axis=0), np.arange(len(columns))] > 1
            corridors.low[passed & (corridors.low > 0)] = -1
            corridors.high[passed & (corridors.high < 0)] = 1
        return doubts + first(outside[1:], Trouble.CROSSING), corridors

    def update(self, *, afresh: bool, attempt: int) -> Indices:
        """Put the jumps and triggers on the sides where they are now. Returns those that moved.

        `afresh`, their past does not count. Sides that depend on each other may need several
        attempts; later ones move one at a time, and at last let it slide.
        """
        cursor, point = self._cursor, self._cursor.point()
        if not cursor.sides.size:
            return np.empty(0, dtype=np.intp)
        measured = self.measure(point)
        values, widths = (
            a[0, : len(cursor.sides)] for a in (measured, self.widths(point, measured))
        )
        sliding = np.append(cursor.sliding, np.zeros(len(self._strict), dtype=bool))
        low, high = self._sided_corridors()
        outside = (values / widths < low) | (values / widths > high)
        moves = outside | (((values == 0) | afresh) & ~sliding & ~np.isnan(values))
        sides = np.where(moves, np.sign(values), cursor.sides)
        sides[moves & self._exact & (abs(values) <= widths)] = 0
        slides = cursor.sliding & ~outside[: self._jumps]
        drifts = measured[0, self._count :].reshape(-1, 2)
        for k, (up, down) in zip(np.flatnonzero(cursor.sliding), drifts, strict=False):
            if min(up, down) < -_DRIFT_NOISE * (abs(up) + abs(down)):
                sides[k], slides[k] = (1 if down < up else -1), False
        crossed = (outside & ~sliding)[: self._jumps] & self._slippery
        if attempt <= _SINGLY * 2:
            near = crossed & (abs(values) <= LAYER * widths)[: self._jumps]
            crossed = self._caught(point, near, sides[: self._jumps])
        sides[: self._jumps][crossed], slides[crossed] = 0, True
        changed = sides != cursor.sides
        changed[: self._jumps] |= slides != cursor.sliding
        # A trigger waits for the jumps inside it, so that it never sees a passing value.
        if changed[: self._jumps].any():
            changed[self._jumps :] = False
        moved = np.flatnonzero(changed)[
            : 1 if attempt > _SINGLY and changed[: self._jumps].any() else None
        ]
        cursor.sides[moved] = sides[moved]
        jumps = moved[moved < self._jumps]
        cursor.sliding[jumps], self._clear[jumps] = slides[jumps], False
        return moved

    def _hovering(
        self, samples: Points, columns: Indices, values: Array, widths: Array
    ) -> list[Finding]:
        """A `careful` solver copes with hovering, but for its end."""
        kinks = (columns >= len(self._cursor.sides)) & (columns < self._count)
        columns, values, widths = columns[kinks], values[:, kinks], widths[:, kinks]
        cells = hovering(samples.offsets, values, widths, ends_only=self.careful)
        if not cells.any():
            return []
        relative = replace(samples, parameters=self._cursor.parameters(atol=False))
        cells &= (self._cursor.locked.widths(relative)[:, columns] > widths / 2)[1:]
        if self.releasing:
            return late_release(samples.offsets, abs(values) / widths, cells)
        found = first(cells, Trouble.HOVERING)
        if self.careful:
            return [Finding(max(f.cell + 3 - RELEASE_CELLS, 0), Trouble.RELEASE) for f in found]
        return found

    def _caught(self, point: Points, crossed: Mask, sides: Array) -> Mask:
        """Which of the jumps that have just `crossed` to `sides` begin to slide.

        Jumps that cross together may be one surface written in two ways, which attracts only if
        they move as one.
        """
        if not self._by_drift:
            return crossed & ~self._clear
        caught, group = crossed.copy(), np.flatnonzero(crossed)
        for k in group.tolist():
            self._allies.pop(k, None)
            caught[k] = (self._drifts(point, k) > 0).all()
        if len(group) > 1 and not caught[group].all():
            for k in group.tolist():
                self._allies[k] = group, sides[group] * sides[k]
                caught[k] = (self._drifts(point, k) > 0).all()
        return caught

    def _drifts(self, points: Points, jump: int) -> Array:
        """How fast the surface of `jump` is approached from below, and from above."""
        columns, (group, ways) = [], self._allies.get(jump, (np.array([jump]), np.ones(1)))
        for side in (-1, 1):
            parameters = points.parameters.copy()
            parameters[group], parameters[self._jumps + group] = side * ways, 0
            drifts = self._cursor.locked.drifts(replace(points, parameters=parameters))
            columns.append(-side * drifts[:, jump])
        return np.column_stack(columns)

    def _suspects(self, values: Array) -> Indices:
        """The columns that come near zero, or are on its wrong side. Most guards never do."""
        sides = np.ones(values.shape[1])
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        count = len(self._cursor.sides)
        sides[:count] = self._cursor.sides
        sides[count : self._count] = np.sign(low + high)[count : self._count]
        clear = np.minimum(sides * low, sides * high) > high - low
        clear |= (low == 0) & (high == 0) & (sides == 0)
        return np.flatnonzero(~clear)

    def _corridors(self, columns: Indices, values: Array, widths: Array) -> Corridors:
        low, high = np.full(len(widths), -1.0), np.full(len(widths), np.inf)
        precision, count = np.full(len(widths), 0.25), len(self._cursor.sides)
        low[:count], high[:count] = self._sided_corridors()
        # A kink that starts at zero counts as being on the side where it gets furthest.
        kinks = slice(count, self._count)
        furthest = np.fmin.reduce(values) + np.fmax.reduce(values)
        above = np.where(abs(values[0]) > KINK_NOISE / 2 * widths, values[0], furthest)[kinks] > 0
        low[kinks] = np.where(above, -KINK_NOISE, -np.inf)
        high[kinks] = np.where(above, np.inf, KINK_NOISE)
        precision[kinks] = KINK_NOISE
        return Corridors(columns, low[columns], high[columns], precision[columns])

    def _sided_corridors(self) -> tuple[Array, Array]:
        sides, jumps = self._cursor.sides, self._jumps
        # An exact surface passes through the side 0, so that <= and < differ at that moment.
        edge = np.where(self._exact & (sides != 0), -0.5, 1.0)
        low, high = np.where(sides < 0, -np.inf, -edge), np.where(sides > 0, np.inf, edge)
        low[:jumps][self._cursor.sliding], high[:jumps][self._cursor.sliding] = -LAYER, LAYER
        # A trigger turns true at zero itself, and false only clear of the noise.
        exact, holding = self._exact[jumps:], self.holding
        low[jumps:] = np.where(exact, low[jumps:], np.where(holding, -1, -np.inf))
        high[jumps:] = np.where(exact, high[jumps:], np.where(holding, np.inf, 0))
        return low, high
