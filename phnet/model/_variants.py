"""Makes many blocks that differ in a few numbers, and runs their validators once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import compress
from operator import is_not
from typing import Any

from phnet._errors import ModelError
from phnet.model._block import Block
from phnet.model._likeness import likeness
from phnet.model._linking import with_fields
from phnet.model._network import Composite
from phnet.symbolic._face import Decisions, Linked, symbol, watching

Place = tuple[str, str | None]
"""A field, and the key of an entry if it is a mapping."""
_FEW = 8
"""So many blocks are validated in full before it pays to find out what the validators look at."""


class Variants:
    """The `block` that was made from `fields`, as the pattern for others of its class."""

    def __init__(self, block: Block, fields: Mapping[str, Any]) -> None:
        self._block, self._fields = block, fields
        self._asked = 0
        self._ranges: dict[tuple[Place, ...], list[tuple[float, float]] | None] = {}
        self._firsts: dict[tuple[Place, ...], Block] = {}

    def like(self, name: str, fields: Mapping[str, Any]) -> Block | None:
        """The block `name` with these `fields`, if they are known to be valid.

        They must have the keys of the pattern's, in that order.
        """
        if (changes := self._changes(fields)) is None:
            return None
        self._asked += 1
        if self._asked < _FEW:
            return None
        if (places := tuple(changes)) not in self._ranges:
            self._ranges[places] = self._valid_ranges(changes)
        if (ranges := self._ranges[places]) is None:
            return None
        for number, (low, high) in zip(changes.values(), ranges, strict=True):
            if not (low <= number <= high and math.isfinite(number)):
                return None
        update = _with(self._block.__dict__, changes)
        update["name"] = name
        if (first := self._firsts.get(places)) is not None:
            return _twin(first, update)
        block = with_fields(self._block, update)
        if block.__dict__.keys() == type(block).__pydantic_fields__.keys():
            self._firsts[places] = _with_outline(block)
        return block

    def _changes(self, fields: Mapping[str, Any]) -> dict[Place, float] | None:
        """None unless `fields` differ from the pattern's in plain numbers alone."""
        changes: dict[Place, Any] = {}
        for key in compress(fields, map(is_not, fields.values(), self._fields.values())):
            new, old = fields[key], self._fields[key]
            if type(new) is dict is type(old) and [*new] == [*old]:
                changes.update({(key, k): v for k, v in new.items() if v is not old[k]})
            elif not (type(new) is str and new == old):
                changes[key, None] = new
        for place, number in changes.items():
            if type(number) is int and abs(number) < 2**53:
                changes[place] = float(number)
            elif type(number) is not float:
                return None
        return changes

    def _valid_ranges(self, changes: Mapping[Place, float]) -> list[tuple[float, float]] | None:
        """The range of each number, if validation takes it as it is and looks at nothing else.

        The validators run on symbols. If they neither compare nor convert one, they would pass
        any number in its place.
        """
        if likeness(self._block) is None:
            return None
        linked = {place: Linked(v, symbol(repr(place))) for place, v in changes.items()}
        with watching(decisions := Decisions()):
            try:
                trial = type(self._block)(
                    name="trial", **{**self._fields, **_with(self._fields, linked)}
                )
            except Exception:  # Whatever it is, full validation will deal with it.
                return None
        ranges = {expr: (low, high) for expr, low, high in decisions.ranges}
        found = likeness(trial)
        kept = [number for number in found.numbers if isinstance(number, Linked)] if found else []
        if (
            decisions.branches
            or decisions.lost
            or not len(kept) == len(decisions.ranges) == len(linked)
        ):
            return None
        for (key, entry), number in linked.items():
            field = vars(trial).get(key)
            if (field.get(entry) if isinstance(field, dict) else field) is not number:
                return None
        return [ranges[number.expr] for number in linked.values()]


def _with_outline(block: Block) -> Block:
    """A copy of `block` that holds its fields, and what tells the ports of all its variants."""
    first = _twin(block, {})
    if isinstance(first, Composite):
        # A fault in the parts is reported where the block is wired or assembled.
        with suppress(ModelError):
            first.ports()
        first.__dict__.pop("_inside", None)
    return first


def _twin(block: Block, update: Mapping[str, Any]) -> Block:
    """What pydantic's `model_copy` gives for a block without private attributes, much sooner."""
    twin, put = object.__new__(type(block)), object.__setattr__
    put(twin, "__dict__", {**block.__dict__, **update})
    put(twin, "__pydantic_fields_set__", block.__pydantic_fields_set__)
    put(twin, "__pydantic_extra__", None)
    put(twin, "__pydantic_private__", None)
    return twin


def _with(fields: Mapping[str, Any], changes: Mapping[Place, Any]) -> dict[str, Any]:
    """The `fields` that the `changes` touch, with those made."""
    update: dict[str, Any] = {}
    for (key, entry), number in changes.items():
        if entry is None:
            update[key] = number
        else:
            update[key] = {**update.get(key, fields[key]), entry: number}
    return update
