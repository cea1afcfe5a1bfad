"""Passivity of a block, a network or a plant at its ports, around its operating point."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from phnet._errors import ComputationError, ModelError, listing
from phnet._figures import bound
from phnet.analysis._face import Plant, chosen_inputs, chosen_names
from phnet.assembly._face import Point, System, requested_region, require_mapping, uncertain_ranges
from phnet.intervals._face import Range, everything, from_ranges
from phnet.stability._check import TIME_LIMIT, Ranges, proving
from phnet.stability._explain.assumptions import assumptions
from phnet.stability._isolated import with_ports
from phnet.stability._proof_tree import Box
from phnet.stability._questions.answer import STOPS, Answer, not_covering
from phnet.stability._questions.driven import rest_of
from phnet.stability._rules.energy.reach import EnergySearch
from phnet.stability._rules.energy.storages import Storages
from phnet.stability._search.effort import largest
from phnet.stability._search.search import Search, Task
from phnet.stability._strategy import solve
from phnet.stability._text import range_lines
from phnet.symbolic._face import Array
from phnet.verification._face import (
    NOT_ENCLOSED,
    Dissipativity,
    Form,
    Kind,
    PortBalance,
    Problem,
    Vector,
    VerificationError,
    has_index,
    require_varying,
)

_WIDEST = 1e30


@dataclass(frozen=True, repr=False)
class Passivity(Answer):
    """What `passivity` proved: the `verdict`, or "undecided" and the `reason`; true if `proved`.

    With u and y the deviations of `ports` (input: output), H' <= u' y holds while states and inputs
    are in `region`, which is everything if `is_global`. H' is also at most
    u' y - `input_index` |u|^2, and at most u' y - `output_index` |y|^2. A negative index is a
    shortage of passivity, and None means that no bound was found.
    """

    verdict: Kind
    ports: Mapping[str, str]
    region: Box | None = None
    is_global: bool = False
    input_index: float | None = None
    output_index: float | None = None
    reason: str | None = None

    @property
    def proved(self) -> bool:
        """Whether the verdict is anything but undecided."""
        return self.verdict != "undecided"

    @classmethod
    def _read_off(cls, system: System, claim: Dissipativity) -> Passivity:
        whole = from_ranges(claim.region.values()).is_everything
        indices = claim.input_index, claim.output_index
        assumed = tuple(assumptions(system, {}, claim.ports))
        return cls(claim.verdict, claim.ports, claim.region, whole, *indices, assumptions=assumed)

    def _lines(self) -> list[str]:
        pairs = listing([f"({u}, {y})" for u, y in self.ports.items()]) or "no ports"
        lines = [f"{self.verdict} at {pairs}" + (f": {self.reason}" if self.reason else "")]
        for name, index in (("input", self.input_index), ("output", self.output_index)):
            lines += [f"{name} index: {bound(index, upper=False)}"] if index else []
        if self.region and not self.is_global:
            lines += ["while", *range_lines(self.region, {}, self._units)]
        return lines

    def _headline(self) -> str:
        return self._lines()[0] + ("" if self.is_global else ", within the certificate's region")


def passivity(
    plant: Plant,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    region: Ranges | None = None,
    at: Point = None,
    uncertain: Ranges | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Passivity:
    """Prove `plant` lossless, passive or strictly passive, with H shifted to its operating point.

    - `inputs` and `outputs` pair up as the ports. By default these are the open power ports of a
      block or network, or else all inputs with their passive outputs G' grad H.
    - `region`: `{state or input: (low, high)}`, where the inequality must hold. By default that is
      everywhere if possible, and else as large a box as can be found.
    - `at`, `uncertain` and `time_limit` are as in `check`. Passivity is shown for one value of
      each parameter, so with uncertain ones the answer is "undecided".
    """
    system, opened = with_ports(plant)
    ports = _ports(system, opened, inputs, outputs)
    require_varying(system, dict.fromkeys(ports, (-math.inf, math.inf)), "inputs")
    given, varied = require_mapping(region or {}, "region"), uncertain_ranges(system, uncertain)
    requested_region(system, given, None, also=ports)
    assumed = tuple(assumptions(system, varied, ports))
    try:
        with proving(system, time_limit):
            if varied:
                raise ComputationError("passivity cannot be shown for a range of values")
            x = rest_of(system, at, {})[1]
            claim, reason = _Ports(system, ports, x).claim(
                requested_region(system, given, x, also=ports)
            )
            return replace(Passivity._accepted(system, claim), reason=reason)
    except STOPS as stop:
        return Passivity("undecided", ports, reason=not_covering(stop, varied), assumptions=assumed)


def _ports(
    system: System,
    opened: Mapping[str, str],
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | None,
) -> dict[str, str]:
    chosen = chosen_inputs(system, [*opened] if opened and inputs is None else inputs)
    if outputs is None:
        names = [opened.get(name, f"y({name})") for name in chosen]
    elif len(names := list(chosen_names(outputs, system.units, "outputs", "variable"))) != len(
        chosen
    ):
        raise ModelError(
            f"outputs: give one for each input, which are {listing(chosen)}", "outputs"
        )
    for name, output in zip(chosen, names, strict=True):
        if output not in system.units and name not in system.inputs:
            raise ModelError(f"outputs: {name} is a parameter, so name its output", "outputs")
    return dict(zip(chosen, names, strict=True))


class _Ports:
    """Searches for the box on which the `ports` are passive around the steady state `x`."""

    def __init__(self, system: System, ports: dict[str, str], x: Array) -> None:
        task = Task(system, everything(len(x)).only(False), {}, solve)
        if (search := Search.at(task, Problem(system), x)) is None:
            raise ComputationError(NOT_ENCLOSED)
        storages, values = search.shared(Storages), system._values(search.x)
        self._energy = EnergySearch(search, storages.own)
        if (share := self._energy.share()) is None:
            raise ComputationError("H has no strict minimum at the operating point")
        self._given = ports, search.site.equilibrium, storages.claim(storages.own, share)
        self._balance, self._size = PortBalance(system, *self._given), len(x)
        self._rest = [values[name] for name in self._balance.names]

    def claim(self, request: Box) -> tuple[Dissipativity, str | None]:
        """And the reason if it is undecided."""

        def local(size: float) -> list[Range]:
            steps = [size * (abs(u) or 1) for u in self._rest[self._size :]]
            return self._covering(request, [*self._energy.reach(size), *((-r, r) for r in steps)])

        balance, reason = self._balance, None
        reach = self._covering(request, [(-math.inf, math.inf)] * len(self._rest))
        if not self._holds(reach):
            found = self._holds(local(1e-9)) and largest(lambda s: self._holds(local(s)), most=1e6)
            reach = local(found[0]) if found else reach if self._verdict(reach) else local(1e-3)
        form, verdict = balance.lower_form(reach)
        if isinstance(place := form.squares() if verdict == "undecided" else None, int):
            reason = f"the dissipated power is not shown to be positive at {balance.names[place]}"
        region, indices = (
            balance.region(reach) | dict(request),
            (_index(form, balance.inputs), _index(form, balance.outputs)),
        )
        return Dissipativity("passivity", *self._given, reach, region, verdict, *indices), reason

    def _covering(self, request: Box, reach: list[Range]) -> list[Range]:
        """`reach`, but a little beyond `request` for the variables which that names."""
        for k, name in enumerate(self._balance.names):
            if name in request:
                x, (low, high) = self._rest[k], request[name]
                spare = 1e-9 * sum(abs(v) for v in (x, low, high) if math.isfinite(v)) + 1e-300
                reach[k] = min(low - x, 0.0) - spare, max(high - x, 0.0) + spare
        return reach

    def _verdict(self, reach: Sequence[Range]) -> Kind | None:
        """None where the power has no bound."""
        with suppress(VerificationError):
            return self._balance.lower_form(reach)[1]
        return None

    def _holds(self, reach: Sequence[Range]) -> bool | None:
        return self._verdict(reach) not in (None, "undecided") or None


def _index(form: Form, vectors: Sequence[Vector]) -> float | None:
    """Nearly the largest c for which `form` is at least c times the sum of the (v' w)^2."""

    def holds(c: float) -> bool | None:
        return has_index(form, vectors, c) or None

    if not any(vectors):
        return None
    if holds(0.0):
        found = holds(1 / _WIDEST) and largest(holds, most=_WIDEST, precision=1.0001)
        return found[0] if found else 0.0
    found = holds(-_WIDEST) and largest(lambda s: holds(-1 / s), most=_WIDEST, precision=1.0001)
    return -1 / found[0] if found else None
