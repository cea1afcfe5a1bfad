"""A copy of a prototype, and views that write its parts out when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from phnet.assembly._copies.prototype import NAME, Kind, Prototype
from phnet.model._face import Block, Declared
from phnet.symbolic._face import Expr, as_expr, present_value, substitute, symbol, symbols

T = TypeVar("T")


class Copy:
    """The `block` at `path`, which holds `numbers`.

    `place` counts the other blocks and parameters that come before it.
    """

    __slots__ = ("block", "kind", "member", "numbers", "path", "place", "prototype", "uses")
    kind: Kind
    member: int
    """Its position among the copies of its kind."""

    def __init__(
        self,
        path: str,
        block: Block,
        numbers: Sequence[Any],
        prototype: Prototype,
        place: tuple[int, int],
    ) -> None:
        self.path, self.block, self.numbers = path, block, numbers
        self.prototype, self.place = prototype, place
        self.uses = 0
        """A bit for each thing that the outside does with it."""

    def name(self, local: str) -> str:
        return local.replace(NAME, self.path)

    def meaning(self, local: str) -> Expr:
        """What a symbol of the prototype is in the plant."""
        if (position := self.kind.given.get(local)) is not None:
            return as_expr(self.numbers[position])
        return symbol(self.name(local))

    def expr(self, template: Expr) -> Expr:
        return substitute([template], {k: self.meaning(k) for k in symbols(template)})[0]

    def declared(self, local: str) -> Declared:
        declared = self.kind.flat.declared[local]
        if (position := self.kind.positions.get(local)) is not None:
            return replace(declared, value=present_value(self.numbers[position]))
        if declared.follows is None:
            return declared
        value = float(self.kind.values([self.numbers])[local].flat[0])
        return replace(declared, value=value, follows=self.expr(declared.follows))


def owner_of(name: str, copies: Mapping[str, Copy]) -> Copy | None:
    """The copy that has the part or the variable `name`, or that is so named."""
    end = name.find(".")
    while end >= 0:
        if (copy := copies.get(name[:end])) is not None:
            return copy
        end = name.find(".", end + 1)
    return copies.get(name)


class WithCopies(Mapping[str, T]):
    """The entries of `own`, and for each copy those that its kind has in `tables`.

    `make` gives the copy's entry from the name in the prototype and the entry there.
    """

    def __init__(
        self,
        own: Mapping[str, T],
        copies: Mapping[str, Copy],
        tables: Mapping[Kind, Mapping[str, Any]],
        make: Callable[[Copy, str, Any], T] = lambda _, __, entry: entry,
    ) -> None:
        self._own, self._copies, self._make = own, copies, make
        self._tables = {
            kind: {name: entry for name, entry in table.items() if name[0] == NAME}
            for kind, table in tables.items()
        }

    def _find(self, name: object) -> tuple[Copy, str] | None:
        if isinstance(name, str) and (copy := owner_of(name, self._copies)):
            local = NAME + name[len(copy.path) :]
            if local in self._tables[copy.kind]:
                return copy, local
        return None

    def __contains__(self, name: object) -> bool:
        return name in self._own or self._find(name) is not None

    def __getitem__(self, name: str) -> T:
        if name in self._own:
            return self._own[name]
        if (found := self._find(name)) is None:
            raise KeyError(name)
        copy, local = found
        return self._make(copy, local, self._tables[copy.kind][local])

    def _entries(self) -> Iterator[tuple[str, Copy, str, Any]]:
        for copy in self._copies.values():
            for local, entry in self._tables[copy.kind].items():
                if (name := copy.path + local[1:]) not in self._own:
                    yield name, copy, local, entry

    def __iter__(self) -> Iterator[str]:
        yield from self._own
        yield from (entry[0] for entry in self._entries())

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return bool(self._own) or any(self._tables.values())

    def __or__(self, other: Mapping[str, T]) -> dict[str, T]:
        return {**self, **other}

    def copy(self) -> dict[str, T]:
        return dict(self.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)
