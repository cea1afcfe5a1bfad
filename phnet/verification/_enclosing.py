"""Proposes enclosures of the equilibrium near a float. `Enclosure.check` decides."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from phnet._deadline import tick
from phnet.analysis._face import Sparse
from phnet.intervals._face import Index, Interval, quiet
from phnet.symbolic._face import Array, exact, shortened
from phnet.verification._equilibrium import (
    MOST_DENSE,
    Enclosure,
    Entries,
    Factorization,
    FixedPoint,
)
from phnet.verification._field import Rates
from phnet.verification._refusal import VerificationError
from phnet.verification._shared_terms import shared_terms

NOT_ENCLOSED = (
    "the steady state could not be enclosed: the Jacobian is singular there or nearly so, "
    "or an expression has a jump, a pole or an infinite slope"
)
_ROUNDS = 12
_WIDEST_BAND = 500
"""Factors with more entries than this to a row cost more than the rest of a proof."""


@quiet
def enclose(rates: Rates, x: Array, constants: Interval, sizes: Array) -> Enclosure | None:
    """`sizes` says what counts as near where the equilibrium is degenerate."""
    # A designed operating point spares a large plant the factors.
    is_short = len(x) > MOST_DENSE and (shortened(x, 10) == x).all()
    if is_short and (found := _snapped(rates, x, 0 * x, constants)):
        return found
    for factors in _factorizations(rates, x, constants, sizes):
        wide = len(x) <= MOST_DENSE and (constants.rad > 1e-13 * constants.mag).any()
        found = _by_terms(rates, x, constants, factors) if wide else None
        # Slopes are sharper than derivatives, but on long rates too slow to try on the off chance.
        if not (found and rates.brevity < 1):
            plain = _fixed_point(rates, x, constants, factors)
            if plain and not (found and (found.box.rad < plain.box.rad).mean() > 0.5):
                found = plain
        if found:
            fine = _snapped(rates, x, 4 * found.box.rad, constants)
            return fine if fine and fine.box.within(found.box).all() else found
    for share in (0, 1e-12, 1e-8, 1e-5, 1e-3):
        for scale in [np.abs(x)] * bool((sizes > 10 * np.abs(x)).any()) + [sizes]:
            found = _snapped(rates, x, share * scale, constants)
            if found and _is_same_root(rates, x, np.array(found.centre), constants):
                return found
    return None


def _is_same_root(rates: Rates, x: Array, root: Array, constants: Interval) -> bool:
    """Whether the rates stay as small as at `x` on the way to `root`. Between two they grow."""

    def at(share: float) -> Interval:
        return rates.values(Interval.concatenate([Interval(x + share * (root - x)), constants]))

    return all((at(share).mig <= 8 * at(0).mag).all() for share in (0.3, 0.6, 0.9))


def _snapped(rates: Rates, x: Array, tolerance: Array, constants: Interval) -> Enclosure | None:
    """The simplest numbers within `tolerance` of `x`, if they are exactly an equilibrium."""
    places = np.floor(-np.log10(tolerance))
    decimals = x
    for digits in (places + 1, places):
        short = np.round(x * 10**digits) / 10**digits
        decimals = np.where(np.abs(short - x) <= tolerance, short, decimals)
    decimals, zeros = np.where(np.abs(x) <= tolerance, 0.0, decimals), [0.0] * len(x)
    near = Interval.concatenate([decimals * Interval(1 - 1e-14, 1 + 1e-14), constants])
    claims = []
    if (rates.values(near).mig == 0).all():
        claims.append(Enclosure(shortened(decimals, 15).tolist(), zeros))
    if 0 < len(x) <= MOST_DENSE:
        simple = [*map(_simplest, x.tolist(), tolerance.tolist())]
        claims.append(Enclosure([*map(float, simple)], zeros, fractions=[*map(str, simple)]))
    for claim in claims:
        with suppress(VerificationError):
            claim.check(rates, constants)
            return claim
    return None


def _simplest(value: float, tolerance: float) -> Fraction:
    near = (exact(value).limit_denominator(4**k) for k in range(11))
    return next((each for each in near if abs(each - value) <= tolerance), exact(value))


@dataclass(frozen=True)
class _Factors:
    """Y J is close to L U, all dense or all sparse. `solve` inverts the comparison matrices."""

    Y: Any
    L: Any
    U: Any
    pivots: Any
    solve: Callable[[Array], tuple[Array, Array]]


def _factorizations(
    rates: Rates, x: Array, constants: Interval, sizes: Array
) -> Iterator[_Factors]:
    point = Interval(np.append(x, constants.mid))
    jacobian = rates.slopes(point, point)[0]
    weights = abs(jacobian) @ sizes
    if not (len(x) and np.isfinite(weights).all() and weights.all()):
        return
    if len(x) > MOST_DENSE:
        yield from _sparse_factors(jacobian, weights)
        return
    try:
        Y = np.linalg.inv(jacobian.dense() / weights[:, None]) / weights
    except np.linalg.LinAlgError:
        return
    one = np.eye(len(x))
    yield _Factors(Y, one, one, np.arange(len(x)), lambda b: (b * 1.01, b * 1.02))


def _sparse_factors(jacobian: Sparse, weights: Array) -> Iterator[_Factors]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    scaled = (sparse.diags_array(1 / weights) @ jacobian.csc()).tocsc()
    count = len(weights)

    def comparison(matrix: Any) -> Any:
        return (sparse.diags_array(np.abs(matrix.diagonal()) * (2 - 1e-9)) - abs(matrix)).tocsc()

    def solver(matrix: Any, method: str = "NATURAL") -> Any:
        return splu(comparison(matrix), permc_spec=method, diag_pivot_thresh=0.0).solve

    def solved(lower: Any, upper: Any, back: Any, b: Array) -> tuple[Array, Array]:
        slack = lower(b * 1.01)
        return slack, upper(slack * 1.01)[back]

    # A Jacobian whose loops have small gains is dominant itself, and needs no factors.
    with suppress(RuntimeError):
        if (
            scaled.diagonal().all()
            and ((whole := solver(scaled, "COLAMD"))(np.ones(count)) > 0).all()
        ):
            Y, one = (sparse.diags_array(d, format="csr") for d in (1 / weights, np.ones(count)))
            solve = partial(solved, np.asarray, whole, np.arange(count))
            yield _Factors(Y, one, scaled.tocsr(), np.arange(count), solve)
    for order, method, threshold in _orders(scaled):
        tick()
        try:
            lu = splu(scaled[order][:, order], permc_spec=method, diag_pivot_thresh=threshold)
            rows, columns = (places[np.argsort(order)] for places in (lu.perm_r, lu.perm_c))
            L, U = sparse.csr_array(lu.L), sparse.csr_array(lu.U)
            solve = partial(solved, solver(L), solver(U), columns)
        except RuntimeError:
            continue
        Y = sparse.csr_array((1 / weights, (rows, np.arange(count))), shape=(count, count))
        yield _Factors(Y, L, U[:, columns], np.argsort(columns), solve)


def _orders(matrix: Any) -> Iterator[tuple[Index, str, float]]:
    """An order of the states, SuperLU's way to reorder them, and its threshold for pivots.

    Strict pivoting along a band often has the dominant factors that the sparsest orders lack.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    natural = np.arange(matrix.shape[0])
    yield natural, "MMD_AT_PLUS_A", 0.0
    yield natural, "COLAMD", 0.1
    rows, columns = matrix.nonzero()
    banded = reverse_cuthill_mckee(abs(matrix) + abs(matrix.T), symmetric_mode=True)
    for order in (natural, banded, banded[::-1]):
        place = np.argsort(order)
        heights = np.zeros(len(order))
        np.maximum.at(
            heights, np.maximum(place[rows], place[columns]), abs(place[rows] - place[columns])
        )
        if heights.mean() <= _WIDEST_BAND:
            yield order, "NATURAL", 1.0


