"""All steady states in a region, each with its verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from phnet._errors import ComputationError, ModelError, listing
from phnet._figures import counted, given_range, with_unit
from phnet._progress import progress
from phnet.analysis._face import (
    Balance,
    Plant,
    RootSearch,
    conserved_near,
    number_text,
    operating_region,
    require_rest,
    starting_point,
    table,
)
from phnet.assembly._face import System, as_system, at_rest, lifted
from phnet.intervals._face import Interval, Range, in_arb
from phnet.stability._face import Certificate, Verdict, Verified, assumptions, noted, recheck
from phnet.symbolic._face import Array
from phnet.verification._face import require

_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Equilibrium:
    """A steady `state` by name, with the `verdict` and `certificate` that `check` gives for it."""

    state: Mapping[str, float]
    verdict: Verdict
    certificate: Certificate


@dataclass(frozen=True, repr=False)
class Equilibria:
    """The steady states of the plant `name`, as a sequence of `Equilibrium`, sorted by state.

    `complete` says that none in `region` is missing, by proof. If it is false, `reason` says why.
    `region` is what was searched: the request, cut to the states' physical bounds.
    """

    name: str
    region: Mapping[str, tuple[float, float]]
    reason: str | None
    _certificates: tuple[Certificate, ...]
    _assumptions: tuple[str, ...] = ()
    _inputs: tuple[str, ...] = ()

    @cached_property
    def _found(self) -> list[Equilibrium]:
        return [Equilibrium(c.equilibrium or {}, c.verdict, c) for c in self._certificates]

    @property
    def complete(self) -> bool:
        """Whether it is proved that the region holds no other steady state."""
        return self.reason is None

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._found)

    def __getitem__(self, index: int) -> Equilibrium:
        return self._found[index]

    def to_dict(self) -> dict[str, Any]:
        """What `phnet equilibria --json` prints."""
        return {
            "equilibria": [{"state": dict(one.state), "verdict": one.verdict} for one in self],
            "region": {
                k: [x if np.isfinite(x) else None for x in ends] for k, ends in self.region.items()
            },
            "complete": self.complete,
            "reason": self.reason,
            "inputs": list(self._inputs),
            "assumptions": list(self._assumptions),
        }

    def __repr__(self) -> str:
        count = f"{len(self) or 'no'} steady state{'s' * (len(self) > 1)}"
        lines = [f"{self.name}: {count}{' in the region' * bool(self.region)}"]
        units = self[0].certificate.units if self._found else {}
        if self._found:
            names = list(self[0].state)
            shown = names[:_MOST_COLUMNS]
            heads = [f"{name} [{units[name]}]" if name in units else name for name in shown]
            rows = [[one.verdict, *(number_text(one.state[n]) for n in shown)] for one in self]
            lines += table([["verdict", *heads], *rows])
            if len(names) > len(shown):
                lines.append(f"not shown: {listing(names[len(shown) :], 3)}")
        closing = f"not proved complete: {self.reason}" if self.reason else "complete: proved"
        searched = [
            with_unit(f"{k} from {given_range(ends)}", units.get(k))
            for k, ends in self.region.items()
        ]
        notes = [
            *noted("searched", searched),
            *noted("input", self._inputs),
            *noted("assumed", self._assumptions),
        ]
        return "\n".join([*lines, closing, *notes])

    def _rechecked(self, system: System) -> Verified:
        """Each verdict by its proof, and completeness by the interval search, both in Arb."""
        for each in self:
            if each.verdict != "undecided":
                ranges = recheck(system, each.certificate).uncertain
                require(not ranges, "a verdict is about other values than the plant's own")
        if self.complete:
            with in_arb():
                roots, reason = find_equilibria(system, self.region, len(self) + 1, math.inf)
            listed = [[each.state[name] for name in system.states] for each in self]
            floor = 1e-9 * np.abs(roots).max(initial=0)
            same = len(roots) == len(listed) and np.allclose(listed, roots, 1e-6, floor)
            require(same and reason is None, "its list is not shown to be complete")
        decided = sum(each.verdict != "undecided" for each in self)
        whole = ", and that none is missing from the region searched" * self.complete
        verdict = f"the verdicts of {counted(decided, 'steady state')}{whole}"
        return Verified(verdict, None, None, {}, tuple(assumptions(system, {})))


def equilibria(
    plant: Plant,
    *,
    region: Mapping[str, Any] | None = None,
    limit: int = 100,
    time_limit: float = 30.0,
) -> Equilibria:
    """The steady states of `plant` in `region`, each with its verdict.

    `region` maps states to (low, high), and defaults to the plant's. A state that it leaves out
    ranges over its physical bounds. The search lists at most `limit` steady states and takes at
    most about `time_limit` seconds; so does each check. The verdicts are local, and hold for the
    present values of the parameters: ranges under `uncertain` play no part. An input that follows
    a profile is held at the value that it starts from.
    """
    from phnet.stability._face import assumptions, check_root

    system = as_system(plant)
    if not system.states:
        raise ModelError(f"{system.name} has no states; read its variables with simulate")
    if not (isinstance(limit, Integral) and limit > 0):
        raise ModelError(f"limit is {limit!r}; give a whole number above 0", "limit")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise ModelError(f"time_limit is {time_limit!r}; give seconds above 0", "time_limit")
    if not isinstance(region, Mapping | None):
        raise ModelError("region: give ranges by state, as in {'tank.level': (0, 2)}", "region")
    ranges = operating_region(system, region)
    with progress("searching for steady states"):
        points, reason = find_equilibria(system, ranges, int(limit), float(time_limit))
    found = []
    with progress("checking steady states", len(points)) as bar:
        for x in points:
            found.append(check_root(system, x, time_limit))
            bar.advance()
    held = dict(zip(system.inputs, assumptions(system, {}), strict=False))
    following = tuple(held.pop(name) for name in system.inputs if name in system.profiles)
    searched = _searched(system, ranges)
    return Equilibria(system.name, searched, reason, tuple(found), following, (*held.values(),))


def find_equilibria(
    system: System, ranges: Mapping[str, tuple[float, float]], limit: int, seconds: float
) -> tuple[list[Array], str | None]:
    """The steady states in order, and why some may be missing."""
    size = len(system.states)
    start = lifted(system, starting_point(system, None, "operating_point"))
    balance = Balance(at_rest(system), conserved_near(system, start))
    lo, hi = np.array([ranges.get(name, (-np.inf, np.inf)) for name in balance.unknowns]).T
    box = Interval(np.maximum(lo, balance.low), np.minimum(hi, balance.high))
    for index in np.flatnonzero(box.lo > box.hi)[:1]:
        name = system.states[index]
        bounds = f"{balance.low[index]:g} to {balance.high[index]:g}"
        message = f"region: {name} lies outside its physical bounds; give a range within {bounds}"
        raise ModelError(message, f"region.{name}")
    with np.errstate(all="ignore"):
        search = RootSearch(balance, box, start, limit, seconds)
        reason = search.run()
    points = []
    for root in search.roots:
        try:
            require_rest(system, root.x)
        except ComputationError as error:
            reason = reason or f"one is left out: {error}"
        else:
            points.append(root.x[:size])
    if balance.sums:
        members = listing({state: None for row in balance.sums.values() for state in row}, 4)
        among = f", and {reason}" if reason else "; of those, none is missing"
        reason = (
            f"a sum over {members} is conserved, and each total has its own steady states; "
            f"only those with the initial total are listed{among}"
        )
    return sorted(points, key=_order), reason


def _searched(system: System, ranges: Mapping[str, Range]) -> dict[str, Range]:
    """The `ranges` within the physical bounds, and the bounds of the states that they leave out."""
    bounds, whole, found = system._structure.bounds, (-math.inf, math.inf), {}
    for name in system.states:
        (a, b), (c, d) = ranges.get(name, whole), bounds.get(name, whole)
        if name in ranges or (c, d) != whole:
            found[name] = max(a, c), min(b, d)
    return found


def _order(x: Array) -> list[float]:
    """Rounded, so that noise in one state does not outrank the next."""
    return [float(f"{value:.10g}") for value in x.tolist()]
