"""Verified facts about stacks of small interval matrices."""

import numpy as np

from phnet._deadline import tick_before
from phnet.intervals._arb import balls, elimination_precision, uses_arb
from phnet.intervals._functions import sqrt
from phnet.intervals._interval import EPSILON, Interval, Mask, quiet
from phnet.symbolic._face import Array


def norm(vectors: Interval) -> Interval:
    """The Euclidean length along the last axis."""
    squares = (vectors**2).sum()
    return sqrt(Interval(np.maximum(squares.lo, 0.0), squares.hi))


@quiet
def inverse(matrices: Array) -> Interval:
    """Enclose the inverses: with R = I - M X and |R| < 1, the error of X is X R / (1 - |R|)."""
    try:
        guess = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return Interval(np.full_like(matrices, np.nan))
    residual = abs(np.eye(matrices.shape[-1]) - Interval(matrices) @ guess).sum().hi.max(axis=-1)
    size = Interval(residual[..., None, None])
    error = (Interval(np.abs(guess)).sum()[..., None] * size / (1.0 - size)).hi
    return (guess + Interval(-error, error)).only(size.hi < 1)


@quiet
def minorant(matrices: Interval) -> Array:
    """One symmetric matrix whose quadratic form is below that of every member.

    The radius r of entry (i, j) costs r d_i / d_j on diagonal i, with d the root of the diagonal.
    """
    symmetric = (matrices + matrices.T) * 0.5
    diagonal = np.eye(matrices.lo.shape[-1], dtype=bool)
    lowest = symmetric.lo[..., diagonal]
    d = Interval(np.sqrt(np.where(lowest > 0, lowest, 1.0)))
    cost = (Interval(np.where(diagonal, 0.0, symmetric.rad)) / d[..., None, :]).sum() * d
    result = symmetric.mid
    result[..., diagonal] = (lowest - cost).lo
    return result


@quiet
def _equilibrated(matrices: Array) -> tuple[Array, Array, Mask]:
    """Scale by powers of two, which is exact, to a diagonal near 1."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    usable = (diagonal > 1e-280).all(axis=-1) & np.isfinite(matrices).all(axis=(-2, -1))
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    scaled = matrices * scale[..., :, None] * scale[..., None, :]
    usable &= (np.abs(scaled) <= 4).all(axis=(-2, -1))
    return np.where(usable[..., None, None], scaled, np.eye(matrices.shape[-1])), scale, usable


@quiet
def positive_definite(matrices: Array) -> Mask:
    """Whether symmetric float matrices are positive definite: all their pivots are positive.

    Floats show that if Cholesky's method runs through on M - c I, with c above its backward error
    (Rump, Verification of positive definiteness, BIT 46, 2006). Balls need no c.
    """
    n = matrices.shape[-1]
    work, _, holds = _equilibrated(matrices)
    work = balls(work) if uses_arb() else work - 4 * (n + 2) ** 2 * EPSILON * np.eye(n)
    with elimination_precision(n):
        for k in range(n):
            tick_before(work.size)
            holds = holds & (work[..., k, k] > 0)
            column = work[..., k + 1 :, k] / np.sqrt(work[..., k, k, None])
            work[..., k + 1 :, k + 1 :] -= column[..., :, None] * column[..., None, :]
    return holds


@quiet
def lowest_eigenvalue(matrices: Interval) -> Array:
    """A positive lower bound on x' M x / x' x for every member M, or -inf if none is found."""
    lower = minorant(matrices)
    scaled, scale, usable = _equilibrated(lower)
    tick_before(lower.size)
    values, vectors = np.linalg.eigh(scaled)
    usable &= values[..., 0] > 0
    # The largest eigenvalue of the inverse stays accurate where M is badly scaled.
    root = scale[..., :, None] * vectors / np.sqrt(values[..., None, :])
    root = np.where((usable & np.isfinite(root).all(axis=(-2, -1)))[..., None, None], root, 1.0)
    tick_before(lower.size)
    guess = 0.99 / np.linalg.norm(root, 2, axis=(-2, -1)) ** 2
    diagonal = np.eye(lower.shape[-1], dtype=bool)
    lower[..., diagonal] = (Interval(lower[..., diagonal]) - guess[..., None]).lo
    return np.where(usable & positive_definite(lower), guess, -np.inf)
