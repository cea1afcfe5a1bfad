"""Finds where a plant hovers on a kink, as on a very stiff stop, and where it lets go.

The kink's value is then the difference of two larger terms, and lost in their error. The solver
renews its Jacobian only every few steps, and with the old one it goes on hovering. The error of
such a late release is below the value that the kink has a few steps later.
"""

import numpy as np

from phnet.intervals._face import Mask
from phnet.simulation._switching.samples import Finding, Trouble
from phnet.symbolic._face import Array

KINK_NOISE = 10
"""How many widths the value of a kink may pass zero by. A kink acts whether it is found or not."""
RELEASE_CELLS = 24
LATE = 1 / 32
"""The share of a leg of fine steps by which its release may be late."""
_LASTING = 1e-3
_HARMLESS = 300


def hovering(offsets: Array, values: Array, widths: Array, *, ends_only: bool) -> Mask:
    """For each cell and kink whether it hovers there, or else whether that may end there."""
    near = (abs(values) < KINK_NOISE * widths) & (values != 0)
    cells, lengths = near[:-1] & near[1:], np.diff(offsets)[:, None]
    lasting = lengths > _LASTING * offsets[-1]
    if not (ends_only and len(cells)):
        return np.asarray(cells & lasting)
    sudden = (abs(values) > _HARMLESS * widths)[2:]
    ends = ~near[2:] & (lasting[:-1] | sudden) & (lengths[1:] > 0)
    # The end of the samples may hide the end of hovering, unless the plant is at rest.
    moving = np.ptp(widths[-RELEASE_CELLS:], axis=0) > 1e-6 * widths[-1]
    return np.asarray(cells & np.vstack([ends, moving]))


def late_release(offsets: Array, distances: Array, ends: Mask) -> list[Finding]:
    """For a leg of fine steps, in which kinks are at `distances` and hovering has these `ends`.

    One that gets far away soon after needs finer steps. One that still hovers at the last sample
    may have let go just before it.
    """
    late = LATE * offsets[-1]
    for cell, kink in np.argwhere(ends).tolist():
        before = max(int(np.searchsorted(offsets, offsets[cell + 1] - late, side="right")) - 1, 0)
        if cell + 1 == len(ends):
            return [Finding(before, Trouble.HOVERING)] if before else []
        soon = (offsets > offsets[cell]) & (offsets <= offsets[cell + 1] + late)
        if distances[soon, kink].max() > _HARMLESS:
            return [Finding(before, Trouble.RELEASE)]
    return []
