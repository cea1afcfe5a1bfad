"""The equations of the wires that touch copies. They are those of `Wiring`, in arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from phnet.assembly._collecting.wiring import Inside, is_single, port_variables, through
from phnet.assembly._copies.copier import End
from phnet.assembly._copies.numbering import Equations, Numbering
from phnet.assembly._copies.prototype import Kind, Socket
from phnet.model._face import Equation, Terminal
from phnet.symbolic._face import Indices, alike, symbol, total

_POWER = ("effort", "flow")


class Joints:
    """The `aliases`, each a pair of columns of equal variables, and the other `equations`.

    `ends` has the source and then the target of each wire. `others` are the ends that belong to
    the rest of the plant.
    """

    def __init__(
        self, ends: Sequence[End], others: Mapping[str, Terminal], numbering: Numbering
    ) -> None:
        self.aliases: list[tuple[Indices, Indices]] = []
        self.equations: list[Equations] = []
        self._ends, self._numbering = ends, numbering
        sorts: dict[tuple[Kind | None, Socket], int] = {}
        found = [
            sorts.setdefault((copy.kind if copy else None, socket), len(sorts))
            for copy, socket in ends
        ]
        members = [copy.member if copy else 0 for copy, _ in ends]
        self._sorts = np.array(found, dtype=np.intp).reshape(-1, 2)
        self._members = np.array(members, dtype=np.intp).reshape(-1, 2)
        self._kinds = [kind for kind, _ in sorts]
        self._terminals = [
            kind.flat.open_ends[str(kind.ports[socket.name])] if kind else others[socket.name]
            for kind, socket in sorts
        ]
        is_power = np.array([end.port.kind == "power" for end in self._terminals], dtype=bool)
        is_bond = is_power[self._sorts[:, 0]]
        if not is_bond.all():
            self._add_streams(np.flatnonzero(~is_bond))
        if is_bond.any():
            self._add_bonds(self._by_name(np.flatnonzero(is_bond)))

    def _first(self, sort: int, variable: str) -> int:
        return self._numbering.first(self._kinds[sort], f"{self._terminals[sort]}.{variable}")

    def _add_streams(self, wires: Indices) -> None:
        for same in alike(self._sorts[wires]):
            source, target = self._sorts[wires[same[0]]].tolist()
            outlets, inlets = self._members[wires[same]].T
            for key in port_variables(self._terminals[target].port):
                pair = self._first(target, key) + inlets, self._first(source, key) + outlets
                self.aliases.append(pair)

    def _by_name(self, wires: Indices) -> Indices:
        """So the order of wiring leaves no trace in the sums."""
        behind = [cast(Inside, end.owner).name for end in self._terminals]
        sorts = self._sorts.ravel().tolist()
        names = [
            copy.path + behind[sort][1:] if copy else behind[sort]
            for (copy, _), sort in zip(self._ends, sorts, strict=True)
        ]
        keys = list(zip(names[::2], names[1::2], strict=True))
        return np.array(sorted(wires.tolist(), key=keys.__getitem__), dtype=np.intp)

    def _add_bonds(self, wires: Indices) -> None:
        """Arrays go by the wire, its end, and then effort and flow."""
        firsts = np.zeros((len(self._terminals), 2), dtype=np.intp)
        summed, single = np.zeros((2, len(firsts)), dtype=np.intp)
        for sort, terminal in enumerate(self._terminals):
            if terminal.port.kind == "power":
                firsts[sort] = [self._first(sort, key) for key in _POWER]
                summed[sort], single[sort] = _POWER.index(through(terminal)), is_single(terminal)
        sorts = self._sorts[wires]
        own = firsts[sorts] + self._members[wires][:, :, None]
        summed, single = summed[sorts], single[sorts].astype(bool)

        # A port with one bond lends it its variables, the target before the source.
        lends = np.column_stack([single[:, 0] & ~single[:, 1], single[:, 1]])
        bond = np.where(lends[:, [0]], own[:, 0], own[:, 1])
        nameless = np.flatnonzero(~lends.any(axis=1))
        first = self._numbering.new_unknowns(2 * len(nameless))
        bond[nameless] = first + np.arange(2 * len(nameless)).reshape(-1, 2)
        signs = np.where(lends[:, [0]] & (summed[:, [0]] == np.arange(2)), -1, 1)

        wire, end = np.nonzero(~lends)
        adds = summed[wire, end]
        shares = 1 - adds
        self._add_sums(own[wire, end, shares], bond[wire, shares, None], signs[wire, shares, None])
        order = np.argsort(own[wire, end, adds], kind="stable")
        wire, end, adds = wire[order], end[order], adds[order]
        terms, directions = bond[wire, adds], signs[wire, adds] * (2 * end - 1)
        sums, starts, counts = np.unique(
            own[wire, end, adds], return_index=True, return_counts=True
        )
        for same in alike(counts[:, None]) if len(counts) else ():
            places = starts[same, None] + np.arange(counts[same[0]])
            self._add_sums(sums[same], terms[places], directions[places])

    def _add_sums(self, sums: Indices, terms: Indices, signs: Indices) -> None:
        """Each of `sums` is its row of `terms`, added up with these `signs`."""
        for same in alike(signs) if len(sums) else ():
            pattern = signs[same[0]].tolist()
            if pattern == [1]:
                self.aliases.append((sums[same], terms[same, 0]))
                continue
            names = [f"term {k}" for k in range(len(pattern))]
            right = total(s * symbol(name) for s, name in zip(pattern, names, strict=True))
            table = np.column_stack([sums[same], terms[same]])
            equation = Equation(symbol("sum"), right, "")
            self.equations.append(Equations(equation, ["sum", *names], table))
