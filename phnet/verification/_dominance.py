"""An equilibrium that is too ill-conditioned for floats, enclosed with as many bits as it takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from phnet._deadline import tick
from phnet.intervals._face import Interval, higher_precision
from phnet.symbolic._face import objects
from phnet.verification._balls.slopes import slopes, value
from phnet.verification._balls.span import ZERO, Span, as_spans
from phnet.verification._field import Rates
from phnet.verification._refusal import fraction, require

MOST_BITS = 4096


@dataclass(frozen=True)
class Dominance:
    """On the box X of the fractions `centre` ± `radius`, each state outweighs its drivers.

    Let A bound the slopes between any two points of X, and m_i = -A_ii r_i - sum of |A_ij| r_j.
    If m_i > |f_i(centre)|, the flow enters X on every face, so X holds an equilibrium x*. If
    m_i >= `rate` r_i too, the largest |x_i - x*_i| / r_i falls at that rate.
    """

    bits: int
    centre: list[str]
    radius: list[str]
    rate: float

    def cut(self, outer: Interval) -> Interval:
        """The part of `outer` that X takes up. The rest may hold other equilibria."""
        size = len(outer.lo)
        require(len(self.centre) == len(self.radius) == size, "the equilibrium has the wrong size")
        centre, radius = (objects([*map(fraction, texts)]) for texts in (self.centre, self.radius))
        return outer.narrowed(Interval.of(centre - radius).hull(Interval.of(centre + radius)))

    def check(self, rates: Rates, outer: Interval) -> None:
        """`outer` must hold X, and continues with the constants."""
        size = rates.size
        require(64 <= self.bits <= MOST_BITS, "the precision is out of range")
        require(0 <= self.rate < math.inf, "the decay rate is out of range")
        require(len(self.centre) == len(self.radius) == size, "the equilibrium has the wrong size")
        with higher_precision(self.bits):
            centre = [Span.of(fraction(text)) for text in self.centre]
            radius = [Span.of(fraction(text)) for text in self.radius]
            require(all(r.lo > 0 for r in radius), "the enclosure has no interior")
            box = [c + r.hull(-r) for c, r in zip(centre, radius, strict=True)]
            stated = as_spans(outer)
            require(all(map(Span.inside, box, stated)), "the equilibrium is not at its centre")
            centre, box = centre + stated[size:], box + stated[size:]
            for i, row in enumerate(rates.factored):
                tick()
                A = slopes(row, box, box, range(size))
                terms = ((a if j == i else abs(a)) * radius[j] for j, a in A.items())
                margin = -sum(terms, ZERO)
                enters = margin.lo > abs(value(row, centre)).hi
                require(enters, "the enclosure is not shown to hold an equilibrium")
                decays = margin.lo >= (Span.of(self.rate) * radius[i]).hi
                require(decays, f"{rates.names[i]} is not shown to decay")
