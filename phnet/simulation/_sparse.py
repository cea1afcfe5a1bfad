"""Keeps Jacobians and their factors sparse, also where many blocks meet in one hub."""

from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

_CROWDED = 40
"""A row with more entries than this belongs to a hub."""


def _row_sizes(pattern: Any) -> NDArray[np.intp]:
    return np.bincount(np.array(pattern.row(), dtype=np.intp), minlength=pattern.size1())


def jacobian(rates: Any, states: Any) -> Any:
    """The exact Jacobian of a CasADi column.

    A hub has a full row and a full column, so either mode of differentiation alone would take a
    pass for each state. Its row is taken apart from the others.
    """
    crowded = _row_sizes(casadi.jacobian_sparsity(rates, states)) > _CROWDED
    groups = [np.flatnonzero(rows).tolist() for rows in (~crowded, crowded) if rows.any()]
    stacked = casadi.vertcat(*(casadi.jacobian(rates[rows], states) for rows in groups))
    return stacked[np.argsort(np.concatenate(groups)).tolist(), :] if crowded.any() else stacked


def linear_solver(pattern: Any) -> tuple[NDArray[np.intp], dict[str, Any]]:
    """An order of the states and CasADi's options for factoring matrices with this pattern.

    QR analyses the pattern once and is the faster on chains, but one full row fills its factors.
    LU stays sparse there, if the hub comes last.
    """
    count = pattern.size1()
    if _row_sizes(pattern).max(initial=0) <= _CROWDED:
        # Its test for singularity is absolute, and would refuse badly scaled plants.
        return np.arange(count), {"linear_solver": "qr", "linear_solver_options": {"eps": 0.0}}
    symmetric = pattern + pattern.T + casadi.Sparsity.diag(count)
    return np.array(symmetric.amd()), {"linear_solver": "csparse"}
