"""Bounds rates as weighted sums of the terms that they share, such as reaction rates.

A fast reaction stands in several balances, and cancels from the slow combinations of them. Bounds
on the balances lose that. Here the weights are combined first, and each term is bounded once.
"""

from collections.abc import Sequence
from fractions import Fraction
from weakref import WeakKeyDictionary

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, bound, inverse, lowest_eigenvalue, quiet
from phnet.symbolic._face import Array, Expr, gradient
from phnet.verification._field import Rates
from phnet.verification._storage.terms import Splitter, as_sum


class SharedTerms:
    """The rates are exactly N r, for constant weights N and the terms r."""

    def __init__(self, rates: Rates) -> None:
        self._names, self._size = rates.names, rates.size
        splitter, states = Splitter(), rates.names[: rates.size]
        rows = [splitter.split(rate) for rate in rates.exprs]
        keys = list(dict.fromkeys(key for row in rows for key in row))
        N = Interval.of(row.get(key, Fraction(0)) for row in rows for key in keys)
        self.weights = Interval(*(ends.reshape(len(rows), -1) for ends in (N.lo, N.hi)))
        self._terms = [as_sum({key: Fraction(1)}) for key in keys]
        # Splitting may cancel a part that is undefined, so all parts are bounded too.
        self._parts = splitter.nodes
        self._slopes = self._derivatives(states)
        self._by_constants = self._derivatives(rates.names[rates.size :])

    def values(self, Y: Array, box: Interval) -> Interval:
        """Y f on the box. By mean values, a constant too may cancel between the terms."""
        weights, size = Y @ self.weights, self._size
        plain = (weights * self._bounds(self._terms, box)).sum()
        if not self._by_constants:
            return plain
        middle = Interval.concatenate([box[:size], Interval(box.mid[size:])])
        moved = (weights @ self.slopes_by_constants(box)) * (box[size:] - box.mid[size:])
        centred = (weights * self._bounds(self._terms, middle)).sum() + moved.sum()
        return Interval.where(centred.undefined, plain, plain.narrowed(centred))

    def slopes(self, boxes: Interval) -> Interval:
        """The Jacobian of the terms on each of the `boxes`."""
        return self._matrices(self._slopes, self._size, boxes)

    def slopes_by_constants(self, boxes: Interval) -> Interval:
        return self._matrices(self._by_constants, len(self._names) - self._size, boxes)

    def jacobian(self, Y: Array, slopes: Interval) -> Interval:
        """Y J, from the `slopes` of the terms."""
        return (Y @ self.weights) @ slopes

    @quiet
    def rate(self, T: Array, slopes: Interval) -> float:
        """A lower bound on the rate at which |T e| shrinks in the box of the `slopes`."""
        A = self.jacobian(T, slopes @ inverse(T))
        return float(lowest_eigenvalue(-(A + A.T)[None])[0]) / 2

    @quiet
    def push(self, Y: Array, x: Array, radius: Array, constants: Interval) -> Array:
        """A bound on |d - Y f(x + d)| for |d| <= `radius`. If it is below the radius, Y is regular,
        and by Brouwer's theorem there is an equilibrium."""
        point, box = (
            Interval.concatenate([x + Interval(-r, r), constants]) for r in (0 * x, radius)
        )
        gap = np.eye(len(x)) - self.jacobian(Y, self.slopes(box))
        return (abs(self.values(Y, point)) + (abs(gap) * radius).sum()).hi

    def _derivatives(self, names: Sequence[str]) -> dict[tuple[int, int], Expr]:
        return {
            (k, names.index(name)): slope
            for k, term in enumerate(self._terms)
            for name, slope in gradient(term, names).items()
        }

    def _matrices(
        self, entries: dict[tuple[int, int], Expr], width: int, boxes: Interval
    ) -> Interval:
        found, shape = self._bounds([*entries.values()], boxes), boxes.lo.shape[:-1]
        lo, hi = np.zeros((2, *shape, len(self._terms), width))
        terms, columns = np.array([*entries], dtype=np.intp).reshape(-1, 2).T
        lo[..., terms, columns], hi[..., terms, columns] = found.lo, found.hi
        return Interval(lo, hi)

    def _bounds(self, exprs: Sequence[Expr], boxes: Interval) -> Interval:
        """Along the last axis. All are undefined wherever one is, or a part of the rates."""
        tick()
        named = {name: boxes[..., j] for j, name in enumerate(self._names)}
        found = Interval.stack([boxes[..., 0], *bound([*exprs, *self._parts], named)])[..., 1:]
        return found[..., : len(exprs)].only(~found.undefined.any(axis=-1, keepdims=True))


_known: WeakKeyDictionary[Rates, SharedTerms] = WeakKeyDictionary()


def shared_terms(rates: Rates) -> SharedTerms:
    if rates not in _known:
        _known[rates] = SharedTerms(rates)
    return _known[rates]
