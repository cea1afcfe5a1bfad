"""Dissolves nested networks into blocks with full names and the wires between them."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from phnet._errors import ModelError
from phnet.assembly._shapes import as_names, require_mapping
from phnet.model._face import (
    Block,
    Composite,
    Declared,
    Desired,
    Linker,
    Network,
    PortTypes,
    SignalInput,
    SignalOutput,
    Terminal,
    Wire,
    mapped,
    read_desired,
    with_symbols_or_numbers,
)
from phnet.symbolic._face import Decisions, given_up, present_value

MAX_DEPTH = 64
INHERITED = ("inputs", "operating_point", "region", "uncertain", "subsystems")


@dataclass
class Flat:
    """A plant without nesting. Every block is named by its path and has symbolic parameters."""

    blocks: dict[str, Block] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    """Power bonds and streams, between the ports of `blocks`."""
    signals: dict[str, str] = field(default_factory=dict)
    """For each driven signal, the one that drives it."""
    signal_inputs: dict[str, SignalInput] = field(default_factory=dict)
    exposed: dict[str, Terminal] = field(default_factory=dict)
    """The inner port behind each exposed power or stream port."""
    linker: Linker = field(default_factory=Linker)
    nested: dict[str, dict[str, Any]] = field(default_factory=lambda: {k: {} for k in INHERITED})
    """The settings that nested networks bring along, by section. The outer network's win."""
    desired: list[Desired] = field(default_factory=list)
    """Of each outermost network that states it."""
    decisions: Decisions = field(default_factory=Decisions)
    types: PortTypes = field(default_factory=PortTypes)
    copied_units: dict[str, str | None] = field(default_factory=dict)
    """The variables of copies that signals come from or go to."""
    copied_declared: Mapping[str, Declared] | None = None
    open_ends: dict[str, Terminal] = field(default_factory=dict)
    """The ports with wires that are not among `wires`, each with the end that those see."""

    @property
    def declared(self) -> dict[str, Declared]:
        return self.linker.declared

    @property
    def all_declared(self) -> Mapping[str, Declared]:
        """With the parameters of the copies."""
        return self.declared if self.copied_declared is None else self.copied_declared


Leaf = Callable[[Terminal], Terminal]
"""Gives the port of the flat plant that a network's wire ends on."""


class Copying(Protocol):
    """Takes repeated blocks out of a plant; see `Copier`."""

    @property
    def copies(self) -> Container[str]: ...
    def repeated(self, network: Network, prefix: str) -> Mapping[str, Any]: ...
    def take(self, path: str, chosen: Any, flat: Flat) -> None: ...
    def terminal(self, path: str, port: str, flat: Flat) -> Terminal: ...
    def took(self, wire: Wire, prefix: str, leaf: Leaf, flat: Flat) -> bool: ...


def flatten_network(
    network: Network, linker: Linker, decisions: Decisions, copier: Copying | None = None
) -> Flat:
    """The `decisions` must be watched while this runs."""
    flat = Flat(linker=linker, decisions=decisions)
    _dissolve(network, "", flat, 0, copier)
    return flat


def _dissolve(
    network: Network, prefix: str, flat: Flat, depth: int, copier: Copying | None
) -> None:
    if depth > MAX_DEPTH:
        top = prefix.partition(".")[0]
        raise ModelError(f"{top} nests more than {MAX_DEPTH} deep; does it contain itself?", top)
    inner_desired = len(flat.desired)
    repeated = copier.repeated(network, prefix) if copier else {}
    for name, part in network.blocks.items():
        path = prefix + name
        if copier and name in repeated:
            copier.take(path, repeated[name], flat)
            continue
        if isinstance(part, Network):
            if part.name != name:
                message = f"{path} was renamed '{part.name}' after it was added; rename a copy()"
                raise ModelError(message, path)
            _dissolve(part, path + ".", flat, depth + 1, copier)
            continue
        flat.decisions.block = path
        block = part._bind(path, flat.linker)
        if isinstance(block, Composite):
            inside = with_symbols_or_numbers(block, Composite._built)
            _dissolve(inside, path + ".", flat, depth + 1, copier)
        else:
            flat.blocks[path] = block
        for key, port in block._own_ports().items():
            if isinstance(port, SignalInput):
                flat.signal_inputs[f"{path}.{key}"] = port

    def leaf(terminal: Terminal) -> Terminal:
        path = prefix + terminal.owner.name
        if path in flat.blocks:
            return Terminal(flat.blocks[path], terminal.name, terminal.port)
        if copier and path in copier.copies:
            return copier.terminal(path, terminal.name, flat)
        return flat.exposed[f"{prefix}{terminal}"]

    for wire in network._wires:
        if wire.source.port.kind == "signal":
            flat.signals[f"{prefix}{wire.target}"] = f"{prefix}{wire.source}"
        elif not (copier and copier.took(wire, prefix, leaf, flat)):
            source, target = leaf(wire.source), leaf(wire.target)
            flat.types.join(source, target)
            flat.wires.append(Wire(source, target))
    for name, inner in network._exposed.items():
        port = inner[0].port
        if isinstance(port, SignalOutput):
            flat.signals[prefix + name] = f"{prefix}{inner[0]}"
        elif isinstance(port, SignalInput):
            flat.signal_inputs[prefix + name] = port
            flat.signals.update((f"{prefix}{terminal}", prefix + name) for terminal in inner)
        else:
            flat.exposed[prefix + name] = leaf(inner[0])
    flat.decisions.block = prefix[:-1]
    if require_mapping(network.desired, f"{prefix}desired"):
        flat.desired[inner_desired:] = [read_desired(network.desired, prefix)]
    for section, settings in flat.nested.items() if prefix else ():
        # An input is a variable of its own, and so cannot follow the parameter that gave its value.
        number = given_up if section == "inputs" else present_value
        settings.update(mapped(prefixed(network, section, prefix), number))


def prefixed(network: Network, section: str, prefix: str) -> dict[str, Any]:
    """A setting of the network at `prefix`, by full names."""
    settings = {}
    for key, value in require_mapping(getattr(network, section), prefix + section).items():
        if section == "subsystems":
            value = [prefix + member for member in as_names(value, f"subsystems.{key}")]
        settings[f"{prefix}{key}"] = value
    return settings
