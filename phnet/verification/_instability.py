"""Re-checks instability, by Chetaev's theorem with a quadratic function."""

import math

from flint import arb_mat

from phnet.verification._matrices import column, exceeds, spans, square
from phnet.verification._problem import Problem
from phnet.verification._proof import Instability, require
from phnet.verification._slopes import slopes, value
from phnet.verification._span import ZERO, Span

_NEIGHBOURHOOD = 1e-100


def neighbourhood(x: Span) -> Span:
    return x + Span.of(-_NEIGHBOURHOOD, _NEIGHBOURHOOD) * (Span.of(1) + abs(x) * Span.of(1e70))


def check_instability(problem: Problem, claim: Instability, centre: list[Span]) -> None:
    """Start with only `claim.states` displaced; all that drives them then stays at rest."""
    states, chosen = range(len(problem.states)), set(claim.states)
    require(len(chosen) == len(claim.states) and chosen <= set(states), "the states are wrong")
    require(0 <= claim.rate < math.inf, "the growth rate is negative")
    require(len(claim.direction) == len(chosen), "the direction has the wrong size")
    readers: dict[int, list[int]] = {}
    for i, row in enumerate(problem.rows):
        for j in row.variables:
            readers.setdefault(j, []).append(i)
    moved, pending = set(chosen), list(chosen)
    while pending:
        fresh = set(readers[pending.pop()]) - moved
        moved |= fresh
        pending += fresh
    rows = [problem.rows[i] for i in claim.states]
    feeds_back = any(j in moved and j not in chosen for row in rows for j in row.variables)
    require(not feeds_back, "the unstable states are part of a larger loop")

    box = [neighbourhood(x) if j in moved else x for j, x in enumerate(centre)]
    for i in moved - chosen:
        value(problem.rows[i], box)
    found = [slopes(row, centre, box, chosen) for row in rows]
    A = arb_mat([[row.get(j, ZERO).ball() for j in claim.states] for row in found])
    P = square(claim.P, len(chosen))
    P = (P + P.transpose()) / 2
    e = column([Span.of(x) for x in claim.direction])
    require(spans(e.transpose() * P * e)[0].lo > 0, "the function is nowhere positive")
    require(exceeds(P * A - P * claim.rate, 0), "the function is not shown to grow")
