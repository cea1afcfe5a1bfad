"""Sparse symbolic Gaussian elimination, for algebraic loops that are linear."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from phnet.symbolic._calculus import LinearForm
from phnet.symbolic._expression import ZERO, Expr, symbol
from phnet.symbolic._fingerprint import ZeroTest
from phnet.symbolic._functions import total


@dataclass
class Eliminated:
    values: dict[str, Expr]
    """The variables that are determined, in terms of those that are not."""
    leftover: dict[int, Expr]
    """What remains of each row that determined nothing; it must vanish."""
    singular: list[int]
    """Rows that could be solved, but not at the parameters' present values."""


class Eliminator:
    """Solves rows of the form `sum(coefficient * variable) + rest = 0`."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.always_zero = ZeroTest({})
        self.zero_here = ZeroTest(parameters)

    def solve(self, forms: Sequence[LinearForm]) -> Eliminated:
        rows = {
            i: {name: c for name, c in coefficients.items() if not self.always_zero(c)}
            for i, (coefficients, _) in enumerate(forms)
        }
        rests = [rest for _, rest in forms]
        users: dict[str, set[int]] = {}
        for i, row in rows.items():
            for name in row:
                users.setdefault(name, set()).add(i)
        steps: list[tuple[str, dict[str, Expr], Expr]] = []
        queue = [(self._cost(row), i) for i, row in rows.items()]
        heapq.heapify(queue)
        while queue:
            cost, i = heapq.heappop(queue)
            if i not in rows or cost != self._cost(rows[i]):
                continue
            row = rows[i]
            usable = [name for name, c in row.items() if not self.zero_here(c)]
            if not usable:
                continue
            pivot = min(usable, key=lambda name: (row[name]._op != "number", len(users[name])))
            for name in rows.pop(i):
                users[name].discard(i)
            divisor = -row.pop(pivot)
            weights, rest = {name: c / divisor for name, c in row.items()}, rests[i] / divisor
            steps.append((pivot, weights, rest))
            for k in sorted(users.pop(pivot)):
                factor = rows[k].pop(pivot)
                rests[k] = rests[k] + factor * rest
                for name, weight in weights.items():
                    rows[k][name] = rows[k].get(name, ZERO) + factor * weight
                    users[name].add(k)
                    if self.always_zero(rows[k][name]):
                        del rows[k][name]
                        users[name].discard(k)
                heapq.heappush(queue, (self._cost(rows[k]), k))
        values: dict[str, Expr] = {}
        for pivot, weights, rest in reversed(steps):
            terms = [c * values.get(name, symbol(name)) for name, c in weights.items()]
            values[pivot] = total([*terms, rest])
        leftover = {i: rests[i] for i, row in rows.items() if not row}
        return Eliminated(values, leftover, [i for i, row in rows.items() if row])

    @staticmethod
    def _cost(row: Mapping[str, Expr]) -> tuple[bool, int]:
        """Rows of plain numbers go first, as they divide by nothing that may vanish."""
        return any(c._op != "number" for c in row.values()), len(row)
