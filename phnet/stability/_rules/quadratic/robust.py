"""Shapes one ellipsoid for a box of states and constants, so that the bound by shared terms holds
for as large a multiple of that box as possible.

The ellipsoid |T e| <= 1 must hold the box and the equilibria. On the box around it, the slopes of
the terms are within D of those at rest, and D grows in proportion. With f = N r, the bound holds
while the symmetric part of -T A T^-1, scaled to a unit diagonal, dominates that of |T N| D |T^-1|.
"""

from typing import Any, NamedTuple

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, quiet
from phnet.stability._rules.quadratic.expansion import aligned
from phnet.stability._search.lyapunov import lyapunov, root
from phnet.stability._search.search import Search
from phnet.symbolic._face import Array
from phnet.verification._face import shared_terms

_MOST_STATES = 40
_ROUNDS = 20
_STEPS = 60
_NUDGE = 1e-5
_OVERSHOOT = 1.3
"""An enclosure of the equilibria is about so much wider than they are."""


class Shape(NamedTuple):
    """The factor `T` of an ellipsoid, and about the `multiple` of the box that it serves."""

    T: Array
    multiple: float


@quiet
def robust_shape(search: Search, sizes: Array) -> Shape | None:
    """For a box with these half-widths, of the states and then the constants."""
    size, terms = search.field.size, shared_terms(search.problem.compiled)
    if not (1 < size <= _MOST_STATES and (sizes[:size] > 0).all() and np.isfinite(sizes).all()):
        return None
    point, own, steps = search.site.centre.mid, sizes[:size], _NUDGE * np.diag(sizes)
    N, J = terms.weights.mid / own[:, None], terms.slopes(Interval(point)).mid * own
    D = terms.slopes(Interval(point - steps, point + steps)).rad * own / _NUDGE
    A, pushes = N @ J, N @ terms.slopes_by_constants(Interval(point)).mid * sizes[size:]
    if not (np.isfinite(D).all() and np.isfinite(pushes).all()):
        return None
    if not np.linalg.eigvals(A).real.max() < 0:
        return None
    rates = np.diag(np.maximum(-A.diagonal(), -np.linalg.eigvals(A).real.max()))
    if (spread := root(lyapunov(A[None], rates[None, None])[0, 0])) is None:
        return None
    moves = _OVERSHOOT * np.abs(np.linalg.solve(A, pushes)).sum(axis=1)
    found = _improved(np.asarray(np.linalg.inv(spread).T, float), A, _measures(A, N, D, moves))
    return found and Shape(found.T / own, found.multiple)


def _improved(T: Array, A: Array, measures: Any) -> Shape | None:
    """Each round lowers the load at ten times the multiple reached, by steps (I + E) T.

    An entry of E that mixes a fast axis with a slow one is scaled down, as it counts for more.
    """
    from scipy.optimize import minimize

    best, one = None, np.eye(len(T))
    for _ in range(_ROUNDS):
        tick()
        T = aligned(T, A)
        multiple, speeds = float(measures(T, 0.0)[0]), -(T @ A @ np.linalg.inv(T)).diagonal()
        if not (0 < multiple < np.inf and (speeds > 0).all()):
            break
        if best and multiple < 1.05 * best.multiple:
            return max(best, Shape(T, multiple), key=lambda shape: shape.multiple)
        best, weights = Shape(T, multiple), np.sqrt(np.minimum(speeds[:, None] / speeds, 1.0))
        weights = weights * weights.T

        def load(step: Array, at: Shape = best, weights: Array = weights) -> tuple[float, Array]:
            moved = (one + weights * step.reshape(one.shape)) @ at.T
            _, value, slope = map(np.array, measures(moved, 10 * at.multiple))
            if not np.isfinite(slope).all():
                return 1e3, 0 * step
            return value.item(), (weights * (slope @ at.T.T)).ravel()

        limits, options = [(-0.5, 0.5)] * T.size, {"maxiter": _STEPS}
        step = minimize(load, np.zeros(T.size), jac=True, bounds=limits, options=options).x
        T = (one + weights * step.reshape(one.shape)) @ T
    return best


def _measures(A: Array, N: Array, D: Array, moves: Array) -> Any:
    """From T and a multiple: the largest multiple that holds, a smooth maximum of the rows' loads
    at the given one, and its gradient. D has the part of each variable along its first axis."""
    import casadi as ca

    def magnitude(X: Any, blur: float = 1e-24) -> Any:
        return ca.sqrt(X**2 + blur)

    size, held = len(A), 1 + moves
    T, multiple = ca.MX.sym("T", size, size), ca.MX.sym("multiple")
    S = ca.solve(T, ca.DM.eye(size), "lapacklu")
    level = ca.sqrt(ca.bilin(magnitude(T.T @ T), held, held))
    widths = ca.vertcat(level * ca.sqrt(ca.sum2(S**2)) + moves, np.ones(len(D) - size))
    spread = ca.reshape(ca.DM(D.T.reshape(-1, len(D))) @ widths, *D.shape[1:])
    errors, decay = magnitude(T @ N) @ spread @ magnitude(S), -(T @ A @ S)
    roots = 1 / ca.sqrt(ca.diag(decay))
    errors, decay = ((M + M.T) / 2 * (roots @ roots.T) for M in (errors, decay))
    fixed, growing = ca.sum2(magnitude(decay - np.eye(size), 1e-6)), ca.sum2(errors)
    load = ca.log(ca.sum1((fixed + multiple * growing) ** 8)) / 8
    results = [ca.mmin((1 - fixed) / growing), load, ca.gradient(load, T)]
    return ca.Function("measures", [T, multiple], results)
