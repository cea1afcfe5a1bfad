"""Lyapunov equations and matrix inequalities, in floating point. They only propose."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from phnet._deadline import tick, time_left
from phnet.intervals._face import quiet
from phnet.symbolic._face import Array

_MOST_KRONECKER = 6


@quiet
def lyapunov(A: Array, sides: Array) -> Array:
    """X with A X + X A' + C = 0, for a stack of A and for each a stack of C. NaN where singular."""
    count, size = len(A), A.shape[-1]
    if size <= _MOST_KRONECKER:
        one = np.eye(size)
        big = np.einsum("mij,kl->mikjl", A, one) + np.einsum("ij,mkl->mikjl", one, A)
        columns = sides.reshape(count, -1, size * size).swapaxes(1, 2)
        try:
            solved = np.linalg.solve(big.reshape(count, size * size, -1), -columns)
        except np.linalg.LinAlgError:
            return np.full_like(sides, np.nan)
        X = solved.swapaxes(1, 2).reshape(sides.shape)
    else:
        from scipy.linalg import solve_continuous_lyapunov

        X = np.zeros_like(sides)
        with warnings.catch_warnings(action="ignore"):
            for m, k in zip(*np.nonzero(sides.any(axis=(2, 3))), strict=True):
                tick()
                X[m, k] = solve_continuous_lyapunov(A[m], -sides[m, k])
    return np.asarray((X + X.swapaxes(-1, -2)) / 2)


def abscissa(A: Array) -> Array:
    """The largest real part of an eigenvalue, for each matrix; infinite if that is unknown."""
    finite = np.asarray(np.isfinite(A).all(axis=(-2, -1)))
    values = np.linalg.eigvals(np.where(finite[..., None, None], A, 0.0))
    return np.asarray(np.where(finite, values.real.max(axis=-1), np.inf))


@quiet
def balancing(A: Array) -> Array:
    """Sizes d for which A[i, j] d[j] / d[i] has rows as large as its columns (Osborne)."""
    size = A.shape[-1]
    floor = np.abs(np.diagonal(A, axis1=-2, axis2=-1))
    B, d = np.abs(A) * (1 - np.eye(size)), np.ones(A.shape[:-1])
    for _ in range(30):
        ratio = (B.sum(axis=-1) + floor) / (B.sum(axis=-2) + floor)
        step = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0) ** 0.35
        B, d = B * step[..., None, :] / step[..., :, None], d * step
    return d


def rescaled(A: Array, sizes: Array) -> Array:
    """The matrix in the variables x / `sizes`."""
    return A * sizes[..., None, :] / sizes[..., :, None]


@quiet
def root(P: Array) -> Array | None:
    """Upper triangular T with T' T = P, for each P, if all are positive definite."""
    try:
        T = np.linalg.cholesky(P).swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        return None
    return np.asarray(T, dtype=float) if np.isfinite(T).all() else None


def symmetric_basis(groups: Sequence[Sequence[int]], size: int) -> Array:
    """A basis of the symmetric matrices that couple only states of one group."""
    places = [(i, j) for group in groups for i in group for j in group if i <= j]
    basis = np.zeros((len(places), size, size))
    for k, (i, j) in enumerate(places):
        basis[k, i, j] = basis[k, j, i] = 1.0
    return basis


def minimise(cost: Array, blocks: Sequence[Array]) -> Array | None:
    """The x of least `cost` for which each block[0] + sum of x[k] block[k + 1] is semidefinite."""
    import clarabel
    from scipy.sparse import csc_matrix

    tick()
    packed = []
    for block in blocks:
        rows, columns = np.tril_indices(block.shape[-1])
        packed.append((block[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))).T)
    table = np.concatenate(packed)
    if not np.isfinite(table).all():
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 60
    settings.time_limit = min(10.0, max(time_left(), 0.0))
    # The forked workers of a sweep would wait for ever on a pool of threads that they lack.
    settings.max_threads = 1
    cones = [clarabel.PSDTriangleConeT(block.shape[-1]) for block in blocks]
    nothing = csc_matrix((len(cost), len(cost)))
    solver = clarabel.DefaultSolver(
        nothing, cost, csc_matrix(-table[:, 1:]), table[:, 0], cones, settings
    )
    x = np.array(solver.solve().x)
    return x if np.isfinite(x).all() else None


def common_lyapunov(samples: Array, basis: Array) -> Array | None:
    """Weights of the `basis` for a P > 0 with P A + A' P < 0 at all `samples` of A."""
    size, speed = basis.shape[-1], -abscissa(samples).max()
    if not speed > 0:
        return None
    one = np.eye(size)[None]
    products = basis[None] @ (samples / speed)[:, None]
    blocks = [np.concatenate([0 * one, -p - p.swapaxes(1, 2), -one]) for p in products]
    blocks.append(np.concatenate([0 * one, basis, -one]))
    traces = np.trace(basis, axis1=1, axis2=2)
    blocks.append(np.concatenate([[size], -traces, [0]])[:, None, None])
    x = minimise(np.append(np.zeros(len(basis)), -1.0), blocks)
    return x[:-1] if x is not None and x[-1] > 0 else None


def chetaev(A: Array, scale: Array) -> Iterator[tuple[Array, float, Array]]:
    """P, a rate and a direction in which P is positive, with P A + A' P - 2 rate P > 0."""
    sizes = scale * balancing(rescaled(A, scale))
    B, one = rescaled(A, sizes), np.eye(len(A))
    growth = float(np.linalg.eigvals(B).real.max())
    for share in (0.93, 0.57, 0.23) if growth > 0 else ():
        P = _shifted_solution(B - share * growth * one, growth * one)
        if np.isfinite(P).all():
            direction = np.linalg.eigh(P).eigenvectors[:, -1]
            yield P / np.outer(sizes, sizes), share * growth, direction * sizes


@quiet
def _shifted_solution(A: Array, side: Array) -> Array:
    return np.asarray(lyapunov(-A.T[None], side[None, None])[0, 0])
