"""Bounds on a storage function V, shifted so that its minimum is at the equilibrium."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from phnet.intervals._face import Interval, Range, bound
from phnet.symbolic._face import Expr, Row, compile_rows, parse, substitute, symbol, symbols
from phnet.verification._balls.slopes import slopes, value
from phnet.verification._balls.span import INFINITY, ZERO, Span
from phnet.verification._problem import Problem
from phnet.verification._refusal import fraction, require
from phnet.verification._storage.semidefinite import Form
from phnet.verification._storage.terms import ARGUMENT, Splitter

_HALF = Span.of(0.5)
_SEGMENTS = 48


@dataclass(frozen=True)
class Curve:
    """`weight` times the shifted integral of `gradient`, a function of x; None for the plant's."""

    weight: str
    gradient: str | None = None


@dataclass(frozen=True)
class StorageForm:
    """V = e' P e / 2 over some states, plus `curves` for the others.

    `quadratic` lists the upper triangle of P, as fractions. V is at least `share` times the sum of
    its diagonal terms.
    """

    quadratic: list[tuple[int, int, str]]
    curves: dict[int, Curve]
    share: float = 1.0


class StorageFunction:
    """V has the gradient P e in the quadratic states, and weight (g(x) - g(x*)) in the curved ones.

    A curved state is `separate` if its g depends on itself alone, and `coupled` otherwise.
    """

    def __init__(self, problem: Problem, claim: StorageForm, centre: Sequence[Span]) -> None:
        names, index = problem.system.states, problem.system._structure.index
        self.size, self._centre = len(names), centre
        require(0 < claim.share <= 1, "the share is not between 0 and 1")
        self._share = Fraction(claim.share)
        self.P = Form()
        for i, j, entry in claim.quadratic:
            valid = 0 <= i <= j < len(names) and not {i, j} & claim.curves.keys()
            require(valid, "the storage has an entry out of range")
            self.P.add(i, j, fraction(entry) if i == j else 2 * fraction(entry))
        require(claim.curves.keys() <= set(range(len(names))), "a curve is out of range")
        self.weights = {i: fraction(curve.weight) for i, curve in claim.curves.items()}
        require(all(weight > 0 for weight in self.weights.values()), "a weight is not positive")
        self.own = {i for i, curve in claim.curves.items() if curve.gradient is None}
        exprs = [
            problem.system._structure.gradient[i]
            if curve.gradient is None
            else parse(curve.gradient, {ARGUMENT: symbol(names[i])})
            for i, curve in claim.curves.items()
        ]
        exprs = exprs and substitute(exprs, problem.numbers)
        self.gradients = dict(zip(claim.curves, exprs, strict=True))
        self.needs = {i: {i, *(index[k] for k in symbols(g))} for i, g in self.gradients.items()}
        self.coupled = {j for needs in self.needs.values() if len(needs) > 1 for j in needs}
        for i, needs in self.needs.items():
            # Only then is the weighted gradient the gradient of a function.
            same = all(j in self.own and self.weights[j] == self.weights[i] for j in needs)
            mutual = all(i in self.needs.get(j, ()) for j in needs)
            require(i not in self.coupled or (same and mutual), "coupled states differ in weight")
        self.rows = dict(
            zip(claim.curves, compile_rows([*self.gradients.values()], names), strict=True)
        )
        splitter = Splitter()
        self._rising = {
            i
            for i, g in self.gradients.items()
            if i not in self.coupled and splitter.trend(_renamed(g, names[i])) > 0
        }

    def box(self, reach: Sequence[Range]) -> list[Span]:
        require(len(reach) == self.size, "the reach has the wrong size")
        require(all(low < 0 < high for low, high in reach), "the reach has no interior")
        return [x + Span.of(*ends) for x, ends in zip(self._centre, reach, strict=True)]

    def on_faces(self, reach: Sequence[Range], cells: int) -> list[tuple[Any, Any]]:
        """Lower bounds of V on the two faces of each state. This also proves that V is positive
        and grows along every ray, without bound where the reach is unbounded."""
        form = self._secants(self.box(reach)).settled()
        least, faces = {}, []
        for i in range(self.size):
            if i not in self.rows or i in self.coupled:
                least[i] = self._share * form.diagonal(i)
                require(least[i] > 0, "the storage is not positive definite")
                form.add(i, i, -least[i])
        require(not isinstance(form.squares(), int), "the storage is not positive definite")
        for i, ends in enumerate(reach):
            low, high = (
                self._integral(i, end, cells).lo
                if i not in least
                else (Span.of(least[i]) * _HALF * Span.of(end) ** 2).lo
                if math.isfinite(end)
                else INFINITY
                for end in ends
            )
            faces.append((low, high))
        return faces

    def highest(self, offsets: Sequence[Range], cells: int) -> Any:
        """An upper bound of V over a box of deviations that holds zero."""
        ranges = [Span.of(*ends) for ends in offsets]
        box = [x + e for x, e in zip(self._centre, ranges, strict=True)]
        result = ZERO
        for i, ends in enumerate(offsets):
            row = {j: Span.of(c) for j, c in self.P.rows.get(i, {}).items()}
            if i in self.coupled:
                row = self._weighted_slopes(i, box)
            elif i in self.rows:
                result += self._integral(i, ends[0], cells).hull(self._integral(i, ends[1], cells))
            for j, entry in row.items():
                result += _HALF * abs(entry) * abs(ranges[i]) * abs(ranges[j])
        return result.hi

    def along_rays(self, names: Sequence[str], centre: Interval, offsets: Interval) -> Interval:
        """V at many deviations at once, with the curves integrated along the ray to each."""
        found = Interval(np.zeros(offsets.lo.shape[:-1]))
        for i, row in self.P.rows.items():
            weighted = (Interval.of(row.values()) * offsets[..., [*row]]).sum()
            found = found + weighted * offsets[..., i] * 0.5
        curved, gradients = [*self.gradients], [*self.gradients.values()]
        rest = bound(gradients, {names[i]: centre[i] for i in curved})
        weights = Interval.of(self.weights.values()) / float(_SEGMENTS)
        for k in range(_SEGMENTS if curved else 0):
            ray = centre + offsets * (Interval(k, k + 1) / float(_SEGMENTS))
            along = bound(gradients, {names[i]: ray[..., i] for i in curved})
            for m, i in enumerate(curved):
                found = found + weights[m] * (along[m] - rest[m]) * offsets[..., i]
        return found

    def _weighted_slopes(self, i: int, box: Sequence[Span]) -> dict[int, Span]:
        found = slopes(self.rows[i], self._centre, box, range(self.size))
        return {j: Span.of(self.weights[i]) * slope for j, slope in found.items()}

    def _secants(self, box: Sequence[Span]) -> Form:
        """e' grad V as a form in e, leaving out the separate curves."""
        form, entries = self.P.copy(), dict[tuple[int, int], Span]()
        for i in self.coupled:
            for j, slope in self._weighted_slopes(i, box).items():
                pair = min(i, j), max(i, j)
                entries[pair] = entries.get(pair, ZERO) + slope
        for (i, j), entry in entries.items():
            form.add_bounded(i, j, entry)
        return form

    def _integral(self, i: int, end: float, cells: int) -> Span:
        """The part of V that belongs to a separate curve, at the deviation `end`."""
        row: Row = self.rows[i]
        centre = {i: self._centre[i]}
        if math.isinf(end):
            box = {i: centre[i] + Span.of(min(end, 0), max(end, 0))}
            value(row, box)
            rising = i in self._rising or slopes(row, centre, box, centre).get(i, ZERO).lo > 0
            require(rising, "the storage is not shown to grow without bound")
            return Span(INFINITY, INFINITY)
        result, rest = ZERO, value(row, centre)
        for a, b in itertools.pairwise([end * k / cells for k in range(cells)] + [end]):
            box = {i: centre[i] + Span.of(min(a, b), max(a, b))}
            slope = slopes(row, centre, box, centre).get(i, ZERO)
            require(i in self._rising or slope.lo > 0, "the storage is not convex enough")
            piece = slope * _HALF * (Span.of(b) ** 2 - Span.of(a) ** 2)
            direct = (value(row, box) - rest) * (Span.of(b) - Span.of(a))
            result += Span(max(piece.lo, direct.lo, arb(0)), min(piece.hi, direct.hi))
        return Span.of(self.weights[i]) * result


def _renamed(expr: Expr, name: str) -> Expr:
    return substitute([expr], {name: symbol(ARGUMENT)})[0]
