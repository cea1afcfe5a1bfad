"""Accepts or refuses a whole claim about a plant. Every verdict is read off what it returns."""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from phnet._errors import ComputationError
from phnet.assembly._face import Eliminator, System, lifted
from phnet.intervals._face import Interval, Mask, as_written, from_ranges, quiet
from phnet.symbolic._face import Algebra, Array, shortened, total
from phnet.verification._arguments.confined import Confined
from phnet.verification._arguments.followed import Followed
from phnet.verification._balls.slopes import enclosures
from phnet.verification._balls.span import Span, Undefined, as_interval, as_spans
from phnet.verification._enclosing import enclose
from phnet.verification._extended import Extended, problem_of
from phnet.verification._problem import Problem, require_same_equations, total_name
from phnet.verification._proof import Piece, Proof
from phnet.verification._refusal import require, well_formed
from phnet.verification._site import Proved, Site, nowhere


@dataclass(frozen=True)
class Theorem:
    """A `proof` that was accepted for `problem`, with what each of its pieces `proved`.

    `equilibrium` encloses the one that it is about, over all states and at the plant's own values.
    """

    proof: Proof
    problem: Problem
    proved: Sequence[Proved]
    equilibrium: Interval

    @cached_property
    def point(self) -> Array:
        """The shortest decimals that are as good as the middle of `equilibrium`."""
        box = self.equilibrium
        short = shortened(box.mid, 13)
        return np.where(
            (box.mig == 0) & (box.mag < np.inf),
            0.0,
            np.where(Interval(short).within(box), short, box.mid),
        )


def accept(system: System, proof: Proof, near: Array, known: Iterable[Site] = ()) -> Theorem:
    """Raises `VerificationError` unless every part of `proof` holds for `system`.

    `near` is about where the equilibrium is said to be. The sites that a search has `known` are
    the kernel's own work, which need not be done again.
    """
    require(proof.states == list(system.states), "it was made for another plant")
    with well_formed():
        sites = _sites(system, proof, [*known])
        problem = cast(Problem, sites[0].problem)
        _check_constants(problem, proof)
        proved = [_check_piece(proof, *pair) for pair in zip(proof.pieces, sites, strict=True)]
        if proof.region is None:
            _check_one_branch(sites, proved)
        else:
            # A common region is in every proved set, so it ties the pieces together by itself.
            region = from_ranges(proof.region)
            valid = len(proof.region) == len(proof.states) and (region.lo <= region.hi).all()
            require(valid and in_proved_set(proof, proved, region), "the region is not covered")
        equilibrium = _operating_point(
            problem, proof, sites, proved, _guess(problem, sites[0], near)
        )
        if isinstance(problem, Extended) and problem.features.loops:
            _check_unknowns(problem, proof, sites, equilibrium)
    return Theorem(proof, problem, proved, problem.all_states(equilibrium))


@quiet
def in_proved_set(proof: Proof, proved: Sequence[Proved], boxes: Interval) -> Mask:
    """Whether the boxes, over all states, are covered by each piece that their totals may meet."""
    index = {name: i for i, name in enumerate(proof.states)}
    kept = boxes[..., [i for name, i in index.items() if name not in proof.sums]]
    # A decay rate is shown only for the totals in the ranges, also if the set is one for all.
    if proof.decay_rate is None and all(each.any_totals for each in proved):
        return np.asarray(np.all([each.contains(boxes) for each in proved], axis=0))
    inside, totals = ~nowhere(boxes), {}
    for state, row in proof.sums.items():
        found = (Interval.of(row.values()) * boxes[..., [index[k] for k in row]]).sum()
        inside = inside & found.within(Interval(*proof.ranges[total_name(state)]))
        totals[total_name(state)] = found
    for each, cell in zip(proved, proof.cells, strict=True):
        holds = each.contains(boxes if each.any_totals else kept)
        for name, (low, high) in zip(proof.ranges, cell, strict=True):
            if name in totals:
                holds = holds | (totals[name].hi < low) | (totals[name].lo > high)
        inside = inside & holds
    return inside


def _sites(system: System, proof: Proof, known: Sequence[Site]) -> list[Site]:
    index = system._structure.index
    for state, weights in proof.sums.items():
        valid = weights.keys() <= index.keys() and weights.keys() & proof.sums.keys() == {state}
        require(valid and weights[state] == 1, f"the sum for {state} is malformed")
    problem = known[0].problem if known else None
    same = isinstance(problem, Problem) and problem.system is system
    if not (same and cast(Problem, problem).conserved == proof.sums):
        uncertain = [name for name in proof.ranges if name in system._constants()]
        problem = problem_of(system, uncertain, proof.sums)
    assert problem
    require(problem.names[len(problem.states) :] == [*proof.ranges], "the ranges are misnamed")
    ready = {(id(s.equilibrium), *s.constants): s for s in known if s.problem is problem}
    return [
        ready.get((id(piece.equilibrium), *cell)) or Site(problem, piece.equilibrium, cell)
        for piece, cell in zip(proof.pieces, proof.cells, strict=True)
    ]


def _check_constants(problem: Problem, proof: Proof) -> None:
    """The equations hold throughout the ranges, which hold the totals, which are conserved."""
    uncertain = {name: ends for name, ends in proof.ranges.items() if name not in problem.totals}
    require_same_equations(problem.system, uncertain)
    for name, start in problem.totals.items():
        low, high = proof.ranges[name]
        require(low < start < high, "the plant's totals are not covered")
    algebra, index = Algebra(), problem.system._structure.index
    for state, weights in problem.conserved.items():
        change = total(w * problem.all_rates[index[name]] for name, w in weights.items())
        require(algebra.vanishes(change), f"the sum for {state} is not conserved")


