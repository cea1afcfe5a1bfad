"""Proposes storage functions: the plant's H, scaled versions, and those the equations show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np

from phnet.analysis._face import Sparse, compiled
from phnet.model._face import Desired
from phnet.stability._rules.energy.mechanical import energy, speeds, strict_energies
from phnet.stability._rules.energy.weights import Matrix, tree_weights
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.lyapunov import balancing, common_lyapunov, rescaled
from phnet.stability._search.partition import joined
from phnet.stability._search.search import Search
from phnet.symbolic._face import (
    Array,
    Expr,
    Monomial,
    affine_rows,
    evaluate,
    exact,
    gradient,
    rounded,
    substitute,
    symbol,
    symbols,
    to_text,
    total,
)
from phnet.verification._face import (
    ARGUMENT,
    Curve,
    Problem,
    Splitter,
    StorageForm,
    Terms,
    as_sum,
    is_affine,
    scaled,
)

MOST_IN_LMI = 40


@dataclass(frozen=True)
class Candidate:
    """V has the gradient `weights` times `gradients`, less its value at the equilibrium.

    The weight is the same within each of the `parts`, across which V has no cross terms.
    `own` says that the gradients are those of the plant's H.
    """

    gradients: Sequence[Expr]
    terms: Sequence[Terms]
    parts: Sequence[int]
    weights: Sequence[Fraction]
    own: bool

    def weighted(self, weights: Sequence[Fraction]) -> Candidate:
        return Candidate(self.gradients, self.terms, self.parts, weights, self.own)

    @cached_property
    def curved(self) -> list[int]:
        bent = {part for part, t in zip(self.parts, self.terms, strict=True) if not is_affine(t)}
        return [i for i, part in enumerate(self.parts) if part in bent]

    @property
    def is_separable(self) -> bool:
        return len(set(self.parts)) == len(self.parts)


def has_storage(search: Search) -> bool:
    """Storage functions are for the plant itself, with numbers for all its constants."""
    return search.plant is not None and not search.site.constants


class Storages:
    """They speak of all the plant's states, each with its natural `scale`."""

    def __init__(self, search: Search) -> None:
        problem, x = cast(Problem, search.problem), search.x
        self.scale = np.full(len(x), search.goal.scale.max(initial=0) or 1.0)
        self.scale[search.kept] = search.goal.scale
        self._problem, self._names = problem, problem.system.states
        self._index, self._x = problem.system._structure.index, x
        self._point = dict(zip(self._names, x.tolist(), strict=True))
        self._splitter = Splitter()

    @cached_property
    def jacobian(self) -> Sparse:
        return compiled(self._problem.system).jacobian(self._x)

    @cached_property
    def own(self) -> Candidate:
        return self.candidate(self._problem.gradient, own=True)

    @cached_property
    def _proposed(self) -> list[Expr]:
        structure = self._problem.system._structure
        if not structure.lyapunov:
            return []
        return substitute(structure.in_states(structure.lyapunov), self._problem.numbers)

    @cached_property
    def desired(self) -> Desired | None:
        """What the closed loop aims at, or else the sum of the functions that blocks propose."""
        if stated := self._problem.system._structure.desired:
            return stated.mapped(lambda roots: substitute(roots, self._problem.numbers))
        return Desired(total(self._proposed)) if self._proposed else None

    @cached_property
    def hinted(self) -> list[Candidate]:
        """The sum of the functions that blocks propose, or else the closed loop's H_d."""
        desired = self.desired
        hints = self._proposed or ([desired.H] if desired and not desired.tracks else [])
        found = gradient(total(hints), self._index)
        if not (found and np.isfinite(evaluate([*found.values()], self._point)).all()):
            return []
        return [self.candidate([found.get(k, symbol(k)) for k in self._names])]

    def is_curved(self, function: Expr) -> bool:
        slopes = gradient(function, self._index).values()
        return not all(is_affine(self._splitter.split(slope)) for slope in slopes)

    def others(self) -> Iterator[Candidate]:
        """Everything but the plain H, the likeliest first."""
        yield from (hint for hint in self.hinted if hint.is_separable or not hint.curved)
        bases = [self.own] + [base for base in [self._shown()] if base.terms != self.own.terms]
        yield from filter(None, map(self.balanced, bases))
        speed = speeds(self._rates, self._index)
        if speed and (P := energy(speed, self._rates, self._index)):
            yield self._quadratic(P)
        yield from filter(None, [self._gyroscopic()])
        yield from filter(None, (self.optimised(base) for base in bases if base.curved))
        if speed and len(self._names) > MOST_MERGED:
            yield from map(self._quadratic, strict_energies(speed, self.jacobian))

    def candidate(self, gradients: Sequence[Expr], own: bool = False) -> Candidate:
        terms = affine_rows(gradients) or [self._splitter.split(g) for g in gradients]
        terms = [{key: c for key, c in t.items() if key != ""} for t in terms]
        reads = ([i, *(j for key in t for j in self._reads(key))] for i, t in enumerate(terms))
        parts = joined(len(terms), (states for states in reads if len(set(states)) > 1))
        return Candidate(gradients, terms, parts.tolist(), [Fraction(1)] * len(terms), own)

    def claim(self, candidate: Candidate, share: float) -> StorageForm:
        curves = {}
        for i in candidate.curved:
            text = None if candidate.own else to_text(candidate.gradients[i], lambda _: ARGUMENT)
            curves[i] = Curve(str(candidate.weights[i]), text)
        quadratic = [
            (i, j, str(c if candidate.weights[i] == 1 else c * candidate.weights[i]))
            for i, terms in enumerate(candidate.terms)
            if i not in curves
            for key, c in terms.items()
            if (j := self._index[str(key)]) >= i
        ]
        return StorageForm(quadratic, curves, share)

    def hessian(self, candidate: Candidate) -> Sparse:
        curved, entries = set(candidate.curved), list[tuple[int, int, float]]()
        for i, terms in enumerate(candidate.terms):
            if i in curved:
                found = gradient(candidate.gradients[i], self._index)
                row = dict(zip(found, evaluate(list(found.values()), self._point), strict=True))
            else:
                row = {str(key): rounded(c) for key, c in terms.items()}
            weight = rounded(candidate.weights[i])
            entries += [(i, self._index[name], weight * float(c)) for name, c in row.items()]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        return Sparse(rows.astype(int), columns.astype(int), values, (len(self._names),) * 2)

    def balanced(self, base: Candidate) -> Candidate | None:
        """Weights that make each coupling skew or symmetric, exactly, along a spanning tree."""
        if not (base.is_separable and all(base.terms)):
            return None
        # A nonlinear term identifies a gradient better than the linear one beside it.
        leads = [max(terms, key=lambda key: isinstance(key, Expr)) for terms in base.terms]
        place = {key: j for j, key in enumerate(leads)}
        M = {
            (i, place[key]): c / base.terms[place[key]][key]
            for i, terms in enumerate(self._rates)
            for key, c in terms.items()
            if key in place
        }
        weights = tree_weights(M, len(leads))
        return base.weighted(weights) if weights and (not base.own or set(weights) != {1}) else None

    def optimised(self, base: Candidate) -> Candidate | None:
        """Weights from a matrix inequality on the linearization."""
        if not 1 < len(set(base.parts)) <= len(self._names) <= MOST_IN_LMI:
            return None
        A = np.nan_to_num(self.jacobian.dense())
        sizes = balancing(A)
        basis = self.basis(base) * np.outer(sizes, sizes)
        norms = np.abs(basis).max(axis=(1, 2))
        if not ((norms > 0) & np.isfinite(norms)).all():
            return None
        found = common_lyapunov(rescaled(A, sizes)[None], basis / norms[:, None, None])
        if found is None or not (found > 0).all():
            return None
        return base.weighted([exact(float(f"{(found / norms)[part]:.6g}")) for part in base.parts])

    def basis(self, base: Candidate) -> Array:
        """The Hessian of each part."""
        member = np.equal.outer(np.arange(max(base.parts) + 1), base.parts)
        return np.asarray(self.hessian(base).dense() * member[:, :, None])

    @cached_property
    def _rates(self) -> list[Terms]:
        rates = self._problem.all_rates
        return affine_rows(rates) or [self._splitter.split(rate) for rate in rates]

    def _reads(self, key: str | Expr) -> list[int]:
        names = symbols(key) if isinstance(key, Expr) else [key] if key else []
        return [self._index[name] for name in names]

    def _shown(self) -> Candidate:
        """Each state's gradient is the function through which it acts on the others."""
        acts: dict[int, tuple[int, Terms]] = {}
        for i, terms in enumerate(self._rates):
            for key, c in terms.items():
                if len(read := self._reads(key)) == 1 and read != [i]:
                    first, effect = acts.setdefault(read[0], (i, {}))
                    effect |= {key: c} if first == i else {}
        gradients = []
        for j, name in enumerate(self._names):
            effect = acts.get(j, (j, {name: Fraction(1)}))[1]
            effect = scaled(effect, 1 / next(iter(effect.values())))
            if not is_affine(effect):
                near = self._x[j] + np.array([-1e-4, 1e-4]) * (abs(self._x[j]) or 1.0)
                low, high = evaluate([as_sum(effect)], {name: near})[0]
                effect = scaled(effect, Fraction(-1 if high < low else 1))
            gradients.append(as_sum(effect))
        return self.candidate(gradients)

    def _gyroscopic(self) -> Candidate | None:
        """Squares with weights under which the products of states cancel, as in a spinning body."""
        terms: dict[Monomial, list[tuple[int, Fraction]]] = {}
        expand = self._splitter.algebra.expand
        for i, row in enumerate(self._rates if len(self._names) <= MOST_IN_LMI else ()):
            bent = as_sum({key: c for key, c in row.items() if isinstance(key, Expr)})
            for monomial, c in expand(bent * symbol(self._names[i])).items():
                terms.setdefault(monomial, []).append((i, c))
        pairs = [pair for pair in terms.values() if len(pair) == 2 and pair[0][1] * pair[1][1] < 0]
        M = {(i, j): c for pair in pairs for (i, c), (j, _) in (pair, pair[::-1])}
        if not M or not (weights := tree_weights(M, len(self._names))):
            return None
        base = self.candidate([w * symbol(k) for w, k in zip(weights, self._names, strict=True)])
        base = replace(base, parts=joined(len(weights), M).tolist())
        return self.optimised(base) if any(base.parts) else base

    def _quadratic(self, P: Matrix) -> Candidate:
        terms: list[list[Expr]] = [[] for _ in self._names]
        for (i, j), entry in P.items():
            terms[i].append(entry * symbol(self._names[j]))
        return self.candidate([*map(total, terms)])
