"""Puts the outcome before the kernel, and says what the proof takes for granted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

from phnet._figures import proved_range
from phnet.analysis._face import operating_warnings
from phnet.assembly._face import described
from phnet.intervals._face import Interval, Range, as_box, as_ranges
from phnet.stability._certificate import Certificate
from phnet.stability._explain.assumptions import assumptions, conserved_totals, known_units
from phnet.stability._explain.conclusion import read_off
from phnet.stability._explain.diagnosis import evidence
from phnet.stability._extended.analysis import Analysis, Outcome
from phnet.stability._proof_tree import Account, Step
from phnet.stability._search.confining import subsystems
from phnet.verification._face import Proof, Theorem, VerificationError, accept


def conclude(
    analysis: Analysis, request: Mapping[str, Range], interruption: str | None
) -> Certificate:
    system, outcome = analysis.system, analysis.outcome
    x = None if analysis.point is None else analysis.point[: len(system.states)]
    if outcome and x is not None:
        sites = [search.site for search in outcome.searches]
        try:
            theorem = accept(system, _proof(analysis, outcome, request), x, sites)
        except VerificationError as refusal:
            analysis.obstacle = str(refusal)
        else:
            found = read_off(theorem, request)
            found = replace(found, assumptions=(*_starts(theorem), *found.assumptions))
            return _told(found, _account(analysis, outcome, found, interruption), analysis)
    point = None if x is None else dict(zip(system.states, (x + 0.0).tolist(), strict=True))
    covers = False if request else None
    reason = interruption or f"with {described(system._structure)}: {analysis.obstacle}"
    undecided = Certificate(system.name, "undecided", point, request=request, covers_request=covers)
    return _told(undecided, Account(subsystems(system, "undecided"), reason=reason), analysis)


def _proof(analysis: Analysis, outcome: Outcome, request: Mapping[str, Range]) -> Proof:
    system, searches, box = analysis.system, outcome.searches, outcome.region
    verdict: Any = "stable" if analysis.sums else "asymptotically stable"
    rate: float | None = min(search.proved.rate for search in searches)
    if not searches[0].is_stable:
        verdict, rate = "unstable", None
    if box and not box.is_everything:
        bounds, asked = (as_box(system.states, r) for r in (system._structure.bounds, request))
        clipped = box.narrowed(Interval.where(asked.undefined, bounds, bounds.hull(asked)))
        box = Interval.where(clipped.lo < clipped.hi, clipped, box)
    weights = {name: {k: str(w) for k, w in row.items()} for name, row in analysis.sums.items()}
    claim = verdict, as_ranges(box) if box else None, rate, weights, dict(outcome.ranges)
    return Proof("", list(system.states), *claim, outcome.tree, [s.piece() for s in searches])


def _account(
    analysis: Analysis, outcome: Outcome, certificate: Certificate, interruption: str | None
) -> Account:
    search = min(outcome.searches, key=lambda each: each.proved.rate)
    assert search.best
    account = search.best.explain(search)
    if not search.is_stable:
        return account
    (whole,), steps = account.subsystems, list(account.steps)
    if analysis.sums:
        detail = "the steady states form a family, one for each value of the conserved totals"
        steps.append(Step("conservation", (whole.name,), detail))
    if analysis.uncertain:
        count = len(outcome.searches)
        if count > 1 and steps[0].rule == "flow":
            steps[0] = replace(steps[0], detail=f"in one of {count} pieces, {steps[0].detail}")
        detail = (
            f"all uncertain values are covered {'at once' if count == 1 else f'in {count} pieces'}"
        )
        steps.append(Step("robustness", (whole.name,), detail))
    reason = None
    if certificate.covers_request is False:
        share = math.floor(1000 * (certificate.coverage or 0)) / 10
        cause = "; ".join(filter(None, [evidence(analysis.tried), interruption or search.remark]))
        cause = cause or "further out the runs could not be followed"
        reason = (
            f"the request is covered for {share:g}% of the way from the operating point to its "
            f"edges; {cause}"
        )
    return Account((replace(whole, verdict=certificate.verdict),), tuple(steps), reason=reason)


def _starts(theorem: Theorem) -> Iterator[str]:
    """What a start is, beyond the values of the states."""
    problem, plant = theorem.problem, theorem.problem.system._structure
    if theorem.proof.verdict == "unstable":
        return
    bounds = reduce(Interval.narrowed, filter(None, (each.bounds for each in theorem.proved)))
    for name in plant.unknowns:
        low, high = as_ranges(bounds)[problem.states.index(name)]
        if len(theorem.proved) > 1:
            yield f"{name} starts on the branch through the operating point"
        elif math.isfinite(high - low):
            span = proved_range((low, high), (low + high) / 2)
            yield f"{name} starts within {span}, where its loop has exactly one solution"
    for delay in plant.delays:
        unused = "" if delay.initial is None else ", and not the initial value that the block gives"
        yield f"before the start, the input of {delay.block} had its starting value{unused}"


def _told(certificate: Certificate, account: Account, analysis: Analysis) -> Certificate:
    system, point = analysis.system, certificate.equilibrium
    totals = conserved_totals(system, analysis.sums, point or {})
    proof = certificate._proof
    ranges = {k: proof.ranges[k] if proof else ends for k, ends in analysis.uncertain.items()}
    assumed = (*assumptions(system, ranges), *totals, *certificate.assumptions)
    warnings = list(operating_warnings(system, point)) if point else []
    told = replace(certificate, **vars(account), assumptions=assumed, warnings=warnings)
    return replace(told, counterexample=analysis.tried.counterexample, units=known_units(system))
