"""Tells which blocks differ only in their names and numbers."""

from collections.abc import Hashable, Iterator
from functools import cache
from itertools import compress
from operator import is_not
from typing import Any, NamedTuple

from pydantic import BaseModel

from phnet.model._parameters import Parameters
from phnet.symbolic._face import Linked, Ratio

_OWN_PACKAGES = ("phnet", "phnet_library")
_STATED = frozenset({str, int, bool, type(None)})


class Likeness(NamedTuple):
    """A block as a `key` that those of its kind share, and the `numbers` in its fields."""

    key: Hashable
    numbers: list[Any]


class _Unknown(Exception):
    pass


def likeness(block: Parameters) -> Likeness | None:
    """None for a class from another package, whose code may go by anything, such as the name."""
    numbers: list[Any] = []
    try:
        return Likeness(_key(block, numbers), numbers)
    except _Unknown:
        return None


class Sorter:
    """Gives each `likeness` a number, for blocks that do not change meanwhile.

    Most blocks of a class hold the very objects that the first one holds, but for a few floats.
    Those need no walk through their fields.
    """

    def __init__(self) -> None:
        self._sorts: dict[Hashable, int] = {}
        self._patterns: dict[type, _Pattern] = {}

    def __call__(self, block: Parameters) -> tuple[int, list[Any]] | None:
        """The number of the block's likeness, and the numbers in its fields."""
        pattern = self._patterns.get(type(block))
        if pattern and (numbers := pattern.numbers_of(block)) is not None:
            return pattern.sort, numbers
        if (found := likeness(block)) is None:
            return None
        sort = self._sorts.setdefault(found.key, len(self._sorts))
        if pattern is None:
            self._patterns[type(block)] = _Pattern(block, sort)
        return sort, found.numbers


class _Pattern:
    def __init__(self, block: Parameters, sort: int) -> None:
        self.sort, self._numbers = sort, list[Any]()
        self._names = [name for name in _fields(type(block)) or () if name != "name"]
        self._values = [block.__dict__[name] for name in self._names]
        self._floats: dict[str, int] = {}
        for name, value in zip(self._names, self._values, strict=True):
            if type(value) is float:
                self._floats[name] = len(self._numbers)
            _key([value], self._numbers)

    def numbers_of(self, block: Parameters) -> list[Any] | None:
        stored, numbers = block.__dict__, self._numbers.copy()
        differs = map(is_not, map(stored.__getitem__, self._names), self._values)
        for name in compress(self._names, differs):
            if type(stored[name]) is not float or name not in self._floats:
                return None
            numbers[self._floats[name]] = stored[name]
        return numbers


@cache
def _fields(kind: type) -> tuple[str, ...] | None:
    if not issubclass(kind, Parameters) or kind.__module__.partition(".")[0] not in _OWN_PACKAGES:
        return None
    return None if kind.__private_attributes__ else tuple(kind.__pydantic_fields__)


def _key(value: Any, numbers: list[Any]) -> Hashable:
    kind: Any = type(value)
    if kind is dict:
        head, parts = tuple(value), value.values()
    elif kind is tuple or kind is list:
        head, parts = (), value
    elif (names := _fields(kind)) is not None:
        stored = value.__dict__
        is_block = hasattr(kind, "define")
        head, parts = (), [stored[name] for name in names if not (is_block and name == "name")]
    else:
        raise _Unknown
    key: list[Hashable] = [kind, head]
    for part in parts:
        kind = type(part)
        if kind is float or kind is Ratio or kind is Linked:
            numbers.append(part)
            key.append(Linked if kind is Linked else float)
        else:
            key.append(part if kind in _STATED else _key(part, numbers))
    return tuple(key)


def with_other_numbers(value: Any, numbers: Iterator[Any]) -> Any:
    """A copy of a block that has a `likeness`, with the next of `numbers` for each of its own."""
    kind: Any = type(value)
    if kind is float or kind is Ratio or kind is Linked:
        return next(numbers)
    if kind is dict:
        return {key: with_other_numbers(part, numbers) for key, part in value.items()}
    if kind is tuple or kind is list:
        return kind([with_other_numbers(part, numbers) for part in value])
    if kind in _STATED:
        return value
    copy = BaseModel.model_copy(value)
    fields = {key: with_other_numbers(getattr(value, key), numbers) for key in _fields(kind) or ()}
    copy.__dict__.clear()
    copy.__dict__.update(fields)
    return copy
