"""Puts a result that was saved before the kernel again, in Arb, and compares what it states."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from phnet._errors import ComputationError, ModelError
from phnet._figures import bound, given_range
from phnet._memory import collector_paused
from phnet.analysis._face import solve_steady
from phnet.assembly._face import System
from phnet.intervals._face import Interval, Range, from_ranges, in_arb
from phnet.stability._certificate import Certificate
from phnet.stability._explain.assumptions import assumptions
from phnet.stability._explain.conclusion import read_off
from phnet.stability._questions.answer import Answer
from phnet.stability._questions.iss import InputBound
from phnet.stability._ranges.pieces import nominal
from phnet.stability._text import noted
from phnet.stability._tube import confirm
from phnet.verification._face import (
    Proof,
    VerificationError,
    accept,
    is_narrow,
    plant_fingerprint,
    require,
    well_formed,
)

_MOST_CONVERTED = 8


@dataclass(frozen=True)
class Verified:
    """What `verify` confirmed: the `verdict`, from the initial states in `region`, with
    `decay_rate`, for all values in `uncertain`.

    `assumptions` says what else that rests on. It is read off the proof and the plant, and never
    off the text of the certificate.
    """

    verdict: str
    region: Mapping[str, Range] | None
    decay_rate: float | None
    uncertain: Mapping[str, Range]
    assumptions: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        everywhere = self.region and from_ranges(self.region.values()).is_everything
        scope = "every initial state" if everywhere else "the certificate's region"
        parts = [f"verified: {self.verdict}" + f" from {scope}" * bool(self.region)]
        if self.decay_rate:
            parts.append(f"with a decay rate of at least {bound(self.decay_rate, upper=False)}")
        parts += [f"for {k} from {given_range(ends)}" for k, ends in self.uncertain.items()]
        return "\n".join([", ".join(parts), *noted("assumed", self.assumptions)])


@collector_paused()
def recheck(system: System, result: Certificate | Answer) -> Verified:
    """Raises `VerificationError` unless all that `result` states is proved for `system`."""
    require(result._proof, "it holds no proof, as its check ended undecided")
    plant = (
        result._plant
        if isinstance(result, Answer)
        else cast(Proof, result._detached()._proof).plant
    )
    named = _as_named(system, plant)
    with in_arb(), well_formed():
        if isinstance(result, Certificate):
            found = _certificate(named, result, cast(Proof, result._proof))
        else:
            found = _answer(named, result)
    if named is system:
        return found
    own, read = system._constants(), named._constants()
    changed = [f"{k} is {x!r}, not {own[k]!r}" for k, x in read.items() if x != own[k]]
    return replace(found, assumptions=(*found.assumptions, *changed))


def _answer(system: System, answer: Answer) -> Verified:
    confirmed = answer._accepted(system, answer._proof)
    stated = replace(cast(Any, answer), reason=None, assumptions=confirmed.assumptions)
    require(confirmed == stated, "its figures are not those that its proof claims")
    uncertain = getattr(answer._proof, "uncertain", {})
    if isinstance(confirmed, InputBound):
        _require_at_rest(nominal(system, uncertain), confirmed)
    ranges = {**uncertain, **getattr(answer._proof, "over", {})}
    return Verified(confirmed._headline(), None, None, ranges, confirmed.assumptions)


def _require_at_rest(system: System, answer: InputBound) -> None:
    """Its equilibrium is the middle of an enclosure, which need be no root if that is wide."""
    claim = answer._proof
    box = getattr(claim, "confinement", claim).equilibrium.box[: len(system.states)]
    if not is_narrow(box):
        x = np.array([*(answer.equilibrium or {}).values()])
        with suppress(ComputationError):
            root = solve_steady(system, x)
            same = np.allclose(x, root, 1e-6, 1e-12 * box.mag.max().clip(max=1.0))
            require(same, "its equilibrium is not the one of its proof")


def _as_named(system: System, fingerprint: str) -> System:
    """The plant that a certificate names. In the first ones, floating point converted the units,
    so up to two quantities may have been read as one more or less in their 15th digit."""
    if any(plant_fingerprint(system, leaks) == fingerprint for leaks in (True, False)):
        return system
    values = system._constants()
    long = sorted({x for x in values.values() if float(f"{x:.13g}") != x == float(f"{x:.15g}")})
    changes = [
        (x, float(f"{x + sign * 10.0 ** (math.floor(math.log10(abs(x))) - 14):.15g}"))
        for x in long[:_MOST_CONVERTED]
        for sign in (-1, 1)
    ]
    pairs = itertools.combinations(changes, 2) if len(system.states) <= 100 else ()
    for changed in map(dict, [*([change] for change in changes), *pairs]):
        with suppress(ModelError):
            read = system.with_values({k: changed[x] for k, x in values.items() if x in changed})
            if plant_fingerprint(read) == fingerprint:
                return read
    raise VerificationError("it was made for another plant, or for other parameter or input values")


def _certificate(system: System, certificate: Certificate, proof: Proof) -> Verified:
    region = proof.region and dict(zip(proof.states, map(tuple, proof.region), strict=False))
    stated = certificate.verdict, certificate.region, certificate.decay_rate
    same = stated == (proof.verdict, region, proof.decay_rate)
    require(same, "its verdict, region or decay rate is not the one that its proof claims")
    x = np.array([(certificate.equilibrium or {}).get(name, np.nan) for name in system.states])
    uncertain = {name: ends for name, ends in proof.ranges.items() if name in system.units}
    root = np.nan_to_num(x)
    if not all(piece.equilibrium and is_narrow(piece.equilibrium.box) for piece in proof.pieces):
        # An enclosure around a point that is no root is wide enough to hold that point too.
        with suppress(ComputationError, ModelError):
            root = solve_steady(nominal(system, uncertain), root, proof.sums)
    theorem = accept(system, proof, root)
    # Digits beyond the sixth, and sums that cancel, were always left to floating point.
    room = 1e-6 * np.abs(x) + 1e-12 * np.abs(x).max()
    near = (Interval(x).within(theorem.equilibrium + Interval(-room, room)) & np.isfinite(x)).all()
    require(near or certificate.equilibrium is None, "its equilibrium is not the one of its proof")
    if certificate.tube:
        confirm(certificate.tube, theorem)
    found = read_off(theorem, certificate.request)
    require(found.is_global or not certificate.is_global, "its region is not the whole space")
    claimed = certificate.covers_request is not False or certificate.coverage == 1
    unasked = not (certificate.request or certificate.covers_request)
    require(found.covers_request or unasked or not claimed, "its region does not cover its request")
    overstated = (certificate.coverage or 0) > (found.coverage or 0) + 1e-3
    require(not overstated, "it overstates the share of its request that is covered")
    assumed = *assumptions(system, {}, uncertain), *found.assumptions
    return Verified(found.verdict, found.region, found.decay_rate, uncertain, assumed)
