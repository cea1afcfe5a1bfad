"""What the samples of a leg say about the time between them.

A cell is the time between two samples. At an edge of an input the sample is doubled, with the
controls of either side, so a cell of no width divides two smooth pieces.
"""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from phnet.analysis._face import Indices
from phnet.intervals._face import Mask
from phnet.symbolic._face import Array

_STENCIL = 6


class Trouble(IntEnum):
    """Why a leg does not stand beyond some cell. Within one cell, the first listed counts."""

    STEEP = auto()
    """The solver may have stepped over a steep law."""
    HOVERING = auto()
    """The plant stays nearer to a kink than the tolerance resolves, as on a very stiff stop."""
    RELEASE = auto()
    """Hovering ends soon, and the solver may have let go some steps late."""
    DOUBT = auto()
    """Something may have crossed and returned."""
    CROSSING = auto()
    BOUND = auto()
    COARSE = auto()
    """The samples are too far apart for the solver's budget of steps, or for a dead time."""
    FAILURE = auto()


@dataclass(frozen=True, order=True)
class Finding:
    cell: int
    trouble: Trouble


def first(flags: Mask, trouble: Trouble) -> list[Finding]:
    """The finding for the first cell, if any, that has a flag in its row."""
    cells = np.flatnonzero(flags.any(axis=1) if flags.ndim > 1 else flags)
    return [Finding(int(cell), trouble) for cell in cells[:1]]


def envelope(offsets: Array, values: Array) -> tuple[Array, Array]:
    """How low and how high each column may be in each cell.

    Near a turn, and at the ends of a piece, it may bulge beyond the samples. The bulge is that of
    a parabola with twice the curvature that the neighbouring samples show.
    """
    widths, rises = np.diff(offsets)[:, None], np.diff(values, axis=0)
    slopes = rises / widths
    inner = (widths[:-1] > 0) & (widths[1:] > 0)
    curvature, turning = np.zeros(values.shape), np.ones(values.shape, dtype=bool)
    curvature[1:-1] = np.where(inner, abs(np.diff(slopes, axis=0)) / (widths[:-1] + widths[1:]), 0)
    turning[1:-1] = ~inner | (np.sign(rises[:-1]) != np.sign(rises[1:]))
    sag = 2 * widths**2 * np.fmax(curvature[:-1], curvature[1:])
    excess = sag - abs(rises)
    bulge = np.where((turning[:-1] | turning[1:]) & (excess > 0), excess * (excess / sag) / 4, 0)
    return np.fmin(values[:-1], values[1:]) - bulge, np.fmax(values[:-1], values[1:]) + bulge


@dataclass(frozen=True)
class Polynomials:
    """One polynomial for each cell and column, in Newton's form on the cell's `nodes`.

    They run through neighbouring samples, and have `errors` of about their last term.
    """

    nodes: Array
    coefficients: Array
    errors: Array

    @staticmethod
    def through(offsets: Array, values: Array) -> "Polynomials":
        """For the samples of one smooth piece."""
        count = min(_STENCIL, len(offsets))
        starts = np.clip(np.arange(len(offsets) - 1) - (count - 2) // 2, 0, len(offsets) - count)
        nodes = np.zeros((len(starts), _STENCIL))
        coefficients = np.zeros((len(starts), _STENCIL, values.shape[1]))
        differences = values
        for k in range(count):
            if k:
                differences = np.diff(differences, axis=0) / (offsets[k:] - offsets[:-k])[:, None]
            nodes[:, k], coefficients[:, k] = offsets[starts + k], differences[starts]
        middles = (offsets[:-1] + offsets[1:]) / 2
        last = np.prod(middles[:, None] - nodes[:, : count - 1], axis=1)
        return Polynomials(nodes, coefficients, abs(last[:, None] * coefficients[:, count - 1]))

    def __call__(self, cells: Indices, offsets: Array) -> Array:
        """The values at `offsets`, each by the polynomial of its cell."""
        gaps, coefficients = offsets[:, None] - self.nodes[cells], self.coefficients[cells]
        values: Array = coefficients[:, -1]
        for k in reversed(range(_STENCIL - 1)):
            values = coefficients[:, k] + gaps[:, k, None] * values
        return values


def around(offsets: Array, cell: int) -> slice:
    """The samples to interpolate in `cell`, which all lie in its piece."""
    edges = np.flatnonzero(np.diff(offsets) == 0)
    begin = edges[edges < cell].max(initial=-1) + 1
    end = edges[edges > cell].min(initial=len(offsets) - 1) + 1
    return slice(max(begin, cell - _STENCIL + 2), min(end, cell + _STENCIL))
