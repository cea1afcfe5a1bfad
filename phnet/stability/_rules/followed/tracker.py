"""Zonotopes whose steps are set by the dead times and the samplers."""

from collections.abc import Mapping

import numpy as np

from phnet.intervals._face import Index, Interval, Mask
from phnet.stability._rules.flow.zonotopes import LARGEST_ERROR, ZonotopeTracker
from phnet.verification._face import Passage, gathered


class LoopTracker(ZonotopeTracker):
    """For an unrolled plant, whose rates are taken as they are written."""

    def swept(self) -> Interval:
        """A box around all steps so far: the states, then the unknowns and delayed signals."""
        boxes = np.array([box for piece in self._pieces for _, box in piece.steps])
        return Interval(boxes[..., 0].min(0), boxes[..., 1].max(0))

    def _recover(self, rows: Index) -> bool:
        return self._halve(rows)


class ClockedTracker(LoopTracker):
    """Every step has the length 1, so a piece that fails one is halved."""

    def _step(self, rows: Index, until: float, known: Mapping[int, Passage]) -> Mask:
        sets = self._sets[rows]
        inputs = gathered(known, self.part.inputs, sets.time, sets.time + 1)
        moved, progress = self._flow.advance(sets, sets.time + 1, inputs, 8)
        blame, taken = self._judged(moved, progress, 0 * inputs.lo)[1], progress.valid
        self._sets[rows[taken]] = moved[taken]
        for k in np.flatnonzero(taken):
            piece = self._pieces[rows[k]]
            piece.steps.append((float(moved.time[k]), progress.swept[k]))
            piece.blame = piece.blame + blame[k] * (piece.box.lo < piece.box.hi)
        errors = np.abs(moved.generators[..., len(self._flow.scale) :]).sum(-1).max(1)
        return np.asarray(~taken | (errors > LARGEST_ERROR))
