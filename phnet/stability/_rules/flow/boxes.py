"""Moves the faces of a box as far inward as the flow allows, in long implicit steps.

The faces are one vector u: minus the lower ends, then the upper ones, so that a rise is outward.
With F the outward flow and J its Jacobian, a move d in the time h must outrun the flow at both of
its ends: d / h = F + max(J d, 0) + slack, where the slack covers what this leaves out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, quiet
from phnet.symbolic._face import Array
from phnet.verification._face import Boxes, Outflow, Part, Passage, gathered, passage_of

_MOST_STEPS = 2000
_MOST_FAILURES = 25
_LARGEST = 1e4
"""A box is given up when it has grown so many times."""


class BoxTracker:
    """Follows `part` from `start`, a box of all variables, in the coordinates `sums`."""

    def __init__(
        self, part: Part, start: Interval, scale: Array, sums: dict[int, dict[int, str]]
    ) -> None:
        self.part, self.revisions = part, -1
        self._sums, self._flow, self._size = sums, part.boxes(sums), len(part.states)
        self._inputs = [*part.inputs, *part.constants]
        first = self._flow.converted(start[part.states][:, None], 1)[:, 0]
        sizes = self._flow.converted(Interval(-scale, scale)[:, None], 1).rad[:, 0]
        self._scale = np.tile(sizes, 2)
        faces = np.append(-first.lo, first.hi)
        self._first = faces + 1e-9 * self._scale + 1e-14 * np.abs(faces)
        self._first_inputs = start[self._inputs][:, None]
        self.rewind()

    @quiet
    def rewind(self) -> None:
        self._times, self._faces = [0.0], [self._first]
        box = self._box(self._first)
        self._learn(self._flow.outflow(box, box, self._first_inputs))
        self._length = 0.05 / (np.abs(self._jacobian.diagonal()).max() or 1.0)
        self._bend, self._slack = np.zeros((2, 2 * self._size))
        self._rising = np.ones(2 * self._size, dtype=bool)
        self.revisions += 1

    @quiet
    def advance(self, until: float, known: Mapping[int, Passage]) -> bool:
        failures = 0
        while (now := self._times[-1]) < until:
            tick()
            left = until - now
            end = until if left < 1.1 * self._length else now + min(self._length, left / 2)
            failures = 0 if end > now and self._step(end, known) else failures + 1
            crawls = self._length < 1e-6 * now or len(self._times) > _MOST_STEPS
            grown = (self._widths(self._faces[-1]) > _LARGEST * self._scale).any()
            if failures > _MOST_FAILURES or crawls or grown:
                return False
        return True

    def refine(self, goal: Interval) -> bool:
        return False

    def passage(self) -> Passage:
        boxes = self._flow.converted(self._box(np.array(self._faces).T), -1).T
        return passage_of(self.part.states, np.array(self._times), boxes)

    def claim(self) -> Boxes:
        boxes = self._box(np.array(self._faces).T).T
        ends = boxes.lo.tolist(), boxes.hi.tolist()
        return Boxes("boxes", self.part.states, self._sums, list(self._times), *ends)

    def _box(self, faces: Array) -> Interval:
        faces = faces.reshape(len(faces), -1)
        return Interval(-faces[: self._size], faces[self._size :])

    def _widths(self, faces: Array) -> Array:
        return np.tile(faces[: self._size] + faces[self._size :], 2)

    def _learn(self, outflow: Outflow) -> None:
        """F and J at the end of a step."""
        from scipy import sparse

        tape, size = self._flow.tape, self._size
        own = np.tile(tape.variables < size, 2)
        corners = outflow.corners.T.ravel()
        rows = np.append(tape.owners, tape.owners + size)
        columns = np.tile(tape.variables, 2) + size * (corners > 0)
        values = np.nan_to_num(outflow.slopes.T.ravel() * corners, posinf=0.0, neginf=0.0)
        shape = (2 * size, 2 * size)
        self._jacobian = sparse.csr_array((values[own], (rows[own], columns[own])), shape=shape)
        self._outflow = outflow.end.T.ravel()

    def _move(self, length: float, push: Array) -> tuple[Array, Any]:
        """The move d, and the factors of its equations once it is known where J d is positive."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        inertia = sparse.eye_array(len(push)) / length
        for _ in range(6):
            implicit = sparse.diags_array(self._rising * 1.0) @ self._jacobian
            factors = splu((inertia - implicit).tocsc())
            move = factors.solve(push)
            before, self._rising = self._rising, self._jacobian @ move > 0
            if (before == self._rising).all():
                break
        return move, factors

    def _step(self, end: float, known: Mapping[int, Passage]) -> bool:
        """One attempt. It is taken if it holds, and loses little against the flow itself."""
        now, faces, J = self._times[-1], self._faces[-1], self._jacobian
        length = end - now
        rounding = 1e-14 * (abs(J) @ np.abs(faces) + np.abs(faces) / length) + 1e-30 * self._scale
        slack = self._slack + 1.6 * self._bend * length**2
        try:
            move, factors = self._move(length, self._outflow + slack + rounding)
        except RuntimeError:
            return self._shorten(length)
        if not (self._widths(faces + move) > 0).all():
            return self._shorten(length)
        inputs = gathered(known, self._inputs, np.array([now]), np.array([end])).T
        outflow = self._flow.outflow(self._box(faces), self._box(faces + move), inputs)
        fastest, change = outflow.fastest.T.ravel(), J @ move
        excess = np.maximum(fastest - self._outflow - np.maximum(change, 0), 0)
        if not np.isfinite(excess).all():
            return self._shorten(length)
        # What is lost while a box grows is amplified most.
        allowed = np.where(move > 0, 0.1, 0.3) * np.abs(move) + 1e-11 * np.abs(faces)
        allowed += 0.005 * (self._widths(faces) + 1e-3 * self._scale)
        loss = (factors.solve(excess + np.abs(change) / 2) / allowed).max()
        taken = bool((fastest < move / length - rounding / 2).all() and loss < 2)
        factor = np.clip(0.9 / np.sqrt(max(loss, 1e-9)), 0.3, 1.4 if taken else 1.0)
        if taken:
            self._times.append(end)
            self._faces.append(faces + move)
            self._learn(outflow)
        self._length = length * factor
        self._bend = np.maximum(excess / length**2, 0.8 * self._bend)
        self._slack = 0.02 * np.abs(move) / length
        if not taken:
            # Where the excess is of first order, a shorter step removes less of it.
            self._slack += excess * factor * (1 - factor)
        return taken

    def _shorten(self, length: float) -> bool:
        self._length, self._slack = length / 3, self._slack / 3
        return False
