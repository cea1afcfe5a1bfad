"""Proved results as JSON files, and their re-check against a plant."""

from __future__ import annotations

import json
import math
from array import array
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from hashlib import sha256
from typing import Any, NotRequired, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, from_json, to_json
from typing_extensions import TypedDict

from phnet._errors import ModelError
from phnet._files import FilePath, read_text, write_atomically
from phnet._memory import collector_paused
from phnet.assembly._face import System, as_system
from phnet.intervals._face import Range
from phnet.io._packing import Unpacker, packed
from phnet.model._face import Block, Network
from phnet.stability._face import (
    Answer,
    Certificate,
    ErrorDecay,
    InputBound,
    L2Gain,
    Passivity,
    RobustMargin,
    Step,
    Subsystem,
    Tube,
    Verdict,
    Verified,
    recheck,
)
from phnet.studies._face import Equilibria, Sweep
from phnet.verification._face import (
    Dissipativity,
    GainBound,
    InputGains,
    Proof,
    Trap,
    UniformDecay,
    VerificationError,
    require,
)

VERSION = 1
_MOST_PLAIN = 1000
"""The long lists of a plant with more states are packed."""
MAX_BYTES = 2**32
_OPTIONAL = ("units", "warnings", "counterexample", "tube")
_Box = dict[str, tuple[float | None, float | None]]


class _Content(TypedDict):
    """Version 1: the keys of `Certificate.to_dict`, and the proof."""

    name: str
    verdict: Verdict
    equilibrium: dict[str, float] | None
    region: _Box | None
    is_global: bool
    request: _Box
    covers_request: bool | None
    coverage: float | None
    decay_rate: float | None
    subsystems: tuple[Subsystem, ...]
    steps: tuple[Step, ...]
    loop: tuple[str, ...]
    assumptions: tuple[str, ...]
    reason: str | None
    units: NotRequired[dict[str, str]]
    warnings: NotRequired[list[str]]
    counterexample: NotRequired[dict[str, float]]
    tube: NotRequired[Tube]
    proof: Proof | None


Result = Certificate | Answer | Equilibria | Sweep
_KINDS: dict[str, tuple[Any, str, Any]] = {
    "iss": (InputBound, "_proof", InputGains | Trap | None),
    "l2_gain": (L2Gain, "_proof", GainBound | None),
    "robust_margin": (RobustMargin, "_proof", GainBound | None),
    "passivity": (Passivity, "_proof", Dissipativity | None),
    "decays": (ErrorDecay, "_proof", UniformDecay | None),
    "equilibria": (Equilibria, "_certificates", None),
    "sweep": (Sweep, "_certificates", None),
}
"""For the other results: their class, the field that holds their proof, and its type."""


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(list[kind], config=ConfigDict(extra="forbid", ser_json_inf_nan="strings"))


