"""A region for a plant with conserved sums. Other initial states have other totals, and so other
equilibria, all of which the proof must cover."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from phnet.assembly._face import Invariants
from phnet.intervals._face import Interval, Range, everything, from_ranges
from phnet.stability._ranges.pieces import Outcome, Pieces
from phnet.stability._rules.energy import propose as energy
from phnet.stability._rules.energy.storages import Storages
from phnet.stability._rules.logarithmic import propose as logarithmic
from phnet.stability._rules.quadratic import propose as quadratic
from phnet.stability._rules.quadratic.robust import robust_shape
from phnet.stability._rules.small_gain import propose as small_gain
from phnet.stability._search.effort import MOST_MERGED, largest
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import Row, follow
from phnet.symbolic._face import Array
from phnet.verification._face import Problem, total_name

Sized = tuple[float, Outcome]
"""A proof, after the factor of its box."""
_QUICK = (Row(quadratic.by_terms), Row(small_gain.boxes))
_LEVEL_SETS = (Row(small_gain.level_sets), Row(quadratic.level_sets))
_SHRINKS = (1.0, 0.5, 0.2, 0.05, 1e-2, 1e-4, 1e-7)
_FEW = 4


def by_largest(sums: Invariants, index: Mapping[str, int], x: Array) -> Invariants:
    """The same sums, combined so that each determines its largest member at `x`.

    A scarce species that is the difference of a total and the plentiful ones has loose bounds.
    """
    rows, found = [dict(row) for row in sums.values()], list[str]()
    for k, row in enumerate(rows):
        found.append(state := max(row, key=lambda name: abs(row[name] * x[index[name]])))
        rows[k] = pivot = {state: Fraction(1), **{name: w / row[state] for name, w in row.items()}}
        for m, other in enumerate(rows):
            if m != k and (factor := other.get(state)):
                both = {
                    name: other.get(name, 0) - factor * pivot.get(name, 0) for name in other | pivot
                }
                rows[m] = {name: Fraction(w) for name, w in both.items() if w}
    return dict(zip(found, rows, strict=True))


_FUNCTIONS = (logarithmic.by_free_energy, energy.own, energy.scaled)


class Totals:
    """Around the steady state `x` of `problem`. `ranges` holds its constants: the uncertain values
    in full, and the plant's own totals."""

    def __init__(self, task: Task, problem: Problem, x: Array, ranges: Mapping[str, Range]) -> None:
        self._task, self._problem, self._x, self._ranges = task, problem, x, dict(ranges)
        self.pieces = Pieces(task, problem, x)

    def at_once(self, nominal: Search | None) -> Outcome | None:
        """An affine plant, or a storage function, needs no range of totals."""
        task, x = self._task, self._x
        affine = self._problem.linear_forms is not None and len(x) <= MOST_MERGED
        if affine and (found := self._on_box(everything(len(x)))):
            return found
        if nominal and nominal.site.equilibrium:
            search, ranges = Search(task, nominal.site, x), self._ranges
        elif (whole := Search.at(task, Problem(task.system), x)) and whole.site.equilibrium:
            search, ranges = whole, {}
        else:
            return None
        proposals = filter(None, itertools.chain(*(propose(search) for propose in _FUNCTIONS)))
        search.best = next(filter(search.accepts, proposals), None)
        return Outcome([search], search.best.region, ranges) if search.best else None

    def growing(self, nominal: Search) -> Iterator[Outcome]:
        """Ever larger parts of the request, or else of a box that holds the initial state."""
        request, x = self._task.request, self._x
        scale = nominal.shared(Storages).scale
        reach = np.maximum(np.abs(self._task.system._x() - x), 0.1 * np.abs(x))
        reach = np.where(reach > 1e-15 * reach.max(), reach, scale)
        share = 1.0 if request.undefined.all() else 1e-3
        usual, core = (Interval(x - s * reach, x + s * reach) for s in (share, 1e-6))
        wanted = Interval.where(request.undefined, usual, request.hull(core))
        offsets = [
            np.nan_to_num(end - x, posinf=1e6, neginf=-1e6) for end in (wanted.lo, wanted.hi)
        ]

        def shrunk(factor: float) -> Interval:
            return wanted if factor == 1 else Interval(*(x + factor * end for end in offsets))

        reached = 0.0
        for factor, found in self._quickly(nominal, shrunk):
            yield found
            reached = factor
        boxes = (shrunk(factor) for factor in _SHRINKS if factor > reached)
        if self._task.widen or not (reached and request.undefined.all()):
            yield from itertools.islice(filter(None, map(self._on_box, boxes)), 1)
        elif len(self._problem.states) <= _FEW:
            larger = (self._in_one_piece(box, _LEVEL_SETS) for box in boxes)
            yield from itertools.islice(filter(None, larger), 1)

    def _quickly(self, nominal: Search, shrunk: Callable[[float], Interval]) -> Iterator[Sized]:
        """Ever larger boxes that one piece proves with little effort.

        Where plain functions are dear or get nowhere, one ellipsoid is shaped for all attempts.
        """
        reached = 0.0
        if nominal.field.brevity == 1:
            for found in self._largest(shrunk, _QUICK, 0.1, 10):
                yield found
                reached = found[0]
        if reached >= 0.1:
            return
        box = shrunk(1.0)
        ranges = from_ranges(self._ranges_of(box).values())
        sizes = np.append((box - self._x).mag[self._problem.kept], ranges.rad)
        shape = robust_shape(nominal, sizes)
        if shape and shape.multiple > 2 * reached:
            rows = [Row(partial(quadratic.by_terms, shapes=[shape.T]))]
            shaped = self._largest(shrunk, rows, 0.8 * shape.multiple, 2)
            yield from (found for found in shaped if found[0] > reached)
        elif not shape and nominal.field.brevity < 1:
            yield from self._largest(shrunk, _QUICK[:1], 0.1, 10)

    def _largest(
        self, shrunk: Callable[[float], Interval], rows: Sequence[Row], start: float, step: float
    ) -> Iterator[Sized]:
        """The last success stands, also if time runs out."""
        successes = []

        def attempt(factor: float) -> Outcome | None:
            found = self._in_one_piece(shrunk(factor), rows) if factor > 1e-12 else None
            if found:
                successes.append((factor, found))
            return found

        try:
            largest(attempt, start, most=1.0, step=step, precision=min(step, 4))
        finally:
            yield from successes[-1:]

    def _in_one_piece(self, box: Interval, rows: Sequence[Row]) -> Outcome | None:
        task = replace(self._task, request=box, solve=partial(follow, rows), widen=False)
        found = self.pieces.in_one(self._ranges_of(box), task)
        return replace(found, region=box) if found and found.searches[0].is_finished else None

    def _on_box(self, box: Interval) -> Outcome | None:
        found = self.pieces.bisected(self._ranges_of(box), box, insist=True)
        return replace(found, region=box) if found else None

    def _ranges_of(self, box: Interval) -> dict[str, Range]:
        """With the totals of every state in `box`."""
        index, ranges = self._task.system._structure.index, dict(self._ranges)
        for state, row in self._problem.conserved.items():
            totals = (Interval.of(row.values()) * box[[index[k] for k in row]]).sum()
            low, high = ranges[total_name(state)]
            ranges[total_name(state)] = min(low, float(totals.lo)), max(high, float(totals.hi))
        return ranges
