"""What the answers to all questions share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

from phnet._deadline import OutOfTime
from phnet._errors import ComputationError, listing
from phnet.assembly._face import System
from phnet.stability._explain.assumptions import known_units
from phnet.stability._text import noted
from phnet.verification._face import VerificationError, plant_fingerprint, well_formed


@dataclass(frozen=True, repr=False, kw_only=True)
class Answer(ABC):
    """It is true if it is proved. `assumptions` lists what was held fixed or may vary."""

    assumptions: tuple[str, ...] = ()
    _units: dict[str, str] = field(default_factory=dict, compare=False)
    _proof: Any = field(default=None, compare=False)
    _plant: str = field(default="", compare=False)

    @classmethod
    @abstractmethod
    def _read_off(cls, system: System, claim: Any) -> Self:
        """The answer that `claim` gives, with its assumptions, once the kernel has accepted it."""

    @abstractmethod
    def _lines(self) -> list[str]: ...

    @classmethod
    def _accepted(cls, system: System, claim: Any) -> Self:
        with well_formed():
            claim.check(system)
        answer, plant = cls._read_off(system, claim), plant_fingerprint(system)
        varied = getattr(answer, "inputs", ())
        units = known_units(system, [*system.inputs, *varied, *(system.outputs or ())])
        return replace(answer, _units=units, _proof=claim, _plant=plant)

    def _headline(self) -> str:
        """The answer in one line, which leaves out its tables."""
        return self._lines()[0]

    def __bool__(self) -> bool:
        return bool(cast(Any, self).proved)

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *noted("assumed", self.assumptions)])


STOPS = (OutOfTime, ComputationError, VerificationError)
"""What ends a search with no answer. Its text is the reason."""


def not_covering(reason: object, uncertain: Collection[str]) -> str:
    """The `reason`, and that the ranges may be its cause."""
    if not uncertain:
        return str(reason)
    remedy = "narrow them, or pass uncertain={} to ask about the plant's own values"
    return f"{reason}; the answer must cover the uncertain values of {listing(uncertain)}: {remedy}"
