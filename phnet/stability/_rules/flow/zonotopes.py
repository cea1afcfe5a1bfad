"""Chooses the steps of zonotopes, and halves the start of those that blow up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import LEAF, Index, Interval, Mask, quiet
from phnet.symbolic._face import Array
from phnet.verification._face import (
    USUAL_ORDER,
    Part,
    Passage,
    Progress,
    Sets,
    Zonotopes,
    envelope,
    gathered,
)

_WASTE = 0.025
"""The share of a set's radius that one step may add, beyond what a very short step would."""
_TRIES = 3
_MOST_STEPS = 1000
_THINNEST = 2.0**-7
"""A piece that fails although it is so thin, beside the start, shows that more will not help."""
LARGEST_ERROR = 2.5
"""A piece is given up when its errors add up to so many times the size of the linear response."""
_MOST_TIDIED = 12
_HIGHEST_ORDER, _MOST_GENERATORS = 28, 1000
_FEW = 6
"""So many pieces take hardly longer than one."""


@dataclass
class _Piece:
    """The part `box` of the start, after the halves in `path`.

    Its `steps` are the times reached and the ranges swept. The next is to take `length`. `blame`
    is how much error each axis of the box has caused.
    """

    path: tuple[int, ...]
    box: Interval
    length: float
    blame: Array
    steps: list[tuple[float, Array]] = field(default_factory=list)


