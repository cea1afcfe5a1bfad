"""The search at one equilibrium: rules propose, the kernel accepts, and the best is kept."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from phnet.assembly._face import System
from phnet.intervals._face import Index, Interval, Range, as_written, quiet
from phnet.stability._proof_tree import Account
from phnet.stability._search.goal import Goal
from phnet.stability._search.partition import Partition, renumbered
from phnet.stability._search.refining import refined
from phnet.symbolic._face import Array
from phnet.verification._face import (
    AnyArgument,
    Argument,
    Contraction,
    Field,
    Piece,
    Problem,
    Proved,
    Site,
    VerificationError,
    enclose,
)

T = TypeVar("T")
_CLEARLY_LARGER = 0.15
"""A later rule must widen the region by this much in each state, as the earlier ones tell more."""


@dataclass(frozen=True)
class Task:
    """Cover `request`, which is undefined where a state is left out, with the states in `groups`
    kept together. `solve` runs the rules. To `widen` is to spend the time on the largest set.
    For the `verdict_only`, any proof of convergence will do. If the point `is_steady`, it is known
    to be a root, and the proof must be about that one."""

    system: System
    request: Interval
    groups: Mapping[str, tuple[str, ...]]
    solve: Callable[[Search], None]
    widen: bool = False
    verdict_only: bool = False
    is_steady: bool = False

    def without_request(self) -> Task:
        return replace(self, request=self.request.only(False), widen=False)


@dataclass(frozen=True, eq=False)
class Proposal:
    """The `rule` offers a proof from the box `region`, in which every run `settles` or not.

    `write` makes the argument, and is called only if the offer beats what is known. `explain`
    tells it once the kernel has accepted it. One that `extends` the best proved set is worth
    keeping even if its box is no larger.
    """

    rule: str
    region: Interval | None
    write: Callable[[], Argument]
    explain: Callable[[Search], Account]
    settles: bool = True
    extends: bool = False

    @staticmethod
    def of(
        rule: str,
        region: Interval | None,
        argument: Argument,
        explain: Callable[[Search], Account],
        settles: bool = True,
    ) -> Proposal:
        """For an `argument` that is written already."""
        return Proposal(rule, region, lambda: argument, explain, settles)

    @cached_property
    def argument(self) -> Argument:
        return self.write()

    @property
    def is_global(self) -> bool:
        return self.region is not None and self.region.is_everything

    def is_final(self, goal: Goal) -> bool:
        """Whether no other argument could do better."""
        met = goal.is_set and self.region is not None and goal.is_met(self.region)
        return self.settles and (met or self.is_global)


Proposals = Iterator[Proposal | None]


@quiet
def merit(goal: Goal, region: Interval | None) -> tuple[float, float]:
    """The share of the request that is covered, and the logarithm of the volume."""
    if region is None:
        return -1.0, 0.0
    widths = np.minimum((region.hi - region.lo) / goal.scale, 1e6)
    return goal.coverage(region), float(np.log(widths).sum())


class Search:
    """Around the equilibrium of `site`. `x` is near it, and lists all the task's states.

    A `thorough` search spends time on a larger region. The states in `apart` are never merged.
    """

    def __init__(
        self, task: Task, site: Site, x: Array, thorough: bool = True, apart: Collection[int] = ()
    ) -> None:
        self.task, self.site, self.problem = task, site, site.problem
        self.thorough, self.apart = thorough, apart
        self.plant = site.problem if isinstance(site.problem, Problem) else None
        self.kept = np.array(self.plant.kept if self.plant else range(len(x)), dtype=np.intp)
        self.x = x.copy()
        if site.equilibrium:
            self.field = site.field
            self.x[self.kept] = self.field.middle
        else:
            guess = site.field.with_constants(Interval(x[self.kept]))
            self.field = Field(site.problem.compiled, guess)
        self.best: Proposal | None = None
        self.accepted: list[Proposal] = []
        """All that were the best in their time."""
        self.near: Contraction | None = None
        """A bound around the equilibrium that proves a better rate than `best` does."""
        self.remark: str | None = None
        """Why a rule that was called alone has nothing to offer."""
        self._shared: dict[object, Any] = {}

    @staticmethod
    def at(
        task: Task, problem: Problem, x: Array, constants: Sequence[Range] = ()
    ) -> Search | None:
        """At the steady state near `x`, if that can be enclosed or need not be."""
        near, start = x[problem.kept], task.system._x()[problem.kept]
        sizes = np.maximum(np.abs(near), np.abs(start))
        sizes[sizes == 0] = 1.0
        enclosure = enclose(problem.compiled, near, as_written(constants), sizes)
        if enclosure is None and not constants:
            enclosure = refined(problem.compiled, near, sizes)
            has_moved = enclosure and (np.abs(enclosure.centre - near) > 1e-6 * sizes).any()
            if task.is_steady and has_moved:
                enclosure = None
        with suppress(VerificationError):
            return Search(task, Site(problem, enclosure, constants), x, not constants)
        return None

    def anew(self, task: Task) -> Search:
        """A quick search at the same equilibrium."""
        return Search(task, self.site, self.x, False, self.apart)

    def with_best(self, proposal: Proposal) -> Search:
        """A copy, for a proposal that a later one builds on to explain itself in."""
        earlier = copy(self)
        earlier.best = proposal
        return earlier

    def shared(self, make: Callable[[Search], T]) -> T:
        """What `make` derives from this search, made once for all the rules that need it."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return cast(T, self._shared[make])

    @cached_property
    def goal(self) -> Goal:
        start = self.task.system._x()[self.kept] if self.plant else None
        return Goal.of(self.field, self.task.request[self.kept], start)

    @cached_property
    def scalars(self) -> Partition:
        return Partition(self.field)

    @cached_property
    def owners(self) -> list[str]:
        """The block of each state."""
        owners = self.task.system.owners
        return [owners.get(name, name) for name in self.problem.states]

    @cached_property
    def given(self) -> Index | None:
        """Labels for the user's subsystems; a state that is left out stays with its block."""
        named = {state: name for name, states in self.task.groups.items() for state in states}
        pairs = zip(self.problem.states, self.owners, strict=True)
        return renumbered(named.get(state, (owner,)) for state, owner in pairs) if named else None

    @property
    def proved(self) -> Proved:
        """What the kernel makes of the best proposal."""
        return self.site.prove(self.best.argument) if self.best else Proved()

    @property
    def is_stable(self) -> bool:
        return self.best is not None and not self.proved.unstable

    @property
    def settled(self) -> bool:
        return self.best is not None and self.best.settles

    @property
    def coverage(self) -> float:
        """Of the best proof of convergence; negative if there is none with a region."""
        return merit(self.goal, self.best.region)[0] if self.best and self.settled else -1.0

    @property
    def is_finished(self) -> bool:
        if self.best is None or self.proved.unstable:
            return self.best is not None
        if self.task.verdict_only:
            return self.settled
        return self.best.is_final(self.goal) and (self.best.is_global or not self.task.widen)

    def would_improve(self, region: Interval | None, rule: str = "", settles: bool = True) -> bool:
        if self.best is None:
            return True
        coverage, volume = merit(self.goal, self.best.region)
        if rule not in ("", self.best.rule):
            volume += _CLEARLY_LARGER * self.field.size
        return (settles, *merit(self.goal, region)) > (self.best.settles, coverage, volume)

    def offer(self, proposal: Proposal) -> None:
        """Keep `proposal` if it is better, and the kernel accepts it."""
        better = self.would_improve(proposal.region, proposal.rule, proposal.settles)
        if proposal.extends:
            better = merit(self.goal, proposal.region)[0] >= self.coverage
        if (better or proposal.is_final(self.goal)) and self.accepts(proposal):
            self.best = proposal
            self.accepted.append(proposal)

    def accepts(self, proposal: Proposal) -> bool:
        if not (self.site.equilibrium or proposal.is_global):
            return False
        try:
            proved = self.site.prove(proposal.argument)
        except VerificationError:
            return False
        covered = proposal.region is None or proved.contains(proposal.region)
        return bool(covered and proved.settles >= proposal.settles)

    def piece(self) -> Piece:
        assert self.best
        return Piece(self.site.equilibrium, cast(AnyArgument, self.best.argument), self.near)
