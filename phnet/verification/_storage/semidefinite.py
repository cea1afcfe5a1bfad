"""Sparse quadratic forms in exact arithmetic, which can tell semidefinite from nearly so."""

import heapq
import math
from collections.abc import Mapping
from fractions import Fraction

from phnet._deadline import tick
from phnet.symbolic._face import bits, rounded
from phnet.verification._balls.span import Span, as_fraction

Vector = Mapping[int, Fraction]
_MOST_BITS = 600
_KEPT_BITS = 200


class Form:
    """A quadratic form, and a bound on how far below it the true one may lie."""

    def __init__(self) -> None:
        self.rows: dict[int, dict[int, Fraction]] = {}
        self._radii: list[tuple[int, int, Fraction]] = []

    def copy(self) -> "Form":
        twin = Form()
        twin.rows, twin._radii = {i: dict(row) for i, row in self.rows.items()}, list(self._radii)
        return twin

    def add(self, i: int, j: int, coefficient: Fraction) -> None:
        """Add coefficient w_i w_j."""
        self._add_entry(i, j, coefficient if i == j else coefficient / 2)

    def _add_entry(self, i: int, j: int, entry: Fraction) -> None:
        if j in self.rows.get(i, ()):
            entry += self.rows[i][j]
        for a, b in ((i, j), (j, i)):
            if entry:
                self.rows.setdefault(a, {})[b] = entry
            else:
                self.rows.get(a, {}).pop(b, None)

    def add_product(self, a: Vector, b: Vector, coefficient: Fraction) -> None:
        """Add coefficient (a' w) (b' w)."""
        for i, x in a.items():
            whole = x if coefficient == 1 else coefficient * x
            half = whole / 2
            for j, y in b.items():
                self._add_entry(i, j, (whole if i == j else half) * y)

    def add_bounded(self, i: int, j: int, coefficient: Span) -> None:
        """Add c w_i w_j for an unknown c in the range."""
        low = as_fraction(coefficient.lo)
        high = low if i == j else as_fraction(coefficient.hi)
        self.add(i, j, (low + high) / 2)
        if high > low:
            self._radii.append((i, j, (high - low) / 4))

    def diagonal(self, i: int) -> Fraction:
        return self.rows.get(i, {}).get(i, Fraction(0))

    def settled(self) -> "Form":
        """A form that is certain and no larger: 2 r |w_i w_j| <= r t w_i^2 + r w_j^2 / t."""
        form = self.copy()
        form._radii = []
        for i, j, radius in self._radii:
            a, b = rounded(self.diagonal(i)), rounded(self.diagonal(j))
            t = Fraction(math.sqrt(a / b) if a > 0 < b and 0 < a / b < math.inf else 1)
            form.add(i, i, -radius * t)
            form.add(j, j, -radius / t)
        return form

    def squares(self, first: frozenset[int] = frozenset()) -> list[Vector] | int:
        """Vectors v such that the form is at least a positive combination of the (v' w)^2.

        If that fails, the variable at which it does. Each step takes a Schur complement,
        beginning with the variables in `first`.
        """
        form = self.settled()
        rows, found = form.rows, list[Vector]()
        queue = [(i not in first, len(row), i) for i, row in rows.items()]
        heapq.heapify(queue)
        while queue:
            _, size, k = heapq.heappop(queue)
            if not rows.get(k) or len(rows[k]) != size:
                continue
            if (pivot := form.diagonal(k)) <= 0:
                return k
            row = rows.pop(k)
            found.append(row)
            others = [i for i in row if i != k]
            for position, i in enumerate(others):
                tick()
                del rows[i][k]
                for j in others[: position + 1]:
                    form.add(i, j, -row[i] * row[j] / pivot * (1 if i == j else 2))
                    form._shorten(i, j)
            for i in others:
                heapq.heappush(queue, (i not in first, len(rows[i]), i))
        return found

    def _shorten(self, i: int, j: int) -> None:
        """Keep numbers from growing along a chain. The form can only get smaller."""
        entry = self.rows[i].get(j)
        if entry is not None and bits(entry) > _MOST_BITS:
            size = entry.numerator.bit_length() - entry.denominator.bit_length()
            unit = Fraction(2) ** (size - _KEPT_BITS)
            self.add(i, j, -(entry % unit) * (1 if i == j else 2))
            for k in (i, j) if i != j else ():
                self.add(k, k, -unit)
