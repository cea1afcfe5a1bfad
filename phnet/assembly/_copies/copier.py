"""Sets aside the blocks of which a plant has many, and sorts them into kinds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, cast

from phnet._errors import ModelError
from phnet.assembly._collecting.wiring import outer_ends
from phnet.assembly._copies.copy import Copy, owner_of
from phnet.assembly._copies.prototype import NAME, Context, Kind, NotShared, Prototype, Socket
from phnet.assembly._flatten import Flat, Leaf
from phnet.model._face import Block, Carried, Network, Sorter, Terminal, Wire, can_bond, slot_of

MANY = 64
"""With fewer blocks of a kind, a prototype saves no time."""
_ODD_ONES = 16
"""Copies that need a prototype of their own are borne up to this many, or one in this many."""
_WIRED, _EXPOSED, _DRIVEN, _READ = range(4)

End = tuple[Copy | None, Socket]
"""A port of a copy, or else of the rest of the plant."""
_Chosen = tuple[Prototype, Block, list[Any]]


class Copier:
    """Takes the `copies` out of a plant while it is flattened, and the wires that touch them.

    `ends` has the source and then the target of each such wire. A block that holds one of the
    `named` parameters or inputs is no copy.
    """

    def __init__(self, named: Iterable[str]) -> None:
        self.copies: dict[str, Copy] = {}
        self.ends: list[End] = []
        self._named: set[str] = set()
        self._sorter, self._counts = Sorter(), Counter[int]()
        self._prototypes: dict[int, Prototype | None] = {}
        self._behind: dict[Terminal, tuple[Copy, Socket]] = {}
        self._others: dict[str, tuple[Terminal, Socket]] = {}
        self._single_out(named)

    def _single_out(self, names: Iterable[str]) -> None:
        for name in map(str, names):
            while name := name.rpartition(".")[0]:
                self._named.add(name)

    def repeated(self, network: Network, prefix: str) -> dict[str, _Chosen]:
        """The blocks of `network` that are to be copies."""
        self._single_out(f"{prefix}{name}" for name in network.inputs)
        alike: dict[int, list[tuple[str, Block, list[Any]]]] = {}
        for name, part in network.blocks.items():
            plain = isinstance(part, Network) or prefix + name in self._named
            if not plain and (found := self._sorter(block := cast(Block, part))):
                alike.setdefault(found[0], []).append((name, block, found[1]))
        chosen = {}
        for sort, blocks in alike.items():
            self._counts[sort] += len(blocks)
            if self._counts[sort] >= MANY and sort not in self._prototypes:
                try:
                    self._prototypes[sort] = Prototype(*blocks[0][1:])
                except (ModelError, NotShared):
                    self._prototypes[sort] = None
            if prototype := self._prototypes.get(sort):
                chosen.update({name: (prototype, block, own) for name, block, own in blocks})
        return chosen

    def take(self, path: str, chosen: _Chosen, flat: Flat) -> None:
        prototype, block, numbers = chosen
        place = len(flat.blocks), len(flat.linker.declared)
        self.copies[path] = Copy(path, block, numbers, prototype, place)

    def terminal(self, path: str, port: str, flat: Flat) -> Terminal:
        """What stands for `port` of the copy at `path` where a network exposes it."""
        copy = self.copies[path]
        if (socket := copy.prototype.sockets.get(port)) is None:
            raise NotShared
        end = copy.prototype.outer_end(socket.name, path)
        flat.types.tie(self._slot(copy, socket), socket.port, slot_of(end), end.port)
        self._behind[end] = copy, socket
        return end

    def took(self, wire: Wire, prefix: str, leaf: Leaf, flat: Flat) -> bool:
        """Takes a bond or a stream of the network at `prefix`, if it touches a copy."""
        if not self.copies:
            return False
        source, target = self._end(wire.source, prefix, leaf), self._end(wire.target, prefix, leaf)
        if isinstance(source, Terminal):
            if isinstance(target, Terminal):
                return False
            source = self._other(source)
        elif isinstance(target, Terminal):
            target = self._other(target)
        a, b = source[1].port, target[1].port
        if not (can_bond(a, b) and flat.types.tie(self._slot(*source), a, self._slot(*target), b)):
            raise NotShared
        self.ends += source, target
        return True

    def _end(self, terminal: Terminal, prefix: str, leaf: Leaf) -> End | Terminal:
        copy = self.copies.get(prefix + terminal.owner.name)
        if copy is not None and (socket := copy.prototype.sockets.get(terminal.name)):
            return copy, socket
        inner = leaf(terminal)
        return self._behind.get(inner, inner)

    def _other(self, terminal: Terminal) -> End:
        if (name := str(terminal)) not in self._others:
            self._others[name] = terminal, Socket(name, terminal.port, slot_of(terminal))
        return None, self._others[name][1]

    @staticmethod
    def _slot(copy: Copy | None, socket: Socket) -> Hashable:
        return socket.slot if copy is None else (copy, socket.slot)

    def open_ends(self, flat: Flat) -> dict[str, Terminal]:
        """The ports of the rest of the plant that are wired to copies."""
        return outer_ends(flat, {name: other[0] for name, other in self._others.items()})

    def kinds(self, flat: Flat) -> dict[Kind, list[Copy]]:
        """The copies, sorted by their likeness, their wiring, and what their numbers decide."""
        uses = self._note_uses(flat)
        alike: dict[tuple[Prototype, int], list[Copy]] = {}
        for copy in self.copies.values():
            alike.setdefault((copy.prototype, copy.uses), []).append(copy)
        kinds: dict[Kind, list[Copy]] = {}
        for (prototype, bits), pending in alike.items():
            context = _context([use for use, bit in uses.items() if bit & bits])
            while pending:
                kind = Kind(pending[0].block, pending[0].numbers, context)
                if kind.outline != prototype.outline:
                    raise NotShared
                fits = kind.suits([copy.numbers for copy in pending]).tolist()
                fits[0] = True
                kinds[kind] = [copy for copy, fit in zip(pending, fits, strict=True) if fit]
                pending = [copy for copy, fit in zip(pending, fits, strict=True) if not fit]
                for member, copy in enumerate(kinds[kind]):
                    copy.kind, copy.member = kind, member
                    del copy.block
                if len(kinds) > _ODD_ONES + len(self.copies) // _ODD_ONES:
                    raise NotShared
        return kinds

    def _note_uses(self, flat: Flat) -> dict[tuple[int, str, Carried], int]:
        """Sets the `uses` of each copy, and gives the bit of each use."""
        bits: dict[tuple[int, str, Carried], int] = {}

        def bit(*use: Any) -> int:
            return bits.setdefault(use, 1 << len(bits))

        # Hashing a domain takes longer than all else here, so ends go by its identity.
        known: dict[tuple[Socket, int], int] = {}
        for copy, socket in self.ends:
            if copy is not None:
                carried = flat.types.carried((copy, socket.slot), socket.port)
                if (key := (socket, id(carried))) not in known:
                    known[key] = bit(_WIRED, socket.name, carried)
                copy.uses |= known[key]
        for end in flat.exposed.values():
            if end in self._behind:
                copy, socket = self._behind[end]
                copy.uses |= bit(_EXPOSED, socket.name, None)
        for role, names in ((_DRIVEN, flat.signals), (_READ, flat.signals.values())):
            for name in names:
                if owner := owner_of(name, self.copies):
                    owner.uses |= bit(role, NAME + name[len(owner.path) :], None)
        return bits


def _context(uses: list[tuple[int, str, Carried]]) -> Context:
    listed = sorted(uses, key=lambda use: use[:2])
    wired = tuple((name, carried) for role, name, carried in listed if role == _WIRED)
    roles = _EXPOSED, _DRIVEN, _READ
    return Context(wired, *(tuple(use[1] for use in listed if use[0] == role) for role in roles))
