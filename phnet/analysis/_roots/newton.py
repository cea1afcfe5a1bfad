"""Damped Newton iteration whose decisions do not depend on units.

Progress is measured by the Newton correction, not by the residual (Deuflhard's natural
monotonicity), so the scale of the equations drops out. Each unknown is measured against the
largest size that it has had. A root is a point whose residuals are no larger than rounding makes
them.
"""

from dataclasses import dataclass

import numpy as np

from phnet._deadline import tick
from phnet.analysis._numerics.sparse import Solve, Sparse, scatter
from phnet.analysis._roots.balance import Balance, finite_part
from phnet.symbolic._face import Array, shortened

EPSILON = float(np.finfo(float).eps)
SINGULAR = 1e15
"""The condition number from which a solve has no correct digit."""
_SLACK = 8
_MOST_POLISHES = 30
_MOST_ITERATIONS = 1000
_MOST_STALLS = 4
_MOST_DRIFT = 8
_FIRST_DAMPING = 1 / 64
_LEAST_DAMPING = 1e-13


@dataclass(frozen=True)
class Attempt:
    """Where an iteration ended, and whether that is a root.

    It has `drifted` if its full steps never shrank, as along an asymptote, where rounding hides
    the residual in the end.
    """

    x: Array
    converged: bool
    drifted: bool = False


def length(vector: Array, scale: Array) -> float:
    """The norm of `vector` in units of `scale`. A component with no scale does not count."""
    if not np.isfinite(vector).all():
        return np.inf
    return float(np.linalg.norm(np.divide(vector, scale, np.zeros(len(scale)), where=scale > 0)))


class _Iterate:
    """A point `x` with its residual `f`, its Newton `step` and the `noise` in that step."""

    def __init__(self, balance: Balance, x: Array, f: Array, scale: Array) -> None:
        self.balance, self.x, self.f = balance, x, f
        matrix = balance.jacobian(x)
        self.slopes = abs(matrix)
        self.terms = self.slopes @ np.abs(x)
        solve = matrix.factor(scale)
        condition = matrix.condition(solve)
        self.singular = condition > SINGULAR
        if solve is None or self.singular:
            solve = self._shifted(matrix, scale)
        self.solve = solve
        rough = solve(-f)
        refinement = finite_part(solve(-f - matrix @ rough))
        self.step = rough if self.singular else rough + refinement
        spread = solve(EPSILON * scatter(len(x)) * self.terms)
        # Noise excuses a residual, so a nearly singular Jacobian must not inflate it without end.
        trust = 0.0 if self.singular else min(1.0, 1e4 / condition)
        self.noise = finite_part(trust * (np.abs(refinement) + np.abs(spread)))

    def _shifted(self, matrix: Sparse, scale: Array) -> Solve:
        """A very long implicit Euler step: where the Jacobian says nothing, it follows the flow."""
        sizes = np.where(scale > 0, scale, 1.0)
        speeds = (self.slopes @ sizes + np.abs(self.f)) / sizes
        shift = 1e-12 * np.abs(scatter(len(sizes))) * np.where(speeds > 0, speeds, 1.0)
        return matrix.plus_diagonal(-shift).factor(scale) or np.zeros_like

    def at_root(self, *, lenient: bool = False) -> bool:
        """Whether the residual is rounding error. The `lenient` test compiles one more function."""
        allowed = EPSILON * self.terms
        if lenient:
            allowed += EPSILON * self.balance.rounding(self.x)
            if (np.abs(self.step) <= 1e3 * self.noise + 1e-9 * np.abs(self.x)).all():
                allowed += self.slopes @ self.noise
        return _within(self.f, allowed)


def _within(f: Array, allowed: Array) -> bool:
    # Below the smallest normal float, as far down a train of reactors, digits are lost.
    return bool((np.abs(f) <= _SLACK * finite_part(allowed) + 1e-300).all())


def newton(balance: Balance, start: Array, *, damped: bool = True, patience: int = 60) -> Attempt:
    """Iterate from `start`. If `damped`, keep to the Newton path, which ends at a near root.

    `patience` is the number of iterations that may pass without progress.
    """
    x, f, scale = start, balance.residual(start), np.abs(start)
    previous, stride, trusted = np.zeros(len(x)), np.zeros(len(x)), not damped
    stalls, tiny_steps, drift, dropped = 0, 0, 0, False
    for _ in range(_MOST_ITERATIONS):
        tick()
        if not np.isfinite(f).all():
            break
        here = _Iterate(balance, x, f, scale)
        scale = np.maximum.reduce([scale, np.abs(x), finite_part(1e6 * here.noise)])
        weights = np.maximum(scale, np.abs(here.step))
        size = length(here.step, weights)
        if here.at_root():
            if drift > _MOST_DRIFT:
                break
            return Attempt(_simplified(_polished(here, scale), previous, scale), True)
        if (root := _snapped(here, scale)) is not None:
            return Attempt(root, True)
        if size < 1e-6 and not dropped and (lower := _without_traces(here, scale)) is not None:
            x, f, dropped = lower, balance.residual(lower), True
            continue
        shorter = size < 0.97 * length(previous, weights)
        if trusted and not shorter and size > 1e-6:
            drift, stride = drift + 1, here.step
        elif size < length(stride, weights) / 8:
            drift = 0
        tiny_steps = tiny_steps + 1 if size < 1e-9 and not shorter else 0
        moved, trusted, descended = _line_search(here, weights, trusted, damped)
        stalls += not descended
        patience -= not (shorter and descended and (trusted or size > EPSILON / 16))
        exhausted = stalls > _MOST_STALLS or patience < 0 or moved is None
        stuck = exhausted or not descended or tiny_steps > 1
        if stuck and drift <= _MOST_DRIFT and here.at_root(lenient=True):
            return Attempt(_simplified(here, previous, scale), True)
        if exhausted or moved is None:
            break
        previous, (x, f) = here.step, moved
    return Attempt(x, False, drift > _MOST_DRIFT)


def _line_search(
    here: _Iterate, weights: Array, trusted: bool, damped: bool
) -> tuple[tuple[Array, Array] | None, bool, bool]:
    """The next point and its residual, whether the step was a full one, and whether it helped.

    The search lengthens the step only while that helps, so it stops at the first root on its
    way instead of landing by luck beside a far one.
    """
    balance, size = here.balance, length(here.step, weights)

    def trial(damping: float) -> tuple[float, tuple[Array, Array]]:
        x = balance.inside(here.x, here.x + damping * here.step)
        f = balance.residual(x)
        defined = np.isfinite(f).all() and np.isfinite(x).all()
        return (length(here.solve(f), weights) if defined else np.inf), (x, f)

    def ahead(f: Array) -> bool:
        return bool(finite_part(here.solve(f) / weights) @ finite_part(here.step / weights) < 0)

    if trusted or not damped:
        remaining, point = trial(1.0)
        if remaining < (size / 2 if damped else np.inf):
            return point, True, damped or remaining < 1e3 * size
    damping = _FIRST_DAMPING
    remaining, point = trial(damping)
    if remaining < size:
        while damping < 1 and ahead(point[1]) and (longer := trial(4 * damping))[0] < remaining:
            damping, (remaining, point) = 4 * damping, longer
        return point, damping == 1, True
    # Right at a kink no step helps; the shortest one crosses it, to where the slopes differ.
    crossing = None
    while damping > _LEAST_DAMPING:
        if remaining < np.inf and damping > 1e-7:
            crossing = point
        damping /= 8
        remaining, point = trial(damping)
        if remaining < (1 - damping / 4) * size:
            return point, False, damping > 1e-6
    return crossing, False, False


def _is_root(balance: Balance, x: Array) -> bool:
    f = balance.residual(x)
    return bool(np.isfinite(f).all()) and _within(
        f, EPSILON * (abs(balance.jacobian(x)) @ np.abs(x))
    )


def _snapped(here: _Iterate, scale: Array) -> Array | None:
    """The root that results from zeroing what has shrunk below rounding, if there is one.

    A root at zero is only ever approached, and slowly if it is multiple.
    """
    x = here.x
    vanishing = (
        (x != 0) & (np.abs(x) <= 4 * EPSILON * scale) & (np.abs(x) <= 64 * np.abs(here.step))
    )
    settled = np.abs(here.step) <= 64 * EPSILON * scale
    if not (vanishing.any() and settled.all()):
        return None
    candidate = np.clip(np.where(vanishing, 0.0, x), here.balance.low, here.balance.high)
    return candidate if _is_root(here.balance, candidate) else None


def _without_traces(here: _Iterate, scale: Array) -> Array | None:
    """The next point, with the traces that the step all but removes set to zero, if there are any.

    Far down a long train a reactant may be 1e-300. Steps that keep off its bound would never get
    there from above, and one step from zero does.
    """
    x, target = here.x, here.x + here.step
    traces = (np.abs(x) < 1e-7 * scale) & (np.abs(target) < 0.01 * np.abs(x))
    if not (traces & (x > here.balance.low) & (here.balance.low == 0)).any():
        return None
    lower = np.where(traces, 0.0, here.balance.inside(x, target))
    return lower if np.isfinite(here.balance.residual(lower)).all() else None


def _polished(here: _Iterate, scale: Array) -> _Iterate:
    """Take full steps while they shrink. In a stiff plant a small residual is not yet accuracy."""
    balance = here.balance
    for _ in range(_MOST_POLISHES):
        if here.singular or not here.f.any():
            break
        x = np.clip(here.x + here.step, balance.low, balance.high)
        f = balance.residual(x)
        if (x == here.x).all() or not np.isfinite(f).all():
            break
        there = _Iterate(balance, x, f, scale)
        if not (there.at_root() and length(there.step, scale) < 0.9 * length(here.step, scale)):
            break
        here = there
    return here


def _simplified(here: _Iterate, last_step: Array, scale: Array) -> Array:
    """The root with short decimals, where they fit as well. A designed operating point has them."""
    x, balance = here.x, here.balance
    resolution = np.abs(here.step) + 2 * EPSILON * np.abs(x)
    decimals = [shortened(x, digits) for digits in (10, 4)]
    # Rounding blurs a multiple root over many times the length of the last step.
    for doubt in (16 * (np.abs(last_step) + resolution), 16 * (resolution + here.noise)):
        short = x
        for rounded in decimals:
            short = np.where(np.abs(rounded - x) <= doubt, rounded, short)
        negligible = np.minimum(doubt, EPSILON * scale) + 16 * (resolution + here.noise)
        short = np.clip(np.where(np.abs(x) <= negligible, 0.0, short), balance.low, balance.high)
        f = balance.residual(short)
        fits = np.abs(f) <= np.maximum(np.abs(here.f), EPSILON * here.terms)
        if fits.all() and (np.abs(here.solve(f)) <= resolution).all() and not here.singular:
            return short
    return x
