"""Finds a root from a poor start, by one strategy after another."""

from collections.abc import Iterator

import numpy as np

from phnet._errors import ComputationError
from phnet.analysis._numerics.sparse import scatter
from phnet.analysis._roots.balance import Balance, finite_part, looks_singular
from phnet.analysis._roots.newton import EPSILON, SINGULAR, Attempt, length, newton
from phnet.analysis._roots.transient import waypoints
from phnet.symbolic._face import Array

_REPAIRS = 400
_RESTARTS = 16
_NEWTON_LEGS = (0, 1, 2, 4, 7, 11, 17, 24)
_LARGE = 1000


def find_root(balance: Balance, start: Array, failure: str, remedy: str) -> Array:
    """A root of `balance` near `start`. The error, if any, is `failure`, its cause and `remedy`."""
    if not len(start):
        return start
    with np.errstate(all="ignore"):
        x = defined_point(balance, start)
        undefined = np.flatnonzero(~np.isfinite(balance.residual(x)))
        if len(undefined):
            raise ComputationError(
                f"{failure}: {balance.label(undefined[0])} is not defined at the start or near it; "
                "look for a division by zero, or a root or logarithm of a negative number"
            )
        ends, drift = [], np.zeros(len(x))
        for attempt in _attempts(balance, x):
            if attempt.drifted:
                drift = attempt.x - x
            elif not attempt.converged:
                ends.append(attempt.x)
            elif not (_ran_away(balance, x, attempt.x) or _blurred(balance, x, attempt.x, drift)):
                return attempt.x + 0.0
        raise ComputationError(f"{failure}: {_worst_equation(balance, [x, *ends])}; {remedy}")


def nearby_root(balance: Balance, start: Array) -> Array | None:
    """The root that damped Newton alone reaches from `start`, if any."""
    with np.errstate(all="ignore"):
        attempt = newton(balance, np.clip(start, balance.low, balance.high))
        found = attempt.converged and not _ran_away(balance, start, attempt.x)
    return attempt.x + 0.0 if found else None


def on_asymptote(balance: Balance, start: Array, x: Array) -> bool:
    """Whether Newton's steps on the way from `start` to `x` go on without ever shrinking."""
    for origin in ((start + x) / 2, start):
        attempt = newton(balance, origin)
        if attempt.drifted and finite_part((attempt.x - origin) / (x - origin)).sum() > 0:
            return True
    return False


def defined_point(balance: Balance, start: Array) -> Array:
    """`start` inside the bounds, with the unknowns of undefined equations moved until none is."""
    x = origin = np.clip(start, balance.low, balance.high)
    rows, columns = balance.compiled.program.pattern
    for turn in range(_REPAIRS):
        undefined = ~np.isfinite(balance.residual(x))
        involved = np.bincount(columns[undefined[rows]], minlength=len(x)) > 0
        if not involved.any():
            break
        moved = np.where(origin == 0, 1e-3, np.abs(origin))
        if turn:
            moved = _displaced(balance, origin, turn, turn / 16)
        x = np.where(involved, np.clip(moved, balance.low, balance.high), x)
    return x


def _attempts(balance: Balance, x: Array) -> Iterator[Attempt]:
    """Newton first, as only it finds unstable roots; then the plant's motion; then other starts."""
    yield newton(balance, x)
    if looks_singular(balance, x):
        nudge = 0.01 * np.abs(scatter(len(x)) * np.where(x == 0, 1.0, x))
        for nudged in (x + nudge, x - nudge):
            yield newton(balance, np.clip(nudged, balance.low, balance.high))
    if len(balance.unknowns) == len(balance.system.states):
        for leg, point in enumerate(waypoints(balance, x)):
            yield Attempt(point, False)
            if leg in _NEWTON_LEGS:
                yield newton(balance, point, patience=20)
    yield newton(balance, x, damped=False)
    for turn in range(2 if len(x) > _LARGE else _RESTARTS):
        restart = defined_point(balance, _displaced(balance, x, turn, turn / 2))
        yield newton(balance, restart, patience=20)


def _displaced(balance: Balance, x: Array, seed: int, decades: float) -> Array:
    """A reproducible point at a distance of about the size of `x`, give or take `decades`."""
    random = np.random.default_rng(seed)
    factors = 10 ** (min(decades, 12) * random.uniform(-1, 1, len(x)))
    shifts = random.normal(size=len(x)) * factors * np.where(x == 0, 1.0, x)
    moved = np.where((x != 0) & (random.random(len(x)) < 0.4), x * factors, x + shifts)
    mirrored = np.where(moved < balance.low, 2 * balance.low - moved, moved)
    return balance.inside(x, mirrored)


def _ran_away(balance: Balance, start: Array, end: Array) -> bool:
    """Whether the states drifted so far that rounding swallows the imbalance that drove them."""
    imbalance = np.abs(balance.residual(start))
    before = abs(balance.jacobian(start)) @ np.abs(start) + imbalance
    matrix = balance.jacobian(end)
    swallowed = (imbalance > 0) & (abs(matrix) @ np.abs(end) > 1e10 * before)
    return bool(swallowed.any()) and matrix.condition(matrix.factor(np.abs(end))) > SINGULAR / 100


def _blurred(balance: Balance, start: Array, x: Array, drift: Array) -> bool:
    """Whether `x` only looks like a root, far out on the asymptote of Newton's `drift`."""
    if not drift.any() or _is_slow_mode(balance, start, x, drift):
        return False
    solve = balance.jacobian(x).factor(np.abs(x))
    return solve is None or length(solve(EPSILON * balance.rounding(x)), np.abs(drift)) > 1e-4


def _is_slow_mode(balance: Balance, start: Array, x: Array, drift: Array) -> bool:
    """Whether the `drift` was that of a front, as in a long column, and along no asymptote.

    The states that moved are then bounded, and their slopes have not faded on the way to `x`.
    """
    moved = np.abs(drift) > 1e-9 * np.abs(start)
    before, after = (abs(balance.jacobian(each)) @ np.abs(drift) for each in (start, x))
    is_bounded = np.isfinite(balance.high - balance.low)[moved].all()
    return bool(is_bounded and (after >= 1e-6 * before).all())


def _worst_equation(balance: Balance, ends: list[Array]) -> str:
    """Name the equation that is furthest from holding, at the best of `ends` after the start."""
    ends = [x for x in ends if np.isfinite(balance.residual(x)).all()]
    residuals = np.array([balance.residual(x) for x in ends])
    sizes = np.abs(residuals[0]) + balance.rounding(ends[0])
    sizes = np.where(sizes > 0, sizes, np.abs(residuals).max(axis=0))
    errors = finite_part(np.abs(residuals) / sizes)
    scores = errors.sum(axis=1) + (errors > 1e-6).sum(axis=1)
    best = 1 + int(np.argmin(scores[1:])) if len(ends) > 1 else 0
    row = int(np.argmax(errors[best]))
    x, place = ends[best], ""
    if row < len(balance.system.states):
        gap = min(x[row] - balance.low[row], balance.high[row] - x[row])
        bound = ", its bound" if gap <= 1e-6 * abs(ends[0][row] - x[row]) else ""
        place = f" at {balance.unknowns[row]} = {x[row]:.6g}{bound}"
    return (
        f"the worst equation is {balance.label(row)}, which stays {residuals[best, row]:.3g}{place}"
    )
