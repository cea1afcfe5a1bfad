"""Which ports may be wired together, and the types that untyped ports take from their wires."""

from collections.abc import Hashable
from typing import Any

from phnet._errors import ModelError
from phnet.model._domains import Domain
from phnet.model._ports import (
    Inlet,
    Outlet,
    Port,
    PowerPort,
    SignalInput,
    SignalOutput,
    Terminal,
)
from phnet.symbolic._face import same_unit

Carried = Domain | tuple[str, ...] | None


class PortTypes:
    """A union-find over the ports that must carry the same domain or species.

    Ports that are known to carry the same share a slot.
    """

    def __init__(self) -> None:
        self._parent: dict[Hashable, Hashable] = {}
        self._carried: dict[Hashable, Carried] = {}

    def __copy__(self) -> "PortTypes":
        twin = PortTypes()
        twin._parent, twin._carried = dict(self._parent), dict(self._carried)
        return twin

    def root(self, slot: Hashable) -> Hashable:
        """The same for all slots that carry the same."""
        parent = self._parent
        while (above := parent.get(slot)) is not None:
            if (top := parent.get(above)) is None:
                return above
            parent[slot] = top
            slot = top
        return slot

    def carried(self, slot: Hashable, port: Port) -> Carried:
        """The domain or species of the `port` in `slot`."""
        own = own_type(port)
        return self._carried.get(self.root(slot)) if own is None else own

    def carry(self, slot: Hashable, carried: Carried) -> None:
        """Give `slot` a domain or species, unless it has one."""
        if carried is not None:
            self._carried.setdefault(self.root(slot), carried)

    def tie(self, first: Hashable, a: Port, second: Hashable, b: Port) -> bool:
        """Let the ports `a` and `b` in two slots carry the same. False if they cannot."""
        one, other = own_type(a), own_type(b)
        if one is not None and other is not None:
            return _agree(one, other)
        first, second = self.root(first), self.root(second)
        one = self._carried.get(first, one)
        other = self._carried.get(second, other)
        if one is not None and other is not None and not _agree(one, other):
            return False
        if first != second:
            self._parent[second] = first
            self._carried.pop(second, None)
        if one is not None or other is not None:
            self._carried[first] = other if one is None else one
        return True

    def resolved(self, terminal: Terminal) -> Port:
        """The port's type, completed from what it is wired to."""
        port = terminal.port
        if port.kind == "signal" or own_type(port) is not None:
            return port
        carried = self.carried(slot_of(terminal), port)
        if isinstance(port, PowerPort) and isinstance(carried, Domain):
            return PowerPort(carried, many=port.many, optional=port.optional)
        if isinstance(port, Inlet | Outlet) and isinstance(carried, tuple):
            return type(port)(carried, optional=port.optional)
        return port

    def join(self, source: Terminal, target: Terminal) -> None:
        """Record a wire, or refuse it and change nothing."""
        a, b = source.port, target.port
        if can_bond(a, b) and self.tie(slot_of(source), a, slot_of(target), b):
            return
        a, b = self.resolved(source), self.resolved(target)
        try:
            problem = _mismatch(a, b)
        except ModelError as error:
            problem = str(error)
        if problem:
            message = f"cannot connect {source} ({a}) to {target} ({b}): {problem}"
            raise ModelError(message, str(target))


def slot_of(terminal: Terminal) -> Hashable:
    port, owner = terminal.port, terminal.owner
    # A nested network may hold unrelated streams; its inside is checked on assembly.
    shared = port.kind == "stream" and own_type(port) is None
    shared = shared and getattr(owner, "kind", None) != "network"
    return owner.name, None if shared else terminal.name


def own_type(port: Any) -> Carried:
    """The domain or species that a power or stream `port` states itself."""
    carried: Carried = port.domain if port.kind == "power" else port.species
    return carried


def can_bond(source: Port, target: Port) -> bool:
    """Whether a bond or a stream can go this way, if both ports carry the same."""
    if source.kind == "power":
        return target.kind == "power"
    return isinstance(source, Outlet) and isinstance(target, Inlet)


def _agree(one: Carried, other: Carried) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return one == other or set(one) == set(other)
    return one is other or one == other


def _mismatch(a: Port, b: Port) -> str | None:
    if a.kind != b.kind:
        return f"a {a.kind} port connects only to another {a.kind} port"
    if isinstance(a, PowerPort) and isinstance(b, PowerPort):
        if a.domain and b.domain and a.domain != b.domain:
            return "the domains differ; couple them through a transformer or a gyrator"
    elif isinstance(a, SignalOutput) and isinstance(b, SignalInput):
        if a.unit is not None and b.unit is not None and not same_unit(a.unit, b.unit):
            return "the units differ; convert with a gain"
    elif isinstance(a, Outlet) and isinstance(b, Inlet):
        if a.species is not None and b.species is not None and set(a.species) != set(b.species):
            odd = ", ".join(sorted(set(a.species) ^ set(b.species)))
            return f"the species differ; list {odd} on both sides"
    elif a.kind == "signal":
        return "a signal goes from an output to an input"
    else:
        return "a stream goes from an outlet to an inlet"
    return None
