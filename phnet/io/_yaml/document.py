"""The data of a YAML or JSON file, and the line on which each part of it stands."""

import json
import math
import re
from functools import cached_property
from pathlib import Path
from typing import Any

from phnet._errors import ModelError
from phnet._files import read_text
from phnet.io._yaml.reader import Parsed, plain_value, read_yaml

Place = tuple[str | int, ...]
"""The keys and positions that lead to a value. A text in a list stands for its position."""


class Document:
    """The `data` of the file at `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path)
        self.data = self._json() if path.suffix.lower() == ".json" else self._parsed.data

    def depth(self, place: Place) -> int:
        """How many steps of `place` exist."""
        return len(self._lines(place))

    def where(self, place: Place) -> str:
        """The file and line of `place`, or of as much of it as exists."""
        return self._at(self._line(place))

    def error(self, place: Place, problem: object, subject: str | None = None) -> ModelError:
        return ModelError(f"{self.where(place)}: {problem}", subject)

    def remark(self, place: Place) -> str | None:
        """What may have been misread at or just under `place`."""
        try:
            both = self._parsed.commas.get(self._line(place))
        except ModelError:
            return None
        return both and f"'{both}' is two numbers here; decimals take a point"

    def _at(self, line: int) -> str:
        return f"{self.path}:{line}"

    def _line(self, place: Place) -> int:
        return (self._lines(place) or [1])[-1]

    @cached_property
    def _parsed(self) -> Parsed:
        """JSON is YAML too, so the slower parser finds its lines once an error needs them."""
        is_json = self.path.suffix.lower() == ".json"
        return read_yaml(self._text.replace("\t", " ") if is_json else self._text, self._at)

    def _lines(self, place: Place) -> list[int]:
        try:
            data, lines = self._parsed.data, []
        except ModelError:
            return []
        for step in place:
            known = self._parsed.lines.get(id(data), {}) if isinstance(data, dict | list) else {}
            if isinstance(data, list) and isinstance(step, str):
                step = data.index(step) if step in data else plain_value(step[:9])
            if step not in known:
                break
            lines.append(known[step])
            data = data[step]
        return lines

    def _json(self) -> Any:
        try:
            # Half of a surrogate pair is no character; the YAML parser replaces it.
            if not re.search(r"\\u[dD][89a-fA-F]", self._text):
                return json.loads(self._text, object_pairs_hook=_unique, parse_float=_json_float)
        except json.JSONDecodeError as error:
            if self._text.strip():
                raise ModelError(
                    f"{self._at(error.lineno)}: this is not JSON ({error.msg.lower()} at column "
                    f"{error.colno}); use double quotes and decimal points, and no comments or "
                    "trailing commas"
                ) from None
        except (ValueError, RecursionError):
            pass  # The YAML parser names the cause and the line.
        return self._parsed.data


def read_value(text: str, origin: str) -> Any:
    """One value, written as in a model file. An error starts with its `origin`."""
    return read_yaml(text, lambda _: origin).data


def _json_float(text: str) -> Any:
    """Only a long number, or one that may be beyond the range of floats, needs a closer look."""
    value = float(text)
    return value if 0 < abs(value) < math.inf and len(text) < 30 else plain_value(text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping
