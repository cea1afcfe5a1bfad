"""Sizes the boxes of the arguments for plants with unknowns, dead times, sampling or events."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from phnet._deadline import tick
from phnet.assembly._face import System
from phnet.intervals._face import Interval, Range, as_ranges, everything, from_ranges, quiet
from phnet.stability._proof_tree import Account, Step, Subsystem, Verdict, invariance
from phnet.stability._search.effort import largest
from phnet.stability._search.search import Proposal, Search
from phnet.symbolic._face import Array
from phnet.verification._face import (
    Confined,
    Inclusion,
    VerificationError,
    extended,
    included,
    well_formed,
)

C = TypeVar("C", bound=Confined)
_UNASKED = 0.05
"""The share of its usual deviation that a state gets which the request leaves out."""
_GROWTHS = (1.02, 1.05, 1.1, 1.2, 1.3, 1.5)


class Around:
    """The plant right at the equilibrium: its slopes `W`, in units of `scale`."""

    def __init__(self, search: Search) -> None:
        self.search, self.site, self.problem = search, search.site, extended(search.site)
        own, size = self.problem.own, len(self.problem.states)
        self.centre = self.site.centre[:size]
        self.box: list[Range] = as_ranges(search.field.nearby[:size])
        self.inclusion: Inclusion = self.site.once(self.box, included)
        states = search.goal.scale[:own]
        signals = np.abs(self.inclusion.matrix.mid[own:])
        self.scale = np.append(states, np.zeros(len(signals)))
        for _ in signals:
            self.scale[own:] = signals @ self.scale
        self.scale[self.scale < 1e-200] = 1.0
        self.W: Array = self.inclusion.matrix.mid * self.scale / self.scale[:, None]

    def accepts(self, argument: Confined) -> bool:
        try:
            self.site.prove(argument)
        except VerificationError as refusal:
            self.search.remark = str(refusal)
            return False
        return True

    def everywhere(self, argument: Confined) -> Confined | None:
        box, start = (as_ranges(everything(n)) for n in (len(self.box), self.problem.own))
        wide = replace(argument, box=box, start=start)
        return wide if self.accepts(wide) else None

    @quiet
    def largest(self, argument: Confined, usual: Array) -> Confined | None:
        """The `argument` from the request, or from as much of it as works.

        `usual` gives the proportions of the states where there is no request.
        """
        goal, own = self.search.goal, self.problem.own
        reach = np.maximum(goal.below, goal.above)[:own]
        asked = goal.asked[:own] & (reach > 0)
        reach = np.where(np.isfinite(reach), reach, 1e6 * goal.scale[:own])
        is_set = bool(asked.any())
        spread = _UNASKED * (reach / usual)[asked].max() if is_set else 1.0
        shape = np.where(asked, reach * (1 + 1e-9), spread * usual)
        low, high, best = 0.0, np.inf, None
        size, least = 1.0, 1e-13
        if is_set and not self.search.thorough:
            # A piece of the ranges is better halved than given a tiny region.
            least = 0.5 if self.problem.conserved else 1e-3
        while high > (1.05 if self.search.thorough else 8) * low and least < size < 1e4:
            tick()
            if found := self._fitted(argument, size * shape):
                low, best = size, found
                if is_set and size == 1:
                    break
            else:
                high = size
            size = high / 8 if not low else 8 * low if high == np.inf else np.sqrt(low * high)
        return best

    @quiet
    def around(self, argument: C, shape: Array) -> C | None:
        """The `argument` from the largest box of this `shape`, whatever the request."""
        found = largest(
            lambda size: self._fitted(argument, size * shape), 0.1, most=1, precision=1.5
        )
        return found and found[1]

    def _fitted(self, argument: C, radii: Array) -> C | None:
        """The box grows until it holds the runs that its own slopes allow."""
        start = as_ranges(self.centre[: self.problem.own] + Interval(-radii, radii))
        argument = replace(argument, box=self.box, start=start)
        with suppress(VerificationError), well_formed():
            for growth in _GROWTHS:
                needed = argument.reach(self.site)
                if needed.within(from_ranges(argument.box)).all() and self.accepts(argument):
                    return argument
                room = needed.rad * (growth - 1) + 1e-15 * needed.mag + 1e-250
                argument = replace(argument, box=as_ranges(needed + Interval(-room, room)))
            return argument if self.accepts(argument) else None
        return None

    def fastest(self, argument: Confined, most: float) -> Confined:
        """The same with a rate nearer to `most`, if its inequality has room for that."""
        faster = (replace(argument, rate=share * most) for share in (0.95, 0.7, 0.4, 0.15, 0.04))
        return next((f for f in faster if f.rate > argument.rate and self.accepts(f)), argument)

    def proposals(
        self, rule: str, argument: Confined | None, detail: str
    ) -> Iterator[Proposal | None]:
        if argument is not None:
            region = None
            if argument.start is not None:
                region = from_ranges([*argument.start, *argument.box[self.problem.own :]])
            explain = _explaining(rule, argument, detail)
            yield Proposal(rule, region, lambda: argument, explain, region is not None)


def subsystems(system: System, verdict: Verdict) -> tuple[Subsystem, ...]:
    """All states as one group, named by their blocks."""
    blocks = list(dict.fromkeys(system.owners.values()))
    name = " + ".join(blocks) if len(blocks) <= 4 else system.name
    return (Subsystem(name, system.states, verdict),)


def _explaining(rule: str, argument: Confined, detail: str) -> Callable[[Search], Account]:
    def explain(search: Search) -> Account:
        verdict: Verdict = "asymptotically stable" if argument.start else "unstable"
        (whole,) = subsystems(extended(search.site).system, verdict)
        if argument.start is None:
            return Account((whole,), (Step("instability", (whole.name,), detail),), reason=detail)
        steps = [Step(rule, (whole.name,), detail)]
        if not from_ranges(argument.box).is_everything:
            steps.append(invariance([whole], "no run leaves the box on which the bounds hold"))
        return Account((replace(whole, decay_rate=argument.rate),), tuple(steps))

    return explain