def _check_piece(proof: Proof, piece: Piece, site: Site) -> Proved:
    if isinstance(site.problem, Extended):
        # Any other argument would take the rates at rest for the plant's motion.
        knows = isinstance(piece.argument, Confined | Followed) and piece.near is None
        require(knows, "it leaves out the plant's unknowns, dead times, sampling or events")
    proved = site.prove(piece.argument)
    require(proved.unstable == (proof.verdict == "unstable"), "the verdict is wrong")
    if proof.verdict == "asymptotically stable":
        require(proved.settles and not proof.conserved, "convergence is not proved")
    rate = proved.rate
    if piece.near:
        require(proved.settles, "a decay rate needs convergence")
        rate = max(rate, site.prove(piece.near).rate)
    require(proof.decay_rate is None or 0 < proof.decay_rate <= rate, "the decay rate is too high")
    return proved


def _check_one_branch(sites: Sequence[Site], proved: Sequence[Proved]) -> None:
    """Where two pieces meet, both speak of the same plant. If one state is in both proved sets,
    it converges to both equilibria, which are therefore the same."""
    for (a, first), (b, second) in itertools.combinations(zip(sites, proved, strict=True), 2):
        size, common = len(a.problem.states), a.centre.narrowed(b.centre)
        if a.equilibrium and b.equilibrium and (common.lo <= common.hi)[size:].all():
            state = Interval(common.mid[:size])
            shared = all(each.settles and each.contains(state) for each in (first, second))
            require(shared, "the steady state may vanish or jump to another branch in the ranges")


def _check_unknowns(
    problem: Extended, proof: Proof, sites: Sequence[Site], equilibrium: Interval
) -> None:
    """Constraints may have several solutions, and the plant's guesses say which one it takes.

    Floating point solves for that one, so it is only compared to six digits.
    """
    system, size = problem.system, len(problem.states)
    for a, b in itertools.combinations([site.centre for site in sites], 2):
        joined = _meets(a[:size], b[:size]) or not _meets(a[size:], b[size:])
        require(joined, "neighbouring pieces take different solutions of the loops")
    own, values = system._constants(), zip(problem.names, equilibrium.mid.tolist(), strict=True)
    moved = {k: x for k, x in values if k in own and np.clip(own[k], *proof.ranges[k]) != own[k]}
    system = system.with_values(moved) if moved else system
    with suppress(ComputationError):
        taken = lifted(system, problem.all_states(equilibrium).mid)[problem.kept][problem.unknown]
        room = 1e-6 * np.abs(taken) + 1e-12 * (equilibrium[:size].mag.max() + 1e-3)
        around = Interval(taken - room, taken + room)
        boxes = (
            from_ranges(cast(Confined | Followed, piece.argument).box) for piece in proof.pieces
        )
        same = any(_meets(box[problem.unknown], around) for box in boxes)
        require(same, "at the steady state, the guesses lead to another solution of the loops")


def _guess(problem: Problem, site: Site, near: Array) -> Array:
    """The problem's variables, where the plant's states are `near`."""
    with suppress(ComputationError):
        return lifted(problem.system, near)[problem.kept]
    return site.centre.mid[: len(problem.states)]


def _operating_point(
    problem: Problem, proof: Proof, sites: Sequence[Site], proved: Sequence[Proved], near: Array
) -> Interval:
    """The narrowest box known to hold the equilibrium of the proof at the plant's own values."""
    size, own = len(problem.states), as_written(problem.own_values(proof.ranges))
    pairs = zip(sites, proved, strict=True)
    site, shown = next(pair for pair in pairs if _meets(pair[0].centre[size:], own))
    found = site.centre[:size]
    sizes = np.where(near == 0, 1.0, np.abs(near))
    if not is_narrow(found) and (claim := enclose(problem.compiled, near, own, sizes)):
        other = claim.check(problem.compiled, own)[:size]
        attracted = shown.settles and not shown.any_totals and shown.contains(other)
        found = other if attracted or other.within(found).all() else found
    if not is_narrow(found) and (solution := _affine_root(problem, own)):
        found = solution
    return Interval.concatenate([found, own])


def _meets(a: Interval, b: Interval) -> bool:
    return bool(((a.lo <= b.hi) & (b.lo <= a.hi)).all())


@quiet
def is_narrow(box: Interval) -> bool:
    """Whether six digits of the middle are right, or else the value is as good as zero."""
    floor = 1e-13 * box.mig.max(initial=0) + 1e-200
    return bool((box.rad <= 1e-7 * box.mig + floor).all())


def _affine_root(problem: Problem, constants: Interval) -> Interval | None:
    """By exact elimination, which no condition number disturbs. It needs no pivot to vanish."""
    if problem.linear_forms is None:
        return None
    values = Eliminator({}).solve(problem.linear_forms).values
    if len(values) < len(problem.states):
        return None
    spans = dict(zip(problem.names[len(values) :], as_spans(constants), strict=True))
    spans |= {name: Span.of(value) for name, value in problem.totals.items()}
    with suppress(Undefined):
        return as_interval(enclosures([values[name] for name in problem.states], spans))
    return None
