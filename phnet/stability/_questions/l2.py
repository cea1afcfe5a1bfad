"""L2 gains between inputs and outputs, and the uncertainty that they leave room for."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phnet._errors import ModelError, listing
from phnet._figures import bound, given_range
from phnet.analysis._face import Plant, chosen_inputs, output_expressions, with_outputs
from phnet.assembly._face import Point, System, uncertain_ranges
from phnet.intervals._face import Interval, Range, by_name, everything
from phnet.stability._check import TIME_LIMIT, Ranges, proving
from phnet.stability._explain.assumptions import assumptions
from phnet.stability._isolated import with_ports
from phnet.stability._proof_tree import Box
from phnet.stability._questions.answer import STOPS, Answer, not_covering
from phnet.stability._questions.bounded_real import StorageSearch
from phnet.stability._questions.driven import confined, driven_site, read_input_ranges, rest_of
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.goal import Goal
from phnet.symbolic._face import Array
from phnet.verification._face import (
    Confinement,
    Driven,
    GainBound,
    Site,
    driven_box,
    gain_by_states,
)

_SHARES = (1e-2, 1e-3, 1e-5, 1e-7)
_FROM_REST = "runs start at the operating point"


@dataclass(frozen=True, repr=False)
class L2Gain(Answer):
    """What `l2_gain` proved; true if `proved`, and otherwise `reason` says why not.

    From the equilibrium, and while the `inputs` keep to their ranges, the L2 norm of the deviation
    of the `outputs` is at most `gain` times that of the inputs.
    """

    proved: bool
    gain: float
    inputs: Box
    outputs: tuple[str, ...]
    reason: str | None = None

    @classmethod
    def _read_off(cls, system: System, claim: GainBound) -> L2Gain:
        assumed = _FROM_REST, *assumptions(system, claim.uncertain, claim.inputs)
        return cls(True, claim.gain, claim.inputs, tuple(claim.outputs), assumptions=assumed)

    def _lines(self) -> list[str]:
        if not self.proved:
            return [f"undecided: {self.reason}"]
        path = f"from {listing(self.inputs)} to {listing(self.outputs)}"
        return [
            f"the L2 gain {path} is at most {bound(self.gain, upper=True)}{_scope(self.inputs)}"
        ]


@dataclass(frozen=True, repr=False)
class RobustMargin(Answer):
    """What `robust_margin` proved; true if `proved`, and otherwise `reason` says why not.

    The equilibrium stays stable with any feedback from the deviation of the `outputs` to that of
    the `inputs` whose L2 gain is below `margin`, as long as the inputs keep to their ranges.
    """

    proved: bool
    margin: float
    inputs: Box
    outputs: tuple[str, ...]
    reason: str | None = None

    @classmethod
    def _read_off(cls, system: System, claim: GainBound) -> RobustMargin:
        margin = math.nextafter(1 / claim.gain, 0) if claim.gain else math.inf
        assumed = tuple(assumptions(system, claim.uncertain, claim.inputs))
        return cls(True, margin, claim.inputs, tuple(claim.outputs), assumptions=assumed)

    def _lines(self) -> list[str]:
        if not self.proved:
            return [f"undecided: {self.reason}"]
        path = f"from {listing(self.outputs)} to {listing(self.inputs)}"
        margin = bound(self.margin, upper=False)
        return [f"stable with any feedback {path} of gain below {margin}{_scope(self.inputs)}"]


def l2_gain(
    plant: Plant,
    inputs: Collection[str] | Ranges | None = None,
    outputs: Sequence[str] | None = None,
    *,
    at: Point = None,
    uncertain: Ranges | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> L2Gain:
    """Bound the L2 gain of `plant` from `inputs` to `outputs`; by default from its u to its y.

    `inputs` names inputs or parameters, or gives `{name: (low, high)}`. Without ranges the bound
    is for inputs of any size if that can be proved, and else for small ones, which it states.
    `at`, `uncertain` and `time_limit` are as in `check`.
    """
    system = with_outputs(with_ports(plant)[0], outputs)
    names, readings = output_expressions(system)
    given = isinstance(inputs, Mapping)
    free = {} if given else dict.fromkeys(chosen_inputs(system, inputs), (None, None))
    ranges = read_input_ranges(system, inputs if isinstance(inputs, Mapping) else free)
    if not names:
        raise ModelError("outputs: name at least one variable", "outputs")
    varied = uncertain_ranges(system, uncertain)
    assumed = (_FROM_REST, *assumptions(system, varied, ranges))
    try:
        with proving(system, time_limit):
            own, x = rest_of(system, at, varied)
            driven = Driven(system, ranges, varied, readings)
            site = driven_site(own, x, driven, varied)
            for valid, kept in _confinements(system, own, x, ranges, varied, given):
                assert site.equilibrium
                claim = GainBound(
                    "l2", valid, [*names], varied, site.equilibrium, kept, math.inf, []
                )
                if (claim := _least(site, driven.inputs, claim)).gain < math.inf:
                    return L2Gain._accepted(system, claim)
        reason = "no bound was found; see that the plant is stable, or narrow the inputs' ranges"
    except STOPS as stop:
        reason = str(stop)
    return L2Gain(False, math.inf, ranges, names, not_covering(reason, varied), assumptions=assumed)


def robust_margin(
    plant: Plant,
    inputs: Collection[str] | Ranges | None = None,
    outputs: Sequence[str] | None = None,
    *,
    at: Point = None,
    uncertain: Ranges | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> RobustMargin:
    """The largest norm-bounded uncertainty against which `plant` is proved stable.

    The uncertainty reads the deviation of the `outputs` and adds to the `inputs`. It may be
    nonlinear, time-varying or dynamic, but must vanish at the equilibrium: for an offset use
    `iss`, or `uncertain` in `check`. The arguments, with `at`, `uncertain` and `time_limit`, are
    as in `l2_gain`.
    """
    found = l2_gain(plant, inputs, outputs, at=at, uncertain=uncertain, time_limit=time_limit)
    margin = RobustMargin(False, 0.0, found.inputs, found.outputs, found.reason)
    if found.proved:
        margin = RobustMargin._read_off(with_ports(plant)[0], found._proof)
    return replace(
        margin, assumptions=found.assumptions[1:], _proof=found._proof, _plant=found._plant
    )


def _least(site: Site, inputs: range, claim: GainBound) -> GainBound:
    """`claim` with the least gain that is found."""
    field, box = site.field, driven_box(site, inputs, claim.inputs, claim.confinement)
    scale = Goal.of(field, everything(field.size).only(False), None).scale
    gain = gain_by_states(field, inputs, box, scale) * (1 + 1e-9)
    claim = replace(claim, gain=gain, scale=scale.tolist())
    fits = 0 < inputs.start <= MOST_MERGED
    return StorageSearch(field, inputs, box, scale).improved(claim) if fits else claim


def _confinements(
    system: System, own: System, x: Array, ranges: dict[str, Range], varied: Box, given: bool
) -> Iterator[tuple[dict[str, Range], Confinement | None]]:
    """Ranges of the inputs, each with what keeps the states in a box, if anything does."""
    if not given:
        yield ranges, None
    site = driven_site(own, x, Driven(system, ranges, varied), varied)
    rest = site.centre[len(x) : site.field.size]
    sizes = np.where(rest.mag > 0, rest.mag, 1.0)
    small = (by_name(ranges, rest + Interval(-share * sizes, share * sizes)) for share in _SHARES)
    for valid in [ranges] if given else small:
        if kept := confined(system, site, valid, varied, {}):
            yield valid, kept
    if given:
        yield ranges, None


def _scope(inputs: Box) -> str:
    everything = (-math.inf, math.inf)
    limited = [
        f"{k} in {given_range((a, b), '…')}" for k, (a, b) in inputs.items() if (a, b) != everything
    ]
    return f", for {', '.join(limited)}" if limited else ""
