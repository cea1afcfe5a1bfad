"""Decay of a subsystem, or of an observer's error, whatever the other states do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from phnet._errors import ComputationError, ModelError, listing
from phnet._figures import bound
from phnet.analysis._face import Plant, solve_steady, starting_point
from phnet.assembly._face import (
    System,
    is_distance,
    ranges_around,
    require_mapping,
    uncertain_ranges,
)
from phnet.intervals._face import Range, as_box, as_ranges, by_name, covers, from_ranges
from phnet.stability._check import TIME_LIMIT, Ranges, proving
from phnet.stability._explain.assumptions import assumptions, range_with_unit
from phnet.stability._isolated import with_ports
from phnet.stability._proof_tree import Box
from phnet.stability._questions.answer import STOPS, Answer, not_covering
from phnet.stability._rules.quadratic import propose as quadratic
from phnet.stability._rules.small_gain import propose as small_gain
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import (
    Row,
    coupled,
    either,
    few,
    follow,
    modest_request,
    no_region,
    requested,
    sharpen,
    solve,
)
from phnet.stability._text import range_lines
from phnet.verification._face import Contraction, UniformDecay, error_site, require_varying

# These bound each cell of the other variables by itself, so those may move.
_RULES = (
    Row(small_gain.boxes),
    Row(small_gain.merged_boxes, [coupled]),
    Row(quadratic.boxes, [coupled]),
    Row(small_gain.level_sets),
    Row(small_gain.merged_level_sets, [either(requested, no_region)]),
    Row(quadratic.level_sets, [either(few, no_region, modest_request)]),
)


@dataclass(frozen=True, repr=False)
class ErrorDecay(Answer):
    """What `decays` proved; true if `proved`, and otherwise `reason` says why not.

    Errors that start in `region` shrink at least like exp(-`decay_rate` t), up to a constant.
    `is_global` says that they may start anywhere.
    """

    proved: bool
    decay_rate: float | None = None
    region: Box | None = None
    is_global: bool = False
    reason: str | None = None

    @classmethod
    def _read_off(cls, system: System, claim: UniformDecay) -> ErrorDecay:
        box = from_ranges(claim.region)
        region = by_name(claim.errors, box)
        covered, assumed = (
            covers(region, claim.request),
            _assumed(system, claim.uncertain, claim.over),
        )
        return cls(covered, claim.rate, region, box.is_everything, assumptions=assumed)

    def _lines(self) -> list[str]:
        if not (self.decay_rate and self.region):
            return [f"undecided: {self.reason}"]
        head = (
            f"the error dies out at least as fast as exp(-{bound(self.decay_rate, upper=False)} t)"
        )
        head += ", with t in s" if self._units else ""
        lines = [head + ", from any start"] if self.is_global else [head + ", from"]
        lines += (
            [] if self.is_global else range_lines(self.region, dict.fromkeys(self.region, 0.0), {})
        )
        return lines + [f"not covered: {self.reason}"] * (not self.proved)

    def _headline(self) -> str:
        return self._lines()[0] + ("" if self.is_global else " the certificate's region")


def _assumed(system: System, uncertain: Box, over: Box) -> tuple[str, ...]:
    moving = (f"{k} varies in any way from {range_with_unit(system, k, over[k])}" for k in over)
    return *assumptions(system, uncertain, over), *moving


def _over(system: System, given: Ranges) -> dict[str, Range]:
    """The distances of states are from the steady state, which is sought only for them."""
    centre = {**system.initial_state, **system._constants()}
    if any(is_distance(value) and name not in system._constants() for name, value in given.items()):
        x = solve_steady(system, starting_point(system, None, "operating_point"))
        centre |= dict(zip(system.states, x.tolist(), strict=True))
    return ranges_around(given, centre, system.units, "over", "state or input")


def decays(
    plant: Plant,
    errors: Mapping[str, str] | Sequence[str],
    *,
    over: Ranges | None = None,
    region: Ranges | None = None,
    uncertain: Ranges | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> ErrorDecay:
    """Prove that `errors` die out with one Lyapunov function, however the rest of `plant` moves.

    - `errors`: expressions such as "observer.x - tank.x", in a list or by name. Each must be
      linear in a state of its own, which `over` leaves out.
    - `over`: `{state, input or parameter: (low, high)}`, within which these may vary in any way.
      Other states may take any value; other inputs keep theirs.
    - `region`: `{error: (low, high)}`, the initial errors to cover.
    - `uncertain` and `time_limit` are as in `check`.
    """
    system = with_ports(plant)[0]
    ranges = _over(system, require_mapping(over or {}, "over"))
    require_varying(system, ranges, "over")
    listed = [errors] if isinstance(errors, str) else errors
    named = listed if isinstance(listed, Mapping) else {text: text for text in listed}
    texts = {name: str(text) for name, text in named.items()}
    if not texts:
        raise ModelError("errors: give at least one expression", "errors")
    request = ranges_around(region or {}, dict.fromkeys(texts, 0.0), {}, "region", "error")
    varied = uncertain_ranges(system, uncertain)
    try:
        with proving(system, time_limit):
            site = error_site(system, texts, ranges, varied)
            task = Task(system, as_box(texts, request), {}, solve)
            search = Search(task, site, np.zeros(len(texts)))
            follow(_RULES, search)
            sharpen(search)
            if not (search.best and (box := search.best.region)):
                free = [
                    k for k in site.problem.names[len(texts) :] if k not in {**ranges, **varied}
                ]
                remedy = f"; give ranges for {listing(free)}" if free else ""
                raise ComputationError(f"no one function was found that falls throughout{remedy}")
            shown = cast(Contraction, search.best.argument), search.near, request, as_ranges(box)
            claim = UniformDecay(
                "decay", texts, ranges, varied, *shown, (search.near or search.proved).rate
            )
            answer = ErrorDecay._accepted(system, claim)
    except STOPS as stop:
        assumed = _assumed(system, varied, ranges)
        return ErrorDecay(False, reason=not_covering(stop, varied), assumptions=assumed)
    return answer or replace(answer, reason=f"the region is covered for {search.coverage:.1%}")
