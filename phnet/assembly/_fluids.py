"""Finds units along one line that disagree about its fluid.

A stream carries no heat capacity. Each unit has its own, and where two differ, the heat that one
gives to the stream is not the heat that the other takes from it.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from phnet.model._face import Block, Composite, Inlet, Network, Outlet


class _Unit(NamedTuple):
    path: str
    assumed: dict[str, Mapping[str, str | None]]
    """For each stream port, what the unit takes the fluid there to be."""
    one_line: bool
    """Whether all its ports belong to one line, as those of a pump, a mixer or a splitter do."""


def warn_of_mixed_fluids(network: Network) -> None:
    claims: set[tuple[str, str | None]] = set()
    _gather_claims(network, claims, {})
    stated = [what for what, value in claims if value is not None]
    if len(set(stated)) == len(stated):
        return
    units: list[_Unit] = []
    wires: list[tuple[str, str]] = []
    _gather(network, "", units, wires)
    told: set[tuple[str, str]] = set()
    for what in dict.fromkeys(
        k for unit in units for fluid in unit.assumed.values() for k in fluid
    ):
        for (first, one), (second, other) in _conflicts(what, units, wires):
            if (first, second) not in told:
                told.add((first, second))
                warnings.warn(
                    f"{first} and {second} are on one line but differ in its {what} ({one} and "
                    f"{other}), so the balances between them do not close; give them the same",
                    stacklevel=3,
                )


def _gather_claims(
    network: Network, claims: set[tuple[str, str | None]], streams: dict[object, list[str]]
) -> None:
    """All that any unit assumes. Mostly that is one fluid, and the lines need not be traced.

    `streams` remembers the stream ports of the composites that share an outline.
    """
    for part in network.blocks.values():
        if isinstance(part, Network):
            _gather_claims(part, claims, streams)
            continue
        assumes = type(part).assumes is not Block.assumes
        if not isinstance(part, Composite):
            ports = _stream_ports(part) if assumes else []
        elif assumes:
            key = type(part), part._outline
            ports = streams[key] if key in streams else streams.setdefault(key, _stream_ports(part))
        else:
            _gather_claims(part._inside, claims, streams)
            continue
        for port in ports:
            claims.update(part.assumes(port).items())


def _stream_ports(block: Block) -> list[str]:
    return [name for name, port in block.ports().items() if port.kind == "stream"]


def _gather(
    network: Network, prefix: str, units: list[_Unit], wires: list[tuple[str, str]]
) -> None:
    joined = set()
    for wire in network._wires:
        if wire.source.port.kind == "stream":
            wires.append((f"{prefix}{wire.source}", f"{prefix}{wire.target}"))
            joined |= {wire.source.owner.name, wire.target.owner.name}
    for name, (inner, *_) in network._exposed.items():
        if inner.port.kind == "stream":
            wires.append((prefix + name, f"{prefix}{inner}"))
            joined.add(inner.owner.name)
    for name, part in network.blocks.items():
        path = prefix + name
        if isinstance(part, Network):
            _gather(part, path + ".", units, wires)
        elif isinstance(part, Composite) and type(part).assumes is Block.assumes:
            _gather(part._inside, path + ".", units, wires)
        elif name in joined:
            ports = {key: port for key, port in part.ports().items() if port.kind == "stream"}
            counts = [sum(isinstance(p, kind) for p in ports.values()) for kind in (Inlet, Outlet)]
            units.append(_Unit(path, {key: part.assumes(key) for key in ports}, 1 in counts))


def _conflicts(
    what: str, units: list[_Unit], wires: list[tuple[str, str]]
) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    """Pairs of units on one line, each with the value that it assumes."""
    if len({fluid.get(what) for u in units for fluid in u.assumed.values()} - {None}) < 2:
        return
    from networkx.utils import UnionFind

    lines = UnionFind()
    for ends in wires:
        lines.union(*ends)
    for unit in units:
        if unit.one_line and not any(what in fluid for fluid in unit.assumed.values()):
            lines.union(*(f"{unit.path}.{port}" for port in unit.assumed))
    first: dict[str, tuple[str, str]] = {}
    for unit in units:
        for port, fluid in unit.assumed.items():
            if (value := fluid.get(what)) is not None:
                earlier = first.setdefault(lines[f"{unit.path}.{port}"], (unit.path, value))
                if earlier[1] != value:
                    yield earlier, (unit.path, value)
