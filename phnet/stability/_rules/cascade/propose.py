"""Cuts a cascade below its hard stages, and searches each of these as a plant of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from phnet._deadline import time_share
from phnet.intervals._face import Interval, as_ranges, everything
from phnet.stability._proof_tree import Account, Step, Subsystem
from phnet.stability._rules.cascade.cuts import cuts
from phnet.stability._rules.cascade.tail import Tail
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.goal import Goal
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.stability._search.subsystems import group_names
from phnet.verification._face import Cascade, Flow, Head, Source, Target, alone, enclose

RULE = "cascade"
_SHARE = 0.9
"""Of the time, for the upstream stages."""
_SMALL = 3
_PROBE = 3.0
"""A cut is judged with the upstream states this many times their natural size from rest."""


def applies(search: Search) -> bool:
    own = search.plant and search.thorough and search.site.equilibrium and not search.site.constants
    return bool(own and search.settled and search.field.size <= MOST_MERGED)


def by_stages(search: Search, solve: Callable[[Search], None], anyhow: bool) -> Proposals:
    """`solve` runs the rules on one stage.

    The cut is the first below which all states may start anywhere. If there is none, one may serve
    `anyhow`, with a bounded region below it: the last whose stages suit a polynomial.
    """
    found, x = cuts(search), search.field.middle
    probe = x + Interval(-search.goal.scale, search.goal.scale) * _PROBE
    tails = (Tail(search, stages) for stages in found)
    tail = next((each for each in tails if each.unbounded(probe)), None)
    if tail is None and found and anyhow:
        small = [stages for stages in found if max(map(len, stages)) <= _SMALL]
        tail = Tail(search, small[-1] if small else found[0])
    if tail is None:
        return
    stages = [stage for states in tail.stages if (stage := _stage(search, states))]
    if len(stages) < len(tail.stages):
        return
    with time_share(_SHARE):
        for k, (_, own) in enumerate(stages):
            with time_share(1 / (len(stages) - k)):
                solve(own)
    for bests in _retreating([own for _, own in stages]):
        if proposal := _joined(search, tail, stages, bests):
            yield proposal
            return


def _stage(search: Search, states: list[int]) -> tuple[Source, Search] | None:
    problem, x, scale = alone(search.problem, states), search.x[states], search.goal.scale[states]
    equilibrium = enclose(problem.compiled, x, everything(0), np.maximum(np.abs(x), scale))
    if equilibrium is None:
        return None
    source, task = Source(states, equilibrium), search.task
    own = Search(replace(task, request=task.request[states]), source.site(search.site), x)
    own.goal = Goal.of(own.field, own.task.request, task.system._x()[states])
    return source, own


def _retreating(searches: Sequence[Search]) -> Iterator[list[Proposal]]:
    """The best proof of each stage, and then earlier ones, whose runs keep to smaller bounds."""
    usable = [
        [p for p in own.accepted if p.settles and p.region and own.site.prove(p.argument).bounds]
        for own in searches
    ]
    while all(usable):
        yield [each[-1] for each in usable]
        if max(map(len, usable)) == 1:
            return
        usable = [each[: (len(each) + 1) // 2] for each in usable]


def _joined(
    search: Search, tail: Tail, stages: Sequence[tuple[Source, Search]], bests: Sequence[Proposal]
) -> Proposal | None:
    heads, bounds = [], everything(search.field.size)
    for (source, own), best in zip(stages, bests, strict=True):
        kept = own.site.prove(best.argument).bounds
        assert kept and isinstance(best.argument, Target | Flow)
        bounds.lo[source.states], bounds.hi[source.states] = kept.lo, kept.hi
        heads.append(Head(source, best.argument, as_ranges(kept)))
    found = tail.unbounded(bounds)
    if is_bounded := found is None:
        found = tail.bounded(bounds)
    if found is None:
        return None
    equilibrium, contraction, region = found
    lo, hi = region.lo.copy(), region.hi.copy()
    for (source, _), best in zip(stages, bests, strict=True):
        assert best.region
        lo[source.states], hi[source.states] = best.region.lo, best.region.hi
    argument = Cascade("cascade", heads, tail.speed, equilibrium, contraction)
    told = [own.with_best(best) for (_, own), best in zip(stages, bests, strict=True)]
    proposal = Proposal.of(RULE, Interval(lo, hi), argument, partial(_explain, argument, told))
    return replace(proposal, extends=search.task.widen and not is_bounded)


def _explain(argument: Cascade, stages: Sequence[Search], search: Search) -> Account:
    accounts = [own.best.explain(own) for own in stages if own.best]
    upstream = [each for account in accounts for each in account.subsystems]
    told = {state for each in upstream for state in each.states}
    states, groups = search.problem.states, argument.tail.groups
    assert isinstance(groups, list)
    below = [tuple(states[i] for i in g.states) for g in groups if states[g.states[0]] not in told]
    names = group_names(search.task.system, below, search.task.groups)
    driven = [Subsystem(*pair, "asymptotically stable") for pair in zip(names, below, strict=True)]
    detail = "each upstream stage converges by itself"
    if driven:
        detail += ", and while these keep to their bounds, the rest is ISS by small gain"
    step = Step(RULE, tuple(each.name for each in (*upstream, *driven)), detail)
    steps = (each for account in accounts for each in account.steps)
    return Account((*upstream, *driven), (step, *steps))
