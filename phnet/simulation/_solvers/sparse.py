"""Keeps the factors of a Jacobian sparse, also where many blocks meet in one hub."""

from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

_CROWDED = 40
"""A row with more entries than this belongs to a hub."""
_LEAST_SLOPE = 1e-100


def flushed(slopes: Any) -> Any:
    """With zero for the tiniest entries. QR overflows on one whose square is subnormal."""
    return slopes * (casadi.fabs(slopes) > _LEAST_SLOPE)


def linear_solver(pattern: Any) -> tuple[NDArray[np.intp], dict[str, Any]]:
    """An order of the states and CasADi's options for factoring matrices with this pattern.

    QR analyses the pattern once and is the faster on chains, but one full row fills its factors.
    LU stays sparse there, if the hub comes last.
    """
    count = pattern.size1()
    if np.bincount(pattern.row(), minlength=1).max() <= _CROWDED:
        # Its test for singularity is absolute, and would refuse badly scaled plants.
        return np.arange(count), {"linear_solver": "qr", "linear_solver_options": {"eps": 0.0}}
    symmetric = pattern + pattern.T + casadi.Sparsity.diag(count)
    return np.array(symmetric.amd()), {"linear_solver": "csparse"}
