"""The dissipated power, supplied minus stored, as a quadratic form with exact cancellations.

The variables w of the form are the deviations of the quadratic states and of the inputs, and for
each curved state the deviation of its gradient.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from phnet.model._face import gradient_name
from phnet.symbolic._face import (
    Expr,
    Polynomial,
    Row,
    affine_rows,
    as_expr,
    compile_rows,
    substitute,
    symbol,
    symbols,
    total,
)
from phnet.verification._balls.slopes import slopes, value
from phnet.verification._balls.span import ZERO, Span, as_fraction
from phnet.verification._problem import Problem
from phnet.verification._refusal import VerificationError, require
from phnet.verification._storage.function import StorageFunction
from phnet.verification._storage.semidefinite import Form, Vector
from phnet.verification._storage.terms import ARGUMENT, Splitter, Terms, added, as_sum

_FEW = 50


@dataclass(frozen=True)
class _Ridge:
    """The term (g(y) - g(y*)) (b' w) with y = a' w. Where b is a, g is a resistive law."""

    a: Vector
    b: Vector
    g: Row
    rising: bool


class DissipatedPower:
    """`ports` maps each input that carries power to its output; the supply is their product.

    `point` is the operating point by name, if it is known exactly. Only then can terms such as
    those of a state-dependent J cancel.
    """

    def __init__(
        self,
        problem: Problem,
        storage: StorageFunction,
        point: Mapping[str, Fraction] | None,
        ports: Mapping[str, Expr] | None = None,
    ) -> None:
        structure, ports = problem.system._structure, ports or {}
        self._storage, self._splitter = storage, Splitter()
        self._plain = [*structure.states, *ports]
        self._names = [
            gradient_name(k) if i in storage.rows else k for i, k in enumerate(self._plain)
        ]
        self._index = {name: i for i, name in enumerate(self._names)}
        self._state = {name: i for i, name in enumerate(self._plain)}
        self.rows = [*map(self._recognised, self._terms(problem, ports))]
        self._linear = Form()
        weights: dict[Expr, dict[int, Fraction]] = {}
        for i, terms in enumerate(self.rows):
            multiplier = self._multiplier(i)
            self._linear.add_product(multiplier, self.linear_part(terms), Fraction(1))
            for key, c in terms.items():
                if key != "" and key not in self._index:
                    node = key if isinstance(key, Expr) else symbol(key)
                    b = weights.setdefault(node, {})
                    for j, m in multiplier.items():
                        b[j] = b.get(j, 0) + c * m
        self.directions: dict[Expr, Vector] = {}
        self._ridges, rest = self._gather(weights, point is not None)
        self._entries = self._remainder(rest, point) if rest else {}
        self._all = list(dict.fromkeys([*self._names, *self._plain]))
        exprs = [*self._entries.values(), *self._splitter.nodes]
        self._bounded = compile_rows(exprs, self._all)

    def _terms(self, problem: Problem, ports: Mapping[str, Expr]) -> Sequence[Terms]:
        """The rates and outputs, in which the gradients of the plant's own curves stay symbols."""
        structure, own = problem.system._structure, self._storage.own
        if not (own or ports) and (rows := affine_rows(problem.all_rates)):
            return rows
        gradients = substitute(structure.gradient, problem.numbers)
        known = {
            gradient_name(name): gradient
            for i, (name, gradient) in enumerate(zip(structure.states, gradients, strict=True))
            if i not in own
        }
        exprs = substitute([*structure.port_rates, *ports.values()], problem.numbers | known)
        return [*map(self._splitter.split, exprs)]

    @property
    def lossless(self) -> bool:
        return not (any(self._linear.rows.values()) or self._ridges or self._entries)

    def linear_part(self, terms: Terms) -> dict[int, Fraction]:
        return {
            self._index[k]: c for k, c in terms.items() if isinstance(k, str) and k in self._index
        }

    def arguments(self, key: str | Expr) -> tuple[set[int], set[int]]:
        """The variables w that a term depends on, and the curved states it reads directly."""
        names = symbols(key) if isinstance(key, Expr) else [key] if key else []
        direct = {self._state[name] for name in names if name not in self._index}
        return {self._index[name] for name in names if name in self._index}, direct

    def lower_form(self, centre: Sequence[Span], box: Sequence[Span]) -> tuple[Form, list[Vector]]:
        """A form below the dissipation on the box, and directions a in which the dissipation
        exceeds that form unless a' w = 0."""
        form, strict = self._linear.copy(), []
        rows = self._storage.rows
        rest, wide = (
            [value(rows[i], x) if i in rows else x[i] for i in range(len(x))] for x in (centre, box)
        )
        wide += [box[self._state[name]] for name in self._all[len(wide) :]]
        # Bounding the plant's nonlinear nodes too shows that none that cancelled is undefined.
        bounds = [value(row, wide) for row in self._bounded]
        for (i, j), entry in zip(self._entries, bounds, strict=False):
            form.add_bounded(i, j, entry)
        for ridge in self._ridges:
            if ridge.rising and ridge.a == ridge.b:
                strict.append(ridge.a)
                continue
            at, over = (
                sum((Span.of(c) * x[i] for i, c in ridge.a.items()), ZERO) for x in (rest, wide)
            )
            slope = _slope(ridge.g, at, over, 16 if len(self._ridges) <= _FEW else 2)
            if ridge.a == ridge.b:
                form.add_product(ridge.a, ridge.a, as_fraction(slope.lo))
                continue
            for (i, x), (j, y) in itertools.product(ridge.a.items(), ridge.b.items()):
                form.add_bounded(i, j, Span.of(x * y) * slope)
        return form, strict

    def _multiplier(self, i: int) -> Vector:
        """The factor of row i in the dissipation: minus dV/dx for a state, u for an output."""
        if i >= self._storage.size:
            return {i: Fraction(1)}
        if i in self._storage.weights:
            return {i: -self._storage.weights[i]}
        return {j: -c for j, c in self._storage.P.rows.get(i, {}).items()}

    def _recognised(self, terms: Terms) -> Terms:
        """Put the gradient's symbol where a row spells out the gradient of a separate curve."""
        for node in [key for key in terms if isinstance(key, Expr)]:
            for i in self.arguments(node)[1] - self._storage.coupled:
                gradient = self._splitter.split(self._storage.gradients[i])
                if node in gradient and node in terms:
                    difference = added({self._names[i]: Fraction(1)}, gradient, -1)
                    terms = added(terms, difference, terms[node] / gradient[node])
        return terms

    def _gather(
        self, weights: Mapping[Expr, Vector], exact: bool
    ) -> tuple[list[_Ridge], dict[Expr, Vector]]:
        laws: dict[tuple[tuple[int, Fraction], ...], list[Expr]] = {}
        skewed: dict[Expr, tuple[Vector, Vector, Expr]] = {}
        rest: dict[Expr, Vector] = {}
        for node, weight in weights.items():
            b = {j: c for j, c in weight.items() if c}
            ridge = None if self.arguments(node)[1] else self._splitter.ridge(node)
            if ridge:
                self.directions[node] = a = {self._index[k]: c for k, c in ridge[0].items()}
                first = next(iter(a))
                if b and b == {j: c * b.get(first, 0) / a[first] for j, c in a.items()}:
                    laws.setdefault(tuple(sorted(a.items())), []).append(
                        b[first] / a[first] * ridge[1]
                    )
                elif b:
                    skewed[node] = a, b, ridge[1]
            elif b and symbols(node):
                require(
                    exact, "the structure depends on the state, and the equilibrium is not exact"
                )
                rest[node] = b
        if rest:
            rest |= {node: b for node, (_, b, _) in skewed.items()}
        found = [(dict(a), dict(a), total(parts)) for a, parts in laws.items()]
        terms = [*found, *(() if rest else skewed.values())]
        rows = compile_rows([g for _, _, g in terms], [ARGUMENT])
        pairs = zip(terms, rows, strict=True)
        trend = Splitter().trend
        return [_Ridge(a, b, row, trend(g) > 0) for (a, b, g), row in pairs], rest

    def _remainder(
        self, rest: Mapping[Expr, Vector], point: Mapping[str, Fraction] | None
    ) -> dict[tuple[int, int], Expr]:
        """Expand the other terms in w, and take two factors of w from each for its entry."""
        assert point is not None
        at = {name: as_expr(point[name]) for name in self._plain}
        gradients = substitute(list(self._storage.gradients.values()), at)
        at.update(zip((self._names[i] for i in self._storage.gradients), gradients, strict=True))
        nodes = list(rest)
        moved = substitute(nodes, {name: at[name] + symbol(name) for name in self._names})
        algebra = self._splitter.algebra
        expanded = algebra.expand(
            total(
                (new - old) * as_sum({self._names[j]: c for j, c in rest[node].items()})
                for node, new, old in zip(nodes, moved, substitute(nodes, at), strict=True)
            )
        )
        parts: dict[tuple[int, int], Polynomial] = {}
        for monomial, c in expanded.items():
            powers, taken = dict(monomial), list[int]()
            ours = [k for k in powers if algebra.atoms[k]._value in self._index and powers[k] > 0]
            for atom in sorted(ours, key=lambda k: -powers[k]):
                while powers[atom] and len(taken) < 2:
                    powers[atom] -= 1
                    taken.append(self._index[algebra.atoms[atom]._value])
            if len(taken) < 2:
                raise VerificationError("the dissipation has a term that changes sign")
            left = tuple(pair for pair in powers.items() if pair[1])
            parts.setdefault((min(taken), max(taken)), {})[left] = c
        back = {name: symbol(name) - at[name] for name in self._names}
        return dict(
            zip(parts, substitute([*map(algebra.nested, parts.values())], back), strict=True)
        )


def _slope(g: Row, centre: Span, over: Span, count: int) -> Span:
    """The secant slopes of a function of one variable, from `count` cells of the range."""
    cells = [over]
    if over.finite:
        ends = [over.lo + (over.hi - over.lo) * k / count for k in range(count + 1)]
        cells = [Span(a.lower(), b.upper()) for a, b in itertools.pairwise(ends)]
    found = [slopes(g, [centre], [cell], [0]).get(0, ZERO) for cell in cells]
    return Span(min(slope.lo for slope in found), max(slope.hi for slope in found))
