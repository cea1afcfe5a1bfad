"""Puts the best outcome before the kernel, and reads the certificate off what it accepts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from phnet._figures import bound
from phnet.analysis._face import operating_warnings
from phnet.intervals._face import Interval, Range, as_box, as_ranges, by_name, from_ranges
from phnet.stability._certificate import Certificate
from phnet.stability._explain.assumptions import assumptions, conserved_totals, known_units
from phnet.stability._explain.diagnosis import evidence, of_no_proof, with_shortfall
from phnet.stability._proof_tree import Account, Step, Subsystem
from phnet.stability._ranges.analysis import Analysis
from phnet.stability._ranges.pieces import Outcome, nominal
from phnet.stability._search.counterexample import Trials
from phnet.stability._search.goal import coverage
from phnet.stability._search.search import Search
from phnet.stability._tube import tube_of
from phnet.symbolic._face import Array
from phnet.verification._face import Problem, Proof, Theorem, VerificationError, accept, is_narrow


def conclude(
    analysis: Analysis, request: Mapping[str, Range], interruption: str | None, seconds: float
) -> Certificate:
    """Simulations from a request that is not covered may take the `seconds` that are left."""
    system = analysis.task.system
    x = analysis.x
    for outcome in analysis.outcomes():
        assert x is not None
        sites = [search.site for search in outcome.searches]
        try:
            theorem = accept(system, _proof(analysis, outcome, x), x, sites)
        except VerificationError as refusal:
            analysis.obstacle = str(refusal)
            continue
        certificate = read_off(theorem, request)
        search = min(outcome.searches, key=_rate)
        account, tried = _account(analysis, search, len(outcome.searches), certificate), Trials()
        if certificate.covers_request is False and (search.settled or not search.is_stable):
            tried = analysis.trials(seconds)
        if certificate.covers_request is False and search.is_stable:
            share = certificate.coverage or 0.0
            account = with_shortfall(account, search, share, tried, interruption)
        return _told(certificate, account, analysis, tried)
    point = None if x is None else dict(zip(system.states, (x + 0.0).tolist(), strict=True))
    covers = False if request else None
    undecided = Certificate(system.name, "undecided", point, request=request, covers_request=covers)
    account, tried = (
        of_no_proof(analysis, interruption),
        analysis.trials(seconds) if request else Trials(),
    )
    reason = "; ".join(filter(None, [account.reason, evidence(tried)]))
    return _told(undecided, replace(account, reason=reason), analysis, tried)


def _proof(analysis: Analysis, outcome: Outcome, x: Array) -> Proof:
    """The fingerprint is left for the moment of saving, as it takes a pass over the plant."""
    searches, box = outcome.searches, outcome.region
    verdict: Any = "stable"
    if not searches[0].is_stable:
        verdict = "unstable"
    elif all(search.settled for search in searches) and not analysis.sums:
        verdict = "asymptotically stable"
    if box and not box.is_everything:
        box = _physical(analysis, box, x)
    sums = cast(Problem, searches[0].problem).conserved
    weights = {name: {k: str(w) for k, w in row.items()} for name, row in sums.items()}
    claim = verdict, as_ranges(box) if box else None, min(map(_rate, searches)) or None
    pieces, states = [search.piece() for search in searches], list(analysis.task.system.states)
    return Proof("", states, *claim, weights, dict(outcome.ranges), outcome.tree, pieces)


def _rate(search: Search) -> float:
    return (search.near or search.proved).rate if search.field.size else 0.0


def read_off(theorem: Theorem, request: Mapping[str, Range]) -> Certificate:
    proof, system, x = theorem.proof, theorem.problem.system, theorem.point
    region = None if proof.region is None else from_ranges(proof.region)
    share = None
    if request and proof.verdict != "unstable":
        share = coverage(x, as_box(system.states, request), region) if region else 0.0
    notes = []
    if np.isfinite(x).all() and not is_narrow(theorem.equilibrium):
        worst = (theorem.equilibrium.rad / (theorem.equilibrium.mag + 1e-200)).argmax()
        spread = bound((theorem.equilibrium - x).mag[worst], upper=True, digits=2)
        notes.append(f"the operating point is known to ±{spread} in {system.states[worst]}")
    return Certificate(
        system.name,
        proof.verdict,
        dict(zip(system.states, x.tolist(), strict=True)) if np.isfinite(x).all() else None,
        None if region is None else by_name(system.states, region),
        is_global=region is not None and region.is_everything,
        request=request,
        covers_request=share == 1 if request else None,
        coverage=share,
        decay_rate=proof.decay_rate,
        assumptions=tuple(notes),
        tube=tube_of(theorem),
        _proof=proof,
        _system=system,
        _proved=theorem.proved,
    )


def _told(
    certificate: Certificate, account: Account, analysis: Analysis, tried: Trials
) -> Certificate:
    system, proof = analysis.task.system, certificate._proof
    ranges = {k: proof.ranges[k] if proof else ends for k, ends in analysis.uncertain.items()}
    totals = conserved_totals(system, analysis.sums, certificate.equilibrium or {})
    assumed = (*assumptions(system, ranges), *totals, *certificate.assumptions)
    point = certificate.equilibrium
    warnings = list(operating_warnings(nominal(system, ranges), point)) if point else []
    told = replace(certificate, **vars(account), assumptions=assumed, warnings=warnings)
    return replace(told, counterexample=tried.counterexample, units=known_units(system))


def _account(analysis: Analysis, search: Search, count: int, certificate: Certificate) -> Account:
    """The account of the slowest of `count` pieces, with what makes it hold for all."""
    assert search.best
    account = search.best.explain(search)
    if not search.is_stable:
        return account
    subsystems, steps = list(account.subsystems), list(account.steps)
    if count > 1:
        # The bounds of one piece do not hold for the others.
        subsystems = [replace(each, decay_rate=None, gains={}) for each in subsystems]
        steps = [
            replace(step, gain=None, detail=f"{step.detail}, in the slowest piece")
            if step.rule == "small-gain" or step.gain is not None
            else step
            for step in steps
        ]
        if steps and steps[0].rule == "flow":
            steps[0] = replace(steps[0], detail=f"in one of {count} pieces, {steps[0].detail}")
    told = {state for subsystem in subsystems for state in subsystem.states}
    subsystems += [Subsystem(k, (k,), "stable") for k in analysis.sums if k not in told]
    everyone = tuple(each.name for each in subsystems)
    if analysis.sums:
        detail = "the steady states form a family, one for each value of the conserved totals"
        if certificate.decay_rate:
            detail += "; each motion converges to the one with its own totals"
        steps.append(Step("conservation", everyone, detail))
    if analysis.uncertain:
        pieces = "at once" if count == 1 else f"in {count} pieces"
        detail = f"all uncertain values are covered {pieces}; the equilibrium moves with them"
        steps.append(Step("robustness", everyone, detail))
    return replace(account, subsystems=tuple(subsystems), steps=tuple(steps))


def _physical(analysis: Analysis, box: Interval, x: Array) -> Interval:
    """The box without negative amounts and the like, unless they were asked for."""
    system, request = analysis.task.system, analysis.task.request
    bounds = Interval(*system._structure.state_bounds)
    bounds = Interval.where(request.undefined, bounds, bounds.hull(request))
    useful = Interval(
        np.where(bounds.lo < x, bounds.lo, np.nan), np.where(bounds.hi > x, bounds.hi, np.nan)
    )
    clipped = box.narrowed(useful)
    return Interval.where(clipped.lo < clipped.hi, clipped, box)