class ZonotopeTracker:
    """Follows `part` from `start`, a box of all variables, in at most `most` pieces.

    `scale` is about the largest deviation of each state, and `pace` a short first step.
    """

    def __init__(self, part: Part, start: Interval, scale: Array, pace: float, most: int) -> None:
        self.part, self.revisions = part, 0
        constants = start[part.constants]
        sizes = np.maximum(constants.rad, 1e-6 * constants.mag)
        scale = np.append(scale, np.where(sizes > 0, sizes, 1.0))
        # The rates of errors are differences, in which nearly everything cancels.
        self._tidied = bool(part.tracks)
        self._order = self._order_for(len(scale))
        self._flow = part.zonotopes(scale, self._tidied)
        self._flow.keep(self._order)
        self._as_written: tuple[float, Array] | None = None
        self._start, self._pace, self._most = start, pace, most
        self._whole = part.errors.converted(start[[*part.states, *part.constants]], -1)
        self._axes: dict[tuple[int, ...], int] = {}
        self._pieces = [self._fresh((), self._whole)]
        self._sets = self._begun(self._pieces)

    def rewind(self) -> None:
        self._pieces = [self._fresh(piece.path, piece.box) for piece in self._pieces]
        self._sets = self._begun(self._pieces)
        self.revisions += 1

    @quiet
    def advance(self, until: float, known: Mapping[int, Passage]) -> bool:
        while len(rows := np.flatnonzero(self._sets.time < until)):
            tick()
            failed = self._step(rows, until, known)
            if failed.any() and not self._recover(rows[failed]):
                return False
        return True

    def refine(self, goal: Interval) -> bool:
        boxes = self.part.errors.converted(self._flow.boxes(self._sets), 1)
        inside = boxes[:, : len(goal.lo)].within(goal).all(1)
        return not inside.all() and self._recover(np.flatnonzero(~inside))

    def passage(self) -> Passage:
        size = len(self.part.states)
        times = [[0.0, *(time for time, _ in piece.steps)] for piece in self._pieces]
        starts, ends = (np.concatenate([t[cut] for t in times]) for cut in np.s_[:-1, 1:])
        swept = np.array([box[:size] for piece in self._pieces for _, box in piece.steps])
        final = envelope(self._flow.boxes(self._sets))[:size]
        boxes, final = (self.part.errors.converted(b, 1) for b in (Interval(*swept.T).T, final))
        return Passage(self.part.states, starts, ends, boxes, final)

    def claim(self) -> Zonotopes:
        times = {piece.path: [time for time, _ in piece.steps] for piece in self._pieces}
        paths = sorted([*self._axes, *times], key=lambda path: (len(path), path))
        tree = [self._axes.get(path, LEAF) for path in paths]
        listed = [times[path] for path in paths if path in times]
        part, scale = self.part, self._flow.scale.tolist()
        form = self._tidied, part.cancelled, dict(part.tracks)
        return Zonotopes("zonotopes", part.states, scale, tree, listed, *form, self._order)

    def _order_for(self, size: int) -> int:
        """With many states, halving gains little, and most is lost where generators are merged."""
        return max(USUAL_ORDER, min(size, _HIGHEST_ORDER, _MOST_GENERATORS // size))

    def _fresh(self, path: tuple[int, ...], box: Interval) -> _Piece:
        return _Piece(path, box, self._pace, 1e-9 * (box.hi - box.lo) / self._flow.scale)

    def _begun(self, pieces: list[_Piece]) -> Sets:
        inputs = np.tile(np.array(self.part.inputs, dtype=np.intp), (len(pieces), 1))
        boxes = Interval.stack([piece.box for piece in pieces], 0)
        return self._flow.start(boxes, self._start[inputs])

    def _step(self, rows: Index, until: float, known: Mapping[int, Passage]) -> Mask:
        """One attempt for each of these pieces. Says which are beyond help."""
        pieces, sets = [self._pieces[k] for k in rows], self._sets[rows]
        wanted, left = np.array([piece.length for piece in pieces]), until - sets.time
        ends = np.where(left < 1.2 * wanted, until, sets.time + np.minimum(wanted, left / 2))
        inputs = gathered(known, self.part.inputs, sets.time, ends)
        last = gathered(known, self.part.inputs, ends - 0.01 * (ends - sets.time), ends)
        moved, progress = self._flow.advance(sets, ends, inputs, _TRIES)
        waste, blame = self._judged(moved, progress, 1 - last.rad / (inputs.rad + 1e-300))
        taken = progress.valid & (waste < 3 * _WASTE)
        factor = np.where(progress.valid, np.clip(0.9 * np.sqrt(_WASTE / waste), 0.25, 2.0), 0.4)
        lengths = np.nan_to_num(factor, nan=0.4) * (ends - sets.time)
        self._sets[rows[taken]] = moved[taken]
        for k, piece in enumerate(pieces):
            # A step that was cut short at `until` says nothing against the one that was wanted.
            piece.length = max(lengths[k], wanted[k]) if factor[k] > 1 else lengths[k]
            if taken[k]:
                piece.steps.append((float(ends[k]), progress.swept[k]))
                piece.blame = piece.blame + blame[k]
        errors = np.abs(self._sets.generators[rows][..., len(self._flow.scale) :]).sum(-1).max(1)
        crawls = ~taken & (lengths < np.maximum(1e-3 * self._pace, 1e-4 * sets.time))
        weary = np.array([len(piece.steps) > _MOST_STEPS for piece in pieces])
        return np.asarray((errors > LARGEST_ERROR) | crawls | weary)

    def _judged(self, moved: Sets, progress: Progress, drift: Array) -> tuple[Array, Array]:
        """The waste of a step, and the share of its errors that each axis of the start caused.

        An operation errs by the product of its operands' ranges. These hold the whole step, and
        would shrink to those of the last set in a short step. So would the `drift` of inputs.
        """
        radii = np.abs(moved.generators).sum(-1)
        radii = radii + 0.1 * radii.max(1, keepdims=True) + 1e-12 * np.abs(moved.centre)
        errors = progress.errors / radii[..., None]
        assumed, needed = (np.diff(ends)[..., 0] for ends in (progress.ranges, moved.ends))
        operands = self._flow.forms.operands
        # Below this floor, a range is only as wide as rounding asks.
        floor = 1e-6 * np.abs(progress.ranges).max(-1)
        excess = 1 - np.minimum((1.06 * needed + floor) / assumed, 1)[:, operands].prod(-1)
        excess = np.concatenate([np.maximum(drift, 0.0) / 4, excess], 1)
        waste = ((errors @ excess[..., None])[..., 0] + progress.blur / radii).max(1)
        shares = np.abs(progress.forms @ moved.generators[..., : radii.shape[1]])
        shares = (shares / assumed[..., None])[:, operands].sum(2)
        return waste, (errors.max(1)[:, drift.shape[1] :, None] * shares).sum(1)

    def _recover(self, rows: Index) -> bool:
        """Before the first halving, see whether tidied rates carry the whole start much further.

        They do where a controller cancels terms of the plant, each of which would have its error.
        """
        rewritten = self.part.cancelled or self.part.tracks
        if self._axes or rewritten or len(self.part.states) > _MOST_TIDIED:
            return self._halve(rows)
        piece, time = self._pieces[0], float(self._sets.time[0])
        if self._as_written is None:
            self._as_written = time, piece.blame
            self._write(tidied=True)
            return True
        if self._tidied and time < 1.5 * self._as_written[0]:
            self._write(tidied=False)
            self._pieces[0].blame = self._as_written[1]
        return self._halve(rows)

    def _write(self, tidied: bool) -> None:
        self._flow, self._tidied = self.part.zonotopes(self._flow.scale, tidied), tidied
        self._flow.keep(self._order)
        self.rewind()

    def _halve(self, rows: Index) -> bool:
        """Replace these pieces by their halves or quarters, unless that makes too many."""
        count, new = len(self._pieces), [self._pieces[k] for k in rows]
        if count + len(rows) > self._most or not all(map(self._is_thick, new)):
            return False
        twice = count < _FEW and count + 3 * len(rows) <= self._most
        for _ in range(1 + twice):
            new = [half for piece in new for half in self._halves(piece)]
        new = [self._fresh(piece.path, piece.box) for piece in new]
        kept = np.setdiff1d(np.arange(count), rows)
        self._pieces = [*(self._pieces[k] for k in kept), *new]
        self._sets = self._sets[kept].joined(self._begun(new))
        self.revisions += 1
        return True

    def _is_thick(self, piece: _Piece) -> bool:
        axis = int(piece.blame.argmax())
        whole = self._whole[axis]
        return bool(piece.blame[axis] > 0 and piece.box.rad[axis] > 1.5 * _THINNEST * whole.rad)

    def _halves(self, piece: _Piece) -> list[_Piece]:
        self._axes[piece.path] = axis = int(piece.blame.argmax())
        box, cut = piece.box, np.arange(len(piece.blame)) == axis
        lower = Interval(box.lo, np.where(cut, box.mid, box.hi))
        higher = Interval(np.where(cut, box.mid, box.lo), box.hi)
        blame = np.where(cut, piece.blame / 2, piece.blame)
        return [
            _Piece((*piece.path, k), half, 0.0, blame) for k, half in enumerate((lower, higher))
        ]
