"""Long lists and mappings as compressed columns, for the certificates of large plants.

A packed value is an object with the key "(packed)", which names its layout:

    floats, integers   "data": little-endian numbers of 8 bytes, as zlib in Base64
    texts              "data": a JSON list of strings, likewise
    lists              "items": all their entries in one list; "lengths": how many each has
    mappings           "keys" and "values": those of all of them, as lists of lists
    records            "keys": those that all of them have; "values": a column for each
    mapping            "keys" and "values" of a single one
"""

import json
import math
import zlib
from array import array
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np

_LAYOUT = "(packed)"
_LONG = 64
_NUMBERS = {"floats": "<f8", "integers": "<i8"}


def packed(value: Any) -> Any:
    """Plain JSON data for `value`, which may hold dataclasses."""
    if is_dataclass(value):
        return {each.name: packed(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, Mapping):
        if len(value) < _LONG and _LAYOUT not in value:
            return {str(key): packed(each) for key, each in value.items()}
        return {_LAYOUT: "mapping", "keys": packed([*value]), "values": packed([*value.values()])}
    if isinstance(value, list | tuple | array):
        return (len(value) >= _LONG and _column(value)) or [*map(packed, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value.item() if isinstance(value, np.generic) else value


def _column(values: Sequence[Any]) -> dict[str, Any] | None:
    """None unless all `values` are of one kind."""
    kinds = set(map(type, values[:1] if isinstance(values, array) else values))
    if kinds in ({float}, {int}):
        layout = "floats" if kinds == {float} else "integers"
        return {_LAYOUT: layout, "data": _encoded(np.asarray(values, _NUMBERS[layout]).tobytes())}
    if kinds == {str}:
        return {_LAYOUT: "texts", "data": _encoded(json.dumps(values).encode())}
    if kinds <= {list, tuple}:
        lengths, items = [*map(len, values)], [*chain.from_iterable(values)]
        return {_LAYOUT: "lists", "lengths": packed(lengths), "items": packed(items)}
    if len(kinds) == 1 and is_dataclass(values[0]):
        keys = [each.name for each in fields(values[0])]
        columns = [packed([getattr(each, key) for each in values]) for key in keys]
        return {_LAYOUT: "records", "keys": keys, "values": columns}
    if kinds == {dict}:
        names, entries = [*map(tuple, values)], [(*each.values(),) for each in values]
        return {_LAYOUT: "mappings", "keys": packed(names), "values": packed(entries)}
    return None


def _encoded(data: bytes) -> str:
    return b64encode(zlib.compress(data, 1)).decode()


class Unpacker:
    """Undoes `packed`, up to `most` bytes in all. Raises ValueError for damaged data."""

    def __init__(self, most: int) -> None:
        self._left = most

    def __call__(self, data: Any) -> Any:
        if isinstance(data, list):
            return [*map(self, data)]
        if not isinstance(data, dict):
            return data
        parts = {key: self(each) for key, each in data.items()}
        match data.get(_LAYOUT):
            case None:
                return parts
            case "floats" | "integers" as layout:
                return np.frombuffer(self._decoded(data["data"]), _NUMBERS[layout]).tolist()
            case "texts":
                return json.loads(self._decoded(data["data"]))
            case "lists":
                ends = pairwise(accumulate(parts["lengths"], initial=0))
                return [parts["items"][start:end] for start, end in ends]
            case "records":
                rows = zip(*parts["values"], strict=True)
                return [dict(zip(parts["keys"], row, strict=True)) for row in rows]
            case "mappings":
                pairs = zip(parts["keys"], parts["values"], strict=True)
                return [dict(zip(*pair, strict=True)) for pair in pairs]
            case "mapping":
                return dict(zip(parts["keys"], parts["values"], strict=True))
        raise ValueError("a list has an unknown layout")

    def _decoded(self, text: str) -> bytes:
        stream = zlib.decompressobj()
        try:
            data = stream.decompress(b64decode(text, validate=True), self._left + 1)
        except zlib.error as error:
            raise ValueError(error) from None
        self._left -= len(data)
        if self._left < 0 or not stream.eof:
            raise ValueError("a list is too long or cut short")
        return data
