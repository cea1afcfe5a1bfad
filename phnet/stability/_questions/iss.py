"""Input-to-state stability: how far inputs within given ranges can move the states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from phnet._errors import ComputationError
from phnet._figures import given_range, with_unit
from phnet.analysis._face import Plant
from phnet.assembly._face import Point, System, requested_region, require_mapping, uncertain_ranges
from phnet.intervals._face import covers
from phnet.stability._check import TIME_LIMIT, Ranges, proving
from phnet.stability._explain.assumptions import assumptions
from phnet.stability._isolated import with_ports
from phnet.stability._proof_tree import Box
from phnet.stability._questions.answer import STOPS, Answer, not_covering
from phnet.stability._questions.driven import confined, driven_site, read_input_ranges, rest_of
from phnet.stability._questions.trap import trapped
from phnet.stability._text import range_lines
from phnet.verification._face import (
    Driven,
    InputGains,
    Trap,
    input_gains,
    shown_decay,
    variable_bounds,
)

NOT_CONFINED = "no invariant set was found for inputs this large; narrow their ranges"


@dataclass(frozen=True, repr=False)
class InputBound(Answer):
    """What `iss` proved; true if `proved`, and otherwise `reason` says why not.

    While the `inputs` keep to their ranges, a run that starts in `region` keeps every state and
    output within `bounds`. In the long run a state is at most the sum of `gains[state][input]`
    times each input's largest deviation away from `equilibrium`. A gain is infinite where only
    terms of higher order pull back: the state still vanishes with the input, but more slowly.
    """

    proved: bool
    inputs: Box
    equilibrium: Mapping[str, float] | None = None
    region: Box | None = None
    bounds: Box | None = None
    gains: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    reason: str | None = None

    @classmethod
    def _read_off(cls, system: System, claim: InputGains | Trap) -> InputBound:
        kept, states = claim if isinstance(claim, Trap) else claim.confinement, system.states
        unbounded = [[math.inf] * len(kept.inputs)] * len(states)
        rows = zip(states, unbounded if isinstance(claim, Trap) else claim.gains, strict=True)
        gains = {name: dict(zip(kept.inputs, row, strict=True)) for name, row in rows}
        point = dict(zip(states, kept.equilibrium.centre, strict=False))
        return cls(
            True,
            kept.inputs,
            point,
            dict(zip(states, kept.region, strict=True)),
            claim.bounds,
            gains,
            assumptions=tuple(assumptions(system, getattr(kept, "uncertain", {}), kept.inputs)),
        )

    def _lines(self) -> list[str]:
        if self.bounds is None:
            return [f"undecided: {self.reason}"]
        ranges = ", ".join(
            with_unit(f"{k} in {given_range(ends, '…')}", self._units.get(k))
            for k, ends in self.inputs.items()
        )
        lines = range_lines(self.bounds, self.equilibrium or {}, self._units, outward=True)
        starts = range_lines(self.region or {}, self.equilibrium or {}, self._units)
        return [f"input-to-state stable: {ranges} keeps", *lines, "for runs that start in", *starts]

    def _headline(self) -> str:
        return f"{self._lines()[0]} runs from the certificate's region within its bounds"


def iss(
    plant: Plant,
    inputs: Ranges,
    *,
    region: Ranges | None = None,
    at: Point = None,
    uncertain: Ranges | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> InputBound:
    """Bound the states of `plant` while its `inputs` vary in any way within their ranges.

    - `inputs`: `{input or parameter: (low, high)}`; None leaves a side unbounded.
    - `region`: `{state: (low, high)}`, the initial states to cover; by default the equilibrium.
    - `at`, `uncertain` and `time_limit` are as in `check`.
    """
    system = with_ports(plant)[0]
    ranges = read_input_ranges(system, inputs)
    varied, given = uncertain_ranges(system, uncertain), require_mapping(region or {}, "region")
    # A signal within a range covers the constants within it.
    varied = {name: ends for name, ends in varied.items() if not covers(ranges, {name: ends})}
    requested_region(system, given, None, varied)
    assumed, point = tuple(assumptions(system, varied, ranges)), None
    try:
        with proving(system, time_limit):
            driven, (own, x) = Driven(system, ranges, varied), rest_of(system, at, varied)
            site = driven_site(own, x, driven, varied)
            point = dict(zip(system.states, site.field.middle.tolist(), strict=False))
            request = requested_region(system, given, x, varied)
            kept = confined(system, site, ranges, varied, request)
            if kept is None and not varied and (trap := trapped(system, x, ranges, request)):
                return InputBound._accepted(system, trap)
            if kept is None:
                raise ComputationError(NOT_CONFINED)
            decay = site.once(kept.argument, shown_decay)
            gains = (input_gains(driven, decay) * (1 + 1e-9)).tolist()
            claim = InputGains("iss", kept, variable_bounds(system, driven.names, decay.box), gains)
            return InputBound._accepted(system, claim)
    except STOPS as stop:
        return InputBound(
            False, ranges, point, reason=not_covering(stop, varied), assumptions=assumed
        )
