"""The equations that wires and junctions stand for."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from phnet._errors import ModelError
from phnet.assembly._flatten import Flat
from phnet.model._face import Equation, Inlet, Junction, Outlet, Port, PowerPort, Terminal
from phnet.symbolic._face import ZERO, Expr, symbol, total

_Bond = dict[str, Expr]
"""The effort and flow of a bond, whose product is the power along its arrow."""
_OTHER = {"effort": "flow", "flow": "effort"}
OUTSIDE = "bonds -> outside"
"""The port that gathers the outer bonds of a junction, or of a port that has inner bonds too."""


class Inside(NamedTuple):
    """Owns an end that outer wires see. `name` is that of the port behind it."""

    name: str
    through: str
    junction: bool


def port_variables(port: Port) -> dict[str, str | None]:
    """The variables of a power or stream port, with their units."""
    if isinstance(port, PowerPort):
        domain = port.domain
        return {"effort": domain.effort, "flow": domain.flow} if domain else dict.fromkeys(_OTHER)
    assert isinstance(port, Inlet | Outlet)
    contents = {f"concentration.{species}": "mol/m^3" for species in port.species or ()}
    return {"flow": "m^3/s", "temperature": "K", **contents}


def through(terminal: Terminal) -> str:
    """The variable that changes sign with a bond's direction, and sums over several bonds."""
    if isinstance(terminal.owner, Inside):
        return terminal.owner.through
    if isinstance(terminal.owner, Junction):
        return _OTHER[terminal.owner._shared]
    assert isinstance(terminal.port, PowerPort)
    return terminal.port.domain.through if terminal.port.domain else "flow"


def outer_ends(flat: Flat, ports: Mapping[str, Terminal]) -> dict[str, Terminal]:
    """For each of the `ports` of `flat`, what a wire from outside it would end on."""
    bonded = {str(end) for wire in flat.wires for end in (wire.source, wire.target)}
    ends = {}
    for name, inner in ports.items():
        junction = isinstance(inner.owner, Junction)
        owner = Inside(str(inner), through(inner) if inner.port.kind == "power" else "", junction)
        label = OUTSIDE if junction or str(inner) in bonded else ""
        ends[name] = Terminal(owner, label, flat.types.resolved(inner))
    return ends


def is_single(terminal: Terminal) -> bool:
    return isinstance(terminal.port, PowerPort) and not terminal.port.many


class Wiring:
    """`equations` of all wires and open ports, and the `units` of the variables they bring."""

    def __init__(self, flat: Flat) -> None:
        self.equations: list[Equation] = []
        self.units: dict[str, str | None] = {}
        self._flat = flat
        self._bonds: dict[str, list[tuple[_Bond, int]]] = {}
        self._joined: set[str] = set()
        # Sorted, so that the order of wiring leaves no trace in the system.
        for target, source in sorted(flat.signals.items()):
            self._equate(symbol(target), symbol(source), target.rpartition(".")[0])
        for wire in sorted(flat.wires, key=lambda wire: (str(wire.source), str(wire.target))):
            if wire.source.port.kind == "power":
                self._add_bond(wire.source, wire.target)
            else:
                self._add_stream(wire.source, wire.target)
        for name, end in flat.open_ends.items():
            if end.name == OUTSIDE:
                self.units.update({f"{end}.{key}": None for key in _OTHER})
                bond = {key: symbol(f"{end}.{key}") for key in _OTHER}
                self._bonds.setdefault(name, []).append((bond, 1))
            else:
                self._joined.add(name)
        for terminal in self._terminals():
            self._close(terminal)
        for name, terminal in flat.exposed.items():
            owner = terminal.owner
            if not (owner.junction if isinstance(owner, Inside) else isinstance(owner, Junction)):
                behind = owner.name if isinstance(owner, Inside) else terminal
                for key, unit in port_variables(flat.types.resolved(terminal)).items():
                    self.units[f"{name}.{key}"] = unit
                    self._equate(symbol(f"{name}.{key}"), symbol(f"{behind}.{key}"), owner.name)

    def _terminals(self) -> Iterator[Terminal]:
        for block in self._flat.blocks.values():
            for name, port in block.ports().items():
                if port.kind != "signal":
                    yield Terminal(block, name, port)

    def _equate(self, left: Expr, right: Expr, block: str) -> None:
        self.equations.append(Equation(left, right, block))

    def _add_stream(self, outlet: Terminal, inlet: Terminal) -> None:
        source, target = str(outlet), str(inlet)
        self._joined.update((source, target))
        for key in port_variables(self._flat.types.resolved(inlet)):
            self._equate(symbol(f"{target}.{key}"), symbol(f"{source}.{key}"), inlet.owner.name)

    def _add_bond(self, source: Terminal, target: Terminal) -> None:
        # A port with one bond lends it its variables, which saves two equations.
        lender = next((end for end in (target, source) if is_single(end)), None)
        name = str(lender) if lender else f"{source} -> {target}"
        bond = {key: symbol(f"{name}.{key}") for key in _OTHER}
        if lender is None:
            self.units.update({f"{name}.{key}": None for key in _OTHER})
        else:
            self._joined.add(name)
            if lender is source:
                bond[through(source)] = -bond[through(source)]
        for end, direction in ((source, -1), (target, 1)):
            if end is not lender:
                self._bonds.setdefault(str(end), []).append((bond, direction))

    def _close(self, terminal: Terminal) -> None:
        """Declare a port's variables and tie them to its bonds."""
        name, block = str(terminal), terminal.owner.name
        variables = port_variables(self._flat.types.resolved(terminal))
        junction = isinstance(terminal.owner, Junction)
        if not junction:
            self.units.update({f"{name}.{key}": unit for key, unit in variables.items()})
        if name in self._joined:
            return
        bonds = self._bonds.get(name, [])
        if not bonds and not getattr(terminal.port, "optional", False):
            message = f"{name} ({terminal.port}) is not connected; wire it, or remove {block}"
            raise ModelError(message, name)
        if isinstance(terminal.port, Inlet):
            for key in variables:
                self._equate(symbol(f"{name}.{key}"), ZERO, block)
        elif isinstance(terminal.port, PowerPort):
            summed = through(terminal)
            across = _OTHER[summed]
            self.units[f"{name}.{across}"] = variables[across]
            for bond, _ in bonds:
                self._equate(bond[across], symbol(f"{name}.{across}"), block)
            inflow = total(direction * bond[summed] for bond, direction in bonds)
            self._equate(ZERO if junction else symbol(f"{name}.{summed}"), inflow, block)
