"""Re-checks the small-gain, cascade and quadratic arguments, and their invariant sets."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb, arb_mat

from phnet.verification._expansion import expansion_decays
from phnet.verification._matrices import column, exceeds, spans, square
from phnet.verification._problem import Problem
from phnet.verification._proof import Contraction, Group, Range, Series, require
from phnet.verification._series import series_decays
from phnet.verification._slopes import factors, slopes, value
from phnet.verification._span import ONE, ZERO, Span, Undefined, leaves, norm, sqrt

MOST_CORNERS = 8
"""In groups of up to this many states, each corner of a region is tested."""
Cell = Mapping[int, Span]


class ContractionCheck:
    """Checks `claim` on construction. `centre` encloses the equilibrium and the constants."""

    def __init__(
        self, problem: Problem, claim: Contraction, centre: list[Span], constants: Sequence[Range]
    ) -> None:
        self._problem, self._claim, self._centre = problem, claim, centre
        self._states = range(len(problem.states))
        self._box = [*claim.box, *constants]
        members = sorted(i for group in claim.groups for i in group.states)
        require(members == list(self._states), "the subsystems do not partition the states")
        require(len(claim.box) == len(members), "the box has the wrong size")
        require(0 < claim.rate < math.inf, "the decay rate is not positive")
        self._stage = {i: group.stage for group in claim.groups for i in group.states}
        self._reach: dict[int, Span] = {}
        self._outside = {i: self._nonzero(i, chosen) for i, chosen in claim.outside.items()}
        metrics = [self._metric(group) for group in claim.groups]
        for i in self._states:
            self._check_closure(i)
        if claim.expanded:
            whole = [group.states for group in claim.groups] == [members]
            require(whole and claim.closure == "level", "only one ellipsoid can be expanded")
            require(
                self._expansion_decays(*metrics[0]), "the quadratic function is not shown to decay"
            )
        else:
            self._check_groups(metrics)

    def _expansion_decays(self, T: Any, S: Any) -> bool:
        problem, claim, centre = self._problem, self._claim, self._centre
        if isinstance(claim, Series):
            return all(
                series_decays(problem.names, problem.rates, centre, T, claim.order, claim.rate)
            )
        cell = [Span.of(*ends) for ends in self._box]
        return expansion_decays(problem, T, S, centre, cell, claim.rate)

    def _check_groups(self, metrics: Sequence[tuple[Any, Any]]) -> None:
        problem, claim = self._problem, self._claim
        for group, (T, S) in zip(claim.groups, metrics, strict=True):
            rows = [problem.rows[i] for i in group.states]
            box = {j: self._box[j] for row in rows for j in row.variables}
            for leaf in leaves(group.tree, box):
                cell = {j: Span.of(*ends) for j, ends in leaf.items()}
                name = problem.states[group.states[0]]
                require(self._decays(group, T, S, cell), f"{name} is not shown to decay")

    def contains(self, region: Sequence[Span]) -> bool:
        if self._claim.closure != "level":
            inside = (region[i].inside(Span.of(*self._box[i])) for i in self._states)
            return self._claim.closure == "faces" and all(inside)
        for group in self._claim.groups:
            T = square(group.factor, len(group.states))
            offsets = [region[i] - self._centre[i] for i in group.states]
            if len(offsets) <= MOST_CORNERS:
                corners = itertools.product(
                    *([Span(e.lo, e.lo), Span(e.hi, e.hi)] for e in offsets)
                )
                largest = max(norm(spans(T * column(corner))).hi for corner in corners)
            else:
                h = column([Span(abs(e).hi, abs(e).hi) for e in offsets])
                P = arb_mat([[x.abs_upper() for x in row] for row in (T.transpose() * T).tolist()])
                largest = sqrt(abs(spans(h.transpose() * P * h)[0])).hi
            if not largest <= 1:
                return False
        return True

    def _nonzero(self, i: int, chosen: list[int]) -> tuple[int, ...]:
        """The row vanishes at the equilibrium, so if these factors do not, the others do."""
        require(i in self._states, "a row is out of range")
        values = factors(self._problem.rows[i], self._centre)
        valid = set(chosen) < set(range(len(values)))
        require(valid and all(abs(values[k]).lo > 0 for k in chosen), "a factor may vanish")
        return tuple(chosen)

    def _metric(self, group: Group) -> tuple[Any, Any]:
        """T and its inverse. The rows of the inverse give each state's reach where |T e| = 1."""
        T = square(group.factor, len(group.states))
        S = T.inv(nonstop=True)
        for i, row in zip(group.states, S.tolist(), strict=True):
            top = norm([Span.around(ball) for ball in row]).hi
            self._reach[i] = Span(top, top)
        return T, S

    def _check_closure(self, i: int) -> None:
        low, high = self._box[i]
        name, needed = self._problem.states[i], self._centre[i]
        if self._claim.closure == "level":
            needed += self._reach[i] * Span.of(-1, 1)
        inside = (low == -math.inf or needed.lo > low) and (high == math.inf or needed.hi < high)
        require(inside, f"the box is too narrow in {name}")
        for side, end in enumerate((low, high)):
            if self._claim.closure == "faces" and math.isfinite(end):
                require(len(self._claim.faces) == len(self._states), "faces are missing")
                box = {j: self._box[j] for j in self._problem.rows[i].variables} | {i: (end, end)}
                for leaf in leaves(self._claim.faces[i][side], box):
                    rate = self._rate(i, {j: Span.of(*ends) for j, ends in leaf.items()})
                    require(rate.hi < 0 if side else rate.lo > 0, f"the flow may leave by {name}")

    def _slopes(self, i: int, cell: Cell) -> dict[int, Span]:
        row = self._problem.rows[i]
        return slopes(row, self._centre, cell, self._states, self._outside.get(i, ()))

    def _rate(self, i: int, cell: Cell) -> Span:
        def by_slopes() -> Span:
            terms = self._slopes(i, cell).items()
            return sum((slope * (cell[j] - self._centre[j]) for j, slope in terms), ZERO)

        return value(self._problem.rows[i], cell).meet(by_slopes)

    def _decays(self, group: Group, T: Any, S: Any, cell: Cell) -> bool:
        """Whether |T e| shrinks wherever in the cell it is the largest of all groups."""
        offsets = [cell[i] - self._centre[i] for i in group.states]
        size = norm(
            [
                sum((Span.of(t) * e for t, e in zip(row, offsets, strict=True)), ZERO)
                for row in group.factor
            ]
        )
        if self._claim.closure == "level" and size.lo > 1:
            return True
        rows = [self._slopes(i, cell) for i in group.states]
        others = {j for row in rows for j in row} - set(group.states)
        if self._claim.closure != "level":
            # A cascade: what comes from an earlier stage need only be bounded.
            earlier = {j for j in others if self._stage[j] < group.stage}
            if not all(row.get(j, ZERO).finite for row in rows for j in earlier):
                raise Undefined
            others -= earlier
            require(all(self._stage[j] == group.stage for j in others), "the stages form a loop")
        if any(size.hi < (abs(cell[j] - self._centre[j]) / self._reach[j]).lo for j in others):
            return True
        if len(rows) > 1:
            return self._block_decays(group, T, S, cell, rows, sorted(others), size)
        (i,), (row,) = group.states, rows
        push = sum((abs(row[j]) * self._reach[j] for j in others), ZERO)
        growth = row.get(i, ZERO) + push * abs(Span.of(group.factor[0][0]))
        return bool(growth.hi < -self._claim.rate)

    def _block_decays(
        self,
        group: Group,
        T: Any,
        S: Any,
        cell: Cell,
        rows: list[dict[int, Span]],
        others: list[int],
        size: Span,
    ) -> bool:
        """With z = T e and z' = A z + sum of b d, |d| <= |z|, the rate of |z|^2 is below -z' N z
        for N = -A - A' - sum of (b b' / tau + tau I)."""
        A = arb_mat([[row.get(j, ZERO).ball() for j in group.states] for row in rows])
        inner = T * A * S
        N = -(inner + inner.transpose())
        multipliers = dict(group.multipliers)
        require(
            all(0 < multipliers.get(j, 0) < math.inf for j in others), "a multiplier is missing"
        )
        pushes = {j: column([row.get(j, ZERO) * self._reach[j] for row in rows]) for j in others}
        for j, push in pushes.items():
            b = T * push
            N -= b * b.transpose() / multipliers[j]
            for k in range(len(rows)):
                N[k, k] -= multipliers[j]
        if exceeds(N, 2 * arb(self._claim.rate)):
            return True
        # Away from the equilibrium the form need only be positive on this cell.
        balls = [cell[i].ball() for i in group.states]
        e = column(
            [
                Span.around(x.mid()) - self._centre[i]
                for x, i in zip(balls, group.states, strict=True)
            ]
        )
        z = T * e
        p = z.transpose() * T
        form = Span.of(-2) * spans(p * A * e)[0]
        for j, push in pushes.items():
            tau = Span.of(multipliers[j])
            form -= spans(p * push)[0] ** 2 / tau + tau * norm(spans(z)) ** 2
        radii = [Span.around(x.rad()) for x in balls]
        for slope, radius in zip(spans(z.transpose() * N * T), radii, strict=True):
            form -= Span.of(2) * abs(slope) * radius
        steps = [
            sum((abs(Span.of(t)) * r for t, r in zip(row, radii, strict=True)), ZERO)
            for row in group.factor
        ]
        for (k, m), entry in zip(
            itertools.product(range(len(rows)), repeat=2), spans(N), strict=True
        ):
            form += (entry.hull(ZERO) if k == m else entry * (ONE.hull(-ONE))) * steps[k] * steps[m]
        return bool(form.lo >= (Span.of(2 * self._claim.rate) * size**2).hi)
