"""Coordinates in which a state of an observer is replaced by its error.

The law and the plant then read the same states, so what the law cancels can cancel in the bounds.
"""

import math
from collections.abc import Mapping, Sequence

from phnet.intervals._face import Interval, bound
from phnet.symbolic._face import Expr, gradient, number, substitute, symbol, total
from phnet.verification._refusal import fraction, require

Track = list[tuple[str, list[int]]]
"""A polynomial. Each term has a coefficient, and the places of the states that it multiplies."""


class Errors:
    """At each place in `tracks`, the coordinate is e = x - h, for the polynomial h given there.

    No h reads a state that is replaced. So x = e + h, and e' = f - grad h . f, whatever h is.
    """

    def __init__(self, states: Sequence[str], tracks: Mapping[int, Track]) -> None:
        read = {j for terms in tracks.values() for _, places in terms for j in places}
        every = set(range(len(states)))
        require(tracks.keys() <= every and read <= every - tracks.keys(), "an error is malformed")
        self._states, variables = list(states), [*map(symbol, states)]
        self._targets = {
            i: total(number(fraction(c)) * math.prod(variables[j] for j in at) for c, at in terms)
            for i, terms in tracks.items()
        }

    def rates(self, rates: Sequence[Expr]) -> list[Expr]:
        """Those of the coordinates, from those of the states."""
        found, originals = list(rates), {}
        for i, h in self._targets.items():
            slopes = gradient(h, self._states)
            found[i] -= total(slope * rates[self._states.index(k)] for k, slope in slopes.items())
            originals[self._states[i]] = symbol(self._states[i]) + h
        return substitute(found, originals)

    def converted(self, boxes: Interval, sign: int) -> Interval:
        """From states to coordinates if `sign` is -1, and back if it is 1.

        The states come first along the last axis.
        """
        named = {name: boxes[..., j] for j, name in enumerate(self._states)}
        lo, hi = boxes.lo.copy(), boxes.hi.copy()
        for i, h in zip(self._targets, bound([*self._targets.values()], named), strict=True):
            found = boxes[..., i] + h * sign
            lo[..., i], hi[..., i] = found.lo, found.hi
        return Interval(lo, hi)
