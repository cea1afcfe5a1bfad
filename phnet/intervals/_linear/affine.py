"""Affine forms of expressions, with one error symbol for each nonlinear operation."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from phnet.intervals._interval import Interval
from phnet.intervals._linear.balls import Ball, upper
from phnet.intervals._linear.lifting import ARGUMENT, Form, lift
from phnet.intervals._tape import Tape
from phnet.symbolic._face import (
    ZERO,
    Array,
    Expr,
    Instruction,
    Row,
    compile_rows,
    gradient,
    rebuild,
)

_CELLS = 4
"""A curve is compared with its chord on this many cells."""


class AffineForms:
    """Expressions in the variables `names`, ready to be linearized with a bound on the error.

    While the `arguments` of the nonlinear operations keep to given ranges, each operation is
    linear in them but for an error r w, where the error symbol w is somewhere in [-1, 1].
    The columns of `arguments` and `results` stand for the number 1, the variables and the
    operations. Row k of `operands` has the one or two arguments of operation k.
    """

    def __init__(self, exprs: Sequence[Expr], names: Sequence[str]) -> None:
        forms, operations = lift(exprs, names)
        columns = {k: i for i, k in enumerate([*range(1 + len(names)), *operations])}
        used = [argument for each in operations.values() for argument in each.arguments]
        rows = {argument: i for i, argument in enumerate(dict.fromkeys(used))}
        self.arguments = _matrix([dict(argument) for argument in rows], columns)
        self.results = _matrix(forms, columns)
        pairs = [[rows[each.arguments[k]] for k in (0, -1)] for each in operations.values()]
        self.operands = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        depths: dict[int, int] = {}
        self._kinds: dict[str, list[int]] = {"product": []}
        for i, (column, each) in enumerate(operations.items()):
            below = [depths.get(k, 0) for argument in each.arguments for k, _ in argument]
            depths[column] = 1 + max(below, default=0)
            self._kinds.setdefault(each.kind, []).append(i)
        self.depth = max(depths.values(), default=0)
        curves = [each.curve for each in operations.values() if each.curve]
        compiled = {curve: _with_bend(curve) for curve in set(curves)}
        self._curves, self._bends = (Tape([compiled[c][k] for c in curves]) for k in (0, 1))

    def linearized(self, variables: Ball, ranges: Interval) -> tuple[Ball, Ball]:
        """The arguments and the results as forms, valid while the former are in their `ranges`.

        Axis 0 counts cases. `variables` has a row for the number 1 and one for each variable, as
        forms in symbols of which the first is 1. The error symbols come after these.
        """
        slopes, offsets, errors = self._operations(ranges)
        (count, known, symbols), size = variables.mid.shape, len(self.operands)
        mid, rad = np.zeros((2, count, known + size, symbols + size))
        mid[:, :known, :symbols], rad[:, :known, :symbols] = variables.mid, variables.rad
        mid[:, known:, 0], rad[:, known:, 0] = offsets.mid, offsets.rad
        own_symbols = (slice(None), known + np.arange(size), symbols + np.arange(size))
        mid[own_symbols], rad[own_symbols] = errors.mid, errors.rad
        values = Ball(mid, rad)
        given, own = values[:, :known], values[:, known:]
        first, second = (self.arguments[self.operands[:, k]] for k in (0, 1))
        linear = first * slopes[0, ..., None] + second * slopes[1, ..., None]
        # Operations read only those of less depth, so each round makes one more level right.
        for _ in range(self.depth):
            values = Ball.concatenate([given, linear @ values + own], 1)
        return self.arguments @ values, self.results @ values

    def diagonals(self, arguments: Ball, ranges: Interval) -> Ball:
        """The forms u + v of all the products, then their u - v."""
        spans = Ball.around(ranges)
        middles = Ball(spans.mid[..., None] * np.eye(1, arguments.mid.shape[-1]))
        units = (arguments - middles).divided(spans.rad[..., None])
        u, v = (units[:, self.operands[self._kinds["product"], k]] for k in (0, 1))
        return Ball.concatenate([u + v, u - v], 1)

    def error_ranges(self, diagonals: Array) -> Interval:
        """The range of each error symbol, given a bound on the size of each of the `diagonals`.

        A product has w = ((u + v)^2 - (u - v)^2) / 4, which keeps to less than [-1, 1] where its
        factors move together.
        """
        products = self._kinds["product"]
        quarters = np.minimum(upper(diagonals**2 / 4), 1.0)
        below, above = np.ones((2, len(diagonals), len(self.operands)))
        above[:, products], below[:, products] = np.split(quarters, 2, 1)
        return Interval(-below, above)

    def arguments_at(self, points: Array) -> Array:
        """About the values of the arguments at each row of `points`. It proves nothing."""
        known = np.concatenate([np.ones((len(points), 1)), points], 1)
        values = np.zeros((len(points), len(self.operands)))
        for _ in range(self.depth + 1):
            arguments = np.concatenate([known, values], 1) @ self.arguments.mid.T
            slopes, offsets, _ = self._operations(Interval(arguments))
            values = offsets.mid + (slopes * arguments[:, self.operands.T].swapaxes(0, 1)).sum(0)
            values = np.where(np.isfinite(values), values, 0.0)
        return np.asarray(arguments)

    def _operations(self, ranges: Interval) -> tuple[Array, Ball, Ball]:
        """Each operation is a slope times each operand, plus an offset, plus an error times w.

        For a product of a = m + r u and b = n + s v, that is n a + m b - m n + r s w with w = u v.
        """
        table = np.zeros((6, len(ranges.lo), len(self.operands)))
        slopes, offsets, errors = table[:2], Ball(*table[2:4]), Ball(*table[4:])
        spans = Ball.around(ranges)
        for kind, members in self._kinds.items():
            a, b = (spans[:, self.operands[members, k]] for k in (0, 1))
            if kind == "product":
                slopes[:, :, members] = b.mid, a.mid
                offset, error = -Ball(a.mid) * b.mid, Ball(a.rad) * b.rad
            else:
                linearize = _kink if kind == "abs" else self._chords
                slopes[0][:, members], rest = linearize(ranges[:, self.operands[members, 0]])
                offset, error = Ball(rest.mid), Ball(rest.rad)
            table[2:, :, members] = offset.mid, offset.rad, error.mid, error.rad
        return slopes, offsets, errors

    def _chords(self, t: Interval) -> tuple[Array, Interval]:
        """The slope s of the chord of each curve g, and the range of g(t) - s t.

        On a cell of width d, g differs from the cell's own chord by -g'' times a number from 0 to
        d^2 / 8. Where g'' has no bound, as for a root near zero, the plain bound of g stands.
        """
        points = np.clip(np.linspace(t.lo, t.hi, _CELLS + 1), t.lo, t.hi)
        points[0], points[-1] = t.lo, t.hi
        cells = Interval(points[:-1], points[1:])
        places = Interval.concatenate([cells, Interval(points)])
        value = _along(self._curves, places)
        slope = _slope(value.mid[-1] - value.mid[_CELLS], t)
        rest = value - places * slope
        widths = Interval(cells.hi) - cells.lo
        sag = (widths * widths * 0.125 * _along(self._bends, cells)).hull(Interval(0.0))
        rest = rest[:_CELLS].narrowed(rest[_CELLS:-1].hull(rest[_CELLS + 1 :]) - sag)
        return slope, Interval(rest.lo.min(0), rest.hi.max(0))


def _along(curves: Tape, t: Interval) -> Interval:
    """Each curve at its own arguments. The last axis counts the curves."""
    shape = t.lo.shape
    flat = Interval(t.lo.reshape(-1, shape[-1]), t.hi.reshape(-1, shape[-1])).T
    found = curves.values(flat[curves.owners]).T
    return Interval(found.lo.reshape(shape), found.hi.reshape(shape))


def _matrix(forms: Sequence[Form], columns: dict[int, int]) -> Ball:
    mid, rad = np.zeros((2, len(forms), len(columns)))
    for i, form in enumerate(forms):
        entries, places = Interval.of(map(Fraction, form.values())), [columns[k] for k in form]
        mid[i, places], rad[i, places] = entries.mid, entries.rad
    return Ball(mid, rad)


def _with_bend(program: Sequence[Instruction]) -> Sequence[Row]:
    """A curve and its second derivative."""
    curve = rebuild(program)[-1]
    slope = gradient(curve, {ARGUMENT}).get(ARGUMENT, ZERO)
    return compile_rows([curve, gradient(slope, {ARGUMENT}).get(ARGUMENT, ZERO)], [ARGUMENT])


def _slope(rise: Array, t: Interval) -> Array:
    return np.asarray(rise / np.where(t.hi > t.lo, t.hi - t.lo, np.inf))


def _kink(t: Interval) -> tuple[Array, Interval]:
    """The slope s of the chord of |t|, and the range of |t| - s t: it is linear but for t = 0."""
    slope = _slope(np.abs(t.hi) - np.abs(t.lo), t)
    corners = Interval(np.stack([t.lo, t.hi, np.clip(0.0, t.lo, t.hi)]))
    rest = abs(corners) - corners * slope
    return slope, Interval(rest.lo.min(0), rest.hi.max(0))