def _fixed_point(rates: Rates, x: Array, constants: Interval, w: _Factors) -> Enclosure | None:
    """The radius grows until it makes up for the slopes on its own box."""
    test = FixedPoint(rates, x, constants, w.pivots, w.Y, w.L, w.U)
    radius = w.solve(test.load(0 * x, 0 * w.L) * 1.1)[1]
    for _ in range(_ROUNDS):
        tick()
        gap = test.gap(radius)
        slack, needed = w.solve(test.load(radius, gap))
        if not np.isfinite(needed).all():
            return None
        if test.holds(radius, slack, gap):
            return _claim(x, radius, w, slack)
        before = radius
        for _ in range(3):
            radius = w.solve(test.load(radius, gap) * 1.1)[1]
        if np.allclose(radius, before, rtol=1e-6, atol=0):
            return None
    return None


def _by_terms(rates: Rates, x: Array, constants: Interval, w: _Factors) -> Enclosure | None:
    """Where constants range widely, a fast term must cancel before it is bounded."""
    radius = 0 * x
    for _ in range(_ROUNDS):
        push = shared_terms(rates).push(w.Y, x, radius, constants)
        if (1.001 * push < radius).all():
            return _claim(x, radius, w, radius)
        if not np.isfinite(push).all():
            break
        radius = 1.1 * push
    return None


def _claim(x: Array, radius: Array, w: _Factors, slack: Array) -> Enclosure:
    Y, L, U = map(Entries.of, (w.Y, w.L, w.U))
    witness = Factorization(Y, L, U, w.pivots.tolist(), slack.tolist())
    return Enclosure(x.tolist(), radius.tolist(), witness)