@collector_paused()
def save_certificate(certificate: Result, path: FilePath) -> None:
    """Write `certificate`, with its whole proof, to the JSON file `path`.

    It is the result of `check`, of `equilibria`, of a `sweep` of checks, or of a function in
    `phnet.stability`.
    """
    if isinstance(certificate, Certificate) and len(certificate.equilibrium or ()) > _MOST_PLAIN:
        content = {"packed": True, **_packed(certificate)}
    else:
        content = _written(certificate)
    entries = {"phnet_certificate": VERSION, "checksum": _checksum(content), **content}
    lines = (f"{json.dumps(k)}: {to_json(v).decode()}" for k, v in entries.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _packed(result: Certificate) -> dict[str, Any]:
    # The long entries go in as they are, which spares a copy of each item.
    long: dict[str, Any] = {"subsystems": result.subsystems, "region": result.region}
    summary = replace(result, subsystems=(), region=None).to_dict() | long
    content = {k: packed(v) for k, v in summary.items() if v or k not in _OPTIONAL}
    return {**content, "proof": packed(result._detached()._proof)}


def _written(result: Result) -> dict[str, Any]:
    if isinstance(result, Certificate):
        summary = {k: v for k, v in result.to_dict().items() if v or k not in _OPTIONAL}
        return {**summary, "proof": _plain(Proof | None, _listed(result._detached()._proof))}
    for question, (kind, held, claim) in _KINDS.items():
        if type(result) is kind:
            entries = {
                k: _plain(hint, getattr(result, k)) for k, hint in _entries(kind, held).items()
            }
            proof = getattr(result, held)
            if claim is None and proof is None:
                raise ModelError(
                    "this sweep kept no proofs; only the task 'check' does, and only while the "
                    "points times the states are at most a million"
                )
            proof = (
                _plain(claim, _listed(proof))
                if claim
                else [each and _written(each) for each in proof]
            )
            return {"question": question, **entries, "proof": proof}
    raise ModelError(f"cannot save {result!r}; give the result of phnet.check")


def _read(data: dict[str, Any]) -> Any:
    if "question" not in data:
        content = _typed(_Content, data)
        region = None if content["region"] is None else _opened(content["region"])
        proof, request = content.pop("proof"), _opened(content["request"])
        return Certificate(**{**content, "region": region, "request": request}, _proof=proof)
    kind, held, claim = _KINDS[data["question"]]
    entries = {name: _typed(hint, data[name]) for name, hint in _entries(kind, held).items()}
    if claim:
        return kind(**entries, **{held: _typed(claim, data["proof"])})
    listed = _typed(list[dict[str, Any] | None], data["proof"])
    require(not any(each and "question" in each for each in listed), "a part is no certificate")
    return kind(**entries, **{held: tuple(each and _read(each) for each in listed)})


def _entries(kind: Any, held: str) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {each.name: hints[each.name] for each in fields(kind) if each.name != held}


def _plain(kind: Any, value: Any) -> Any:
    """An entry that the first files of this version lacked is written only where it is used."""
    return from_json(_adapter(kind).dump_json([value]).replace(b',"fractions":null', b""))[0]


def _listed(claim: Any) -> Any:
    """With lists in place of the arrays that hold its sparse matrices."""
    if isinstance(claim, array):
        return claim.tolist()
    if isinstance(claim, list) and claim and is_dataclass(claim[0]):
        return [*map(_listed, claim)]
    if is_dataclass(claim) and not isinstance(claim, type):
        return replace(claim, **{f.name: _listed(getattr(claim, f.name)) for f in fields(claim)})
    return claim


def _typed(kind: Any, data: Any) -> Any:
    return _adapter(kind).validate_python([data])[0]


@collector_paused()
def load_certificate(path: FilePath) -> Any:
    """Read the result in the file `path`. Trust it only once `verify` has accepted it."""
    try:
        data = json.loads(read_text(path, max_bytes=MAX_BYTES))
    except json.JSONDecodeError as error:
        problem = f"{path}:{error.lineno}: this is not valid JSON ({error.msg})"
        raise ModelError(f"{problem}; write it again with check --certificate") from None
    except ModelError:
        raise
    except (RecursionError, ValueError):
        data = None
    version = data.pop("phnet_certificate", None) if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise ModelError(f"{path} is no phnet certificate; write one with check --certificate")
    if version > VERSION:
        raise ModelError(f"{path} has format version {version}; upgrade phnet to read it")
    checksum = data.pop("checksum", None)
    try:
        plain = {k: v for k, v in data.items() if k != "packed"}
        result = _read(Unpacker(MAX_BYTES)(plain) if data.get("packed") else plain)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"][1:])[:80]
        raise VerificationError(f"{path} is damaged at {place}: {first['msg'].lower()}") from None
    except VerificationError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise VerificationError(f"{path} is damaged at {error}") from None
    require(checksum == _checksum(data), f"{path} was changed after it was written")
    return result


def verify(plant: System | Network | Block, certificate: Result | FilePath) -> Verified:
    """Re-check `certificate`, or the one in that file, against `plant`, in Arb and with no search.

    Returns what was confirmed. Raises `VerificationError` if the certificate was changed, is for
    another plant, holds no proof, or fails in any step.
    """
    system = as_system(plant)
    result = certificate if isinstance(certificate, Result) else load_certificate(certificate)
    try:
        return (
            result._rechecked(system)
            if isinstance(result, Equilibria | Sweep)
            else recheck(system, result)
        )
    except (VerificationError, ModelError) as error:
        raise VerificationError(f"the certificate is refused: {error}") from None


def _checksum(content: Mapping[str, Any]) -> str:
    """Of the values, not of their spelling. It guards the parts that no proof speaks of."""
    try:
        text: bytes | str = to_json(content)
    except PydanticSerializationError:  # Only the slower writer takes half a surrogate pair.
        text = json.dumps(content)
    values = json.loads(text, parse_int=float)
    return sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _opened(box: _Box) -> dict[str, Range]:
    return {
        name: (-math.inf if low is None else low, math.inf if high is None else high)
        for name, (low, high) in box.items()
    }
