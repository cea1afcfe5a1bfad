"""Where the states or the parameters of copies stand among those of the whole plant."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phnet.assembly._copies.copy import Copy, owner_of
from phnet.assembly._copies.prototype import NAME, Kind
from phnet.symbolic._face import Indices


class Layout:
    """The `own` names of the rest of a plant, with the `local` ones of each copy among them.

    `before` counts the own names that precede each of the `copies`. `firsts` has the position at
    which the names of each copy of a kind begin.
    """

    def __init__(
        self,
        copies: Mapping[str, Copy],
        kinds: Mapping[Kind, list[Copy]],
        own: Sequence[str],
        local: Mapping[Kind, Sequence[str]],
        before: Indices,
    ) -> None:
        self._copies, self._kinds = copies, kinds
        self._offsets = {kind: {name: j for j, name in enumerate(local[kind])} for kind in kinds}
        numbers = {kind: k for k, kind in enumerate(kinds)}
        which = np.array([numbers[copy.kind] for copy in copies.values()], dtype=np.intp)
        widths = np.array([len(local[kind]) for kind in kinds], dtype=np.intp)[which]
        ends = np.cumsum(widths)
        starts = before + ends - widths
        self.firsts = {kind: starts[which == k] for kind, k in numbers.items()}
        passed = np.append(0, ends)[np.searchsorted(before, np.arange(len(own)), side="right")]
        self.own = dict(zip(own, (np.arange(len(own)) + passed).tolist(), strict=True))
        self._length = len(own) + int(ends[-1])

    def column(self, kind: Kind, local: str) -> Indices | None:
        """The position of `local` for each copy of `kind`."""
        offset = self._offsets[kind].get(local)
        return None if offset is None else self.firsts[kind] + offset

    def position(self, name: str) -> int | None:
        if name in self.own or (copy := owner_of(name, self._copies)) is None:
            return self.own.get(name)
        offset = self._offsets[copy.kind].get(NAME + name[len(copy.path) :])
        return None if offset is None else self.firsts[copy.kind].item(copy.member) + offset

    def names(self) -> list[str]:
        return self.filled(self.own, self._offsets)

    def filled(self, own: Iterable[str], local: Mapping[Kind, Iterable[str]]) -> list[str]:
        """A name for each position: the `own` ones, and the `local` ones as each copy has them."""
        columns = {}
        for kind, copies in self._kinds.items():
            paths = [copy.path for copy in copies]
            endings = [name[1:] for name in local[kind]]
            columns[kind] = [[path + ending for path in paths] for ending in endings]
        return self.merged(own, columns)

    def merged(self, own: Iterable[Any], columns: Mapping[Kind, Iterable[Any]]) -> list[Any]:
        """An entry for each position. A column has one for each copy, or one for them all."""
        entries = np.empty(self._length, dtype=object)
        entries[list(self.own.values())] = np.fromiter(own, dtype=object)
        for kind, firsts in self.firsts.items():
            for offset, column in enumerate(columns[kind]):
                is_list = isinstance(column, list)
                entries[firsts + offset] = np.fromiter(column if is_list else [column], object)
        return entries.tolist()
