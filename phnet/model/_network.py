"""Networks of blocks, and blocks that are networks inside."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from phnet._errors import ModelError, suggestion
from phnet._notebook import notebook_view
from phnet.model._block import Block, checked_name
from phnet.model._likeness import likeness, with_other_numbers
from phnet.model._ports import Port, PowerPort, SignalInput, SignalOutput, Terminal
from phnet.model._typing import PortTypes
from phnet.symbolic._face import Linked, present_value

if TYPE_CHECKING:
    import networkx

Part = TypeVar("Part", bound="Block | Network")
_SETTINGS = (
    "name",
    "inputs",
    "outputs",
    "operating_point",
    "region",
    "uncertain",
    "subsystems",
    "desired",
    "simulation",
)
_OUTLINES: dict[Hashable, Network] = {}
_MOST_OUTLINES = 64


@dataclass(frozen=True, slots=True)
class Wire:
    source: Terminal
    target: Terminal


class Network:
    """Blocks and the wires between them. A network can be a block of another one.

    `name` is its title, and its block name when nested. These attributes hold what a model file
    can say beside the wiring, and may be changed:

    - `inputs`: the value of each unconnected signal input; together they are u.
    - `outputs`: the variables that form y; None for the passive outputs.
    - `operating_point`: where the search for the equilibrium starts.
    - `region`: state -> (low, high), the initial states that a proof should cover.
    - `uncertain`: parameter or input -> (low, high), the values that a proof should cover.
      In both, a key may have `*`, and a range may be a distance such as "± 5 K" or "+-10 %".
    - `subsystems`: name -> the blocks or states that the checker should treat as one.
    - `desired`: the `H_d` and `Q_d` that a controller aims at, which the checker tests and uses.
    - `simulation`: defaults for `simulate`.

    A nested network brings all of these along, but for `outputs` and `simulation`.
    """

    kind: ClassVar[str] = "network"

    def __init__(self, name: str = "plant") -> None:
        self.name = name
        self.inputs: dict[str, Any] = {}
        self.outputs: list[str] | None = None
        self.operating_point: dict[str, Any] = {}
        self.region: dict[str, Any] = {}
        self.uncertain: dict[str, Any] = {}
        self.subsystems: dict[str, list[str]] = {}
        self.desired: dict[str, Any] = {}
        self.simulation: dict[str, Any] = {}
        self._blocks: dict[str, Block | Network] = {}
        self._wires: list[Wire] = []
        self._exposed: dict[str, tuple[Terminal, ...]] = {}
        self._taken: dict[str, str] = {}
        self._bonds: set[tuple[str, str]] = set()
        self._types = PortTypes()
        self._graph: networkx.MultiDiGraph | None = None
        # Numbers by full name, which assembly applies last.
        self._overrides: dict[str, Any] = {}
        # A loader sets this, to turn an error's subject into "file:line".
        self._locate: Callable[[str], str | None] | None = None

    @property
    def blocks(self) -> Mapping[str, Block | Network]:
        """The blocks by name, in the order they were added."""
        return MappingProxyType(self._blocks)

    @property
    def graph(self) -> networkx.MultiDiGraph:
        """The wiring, to read: nodes have `block`; edges `source`, `target` (ports) and `kind`."""
        if self._graph is None:
            import networkx

            graph = networkx.MultiDiGraph(name=self.name)
            graph.add_nodes_from((name, {"block": part}) for name, part in self._blocks.items())
            for wire in self._wires:
                a, b = wire.source, wire.target
                ends = (a.owner.name, b.owner.name)
                graph.add_edge(*ends, source=a.name, target=b.name, kind=a.port.kind)
            self._graph = networkx.freeze(graph)
        return self._graph

    def add(self, block: Part) -> Part:
        """Add `block`, which may be a network, and return it."""
        if isinstance(block, type):
            kind = block.__name__
            raise ModelError(f"cannot add the class {kind}; make a block, as in {kind}(name=...)")
        if not isinstance(block, (Block, Network)):
            raise ModelError(f"cannot add {block!r:.60} to {self.name}; add a block or a network")
        name = checked_name(block.name)
        if name in self._blocks:
            raise ModelError(f"{self.name} already has a block '{name}'; choose another name", name)
        pending: list[Network] = [block] if isinstance(block, Network) else []
        while pending:
            if (part := pending.pop()) is self:
                raise ModelError(f"{self.name} cannot contain itself", name)
            pending += (inner for inner in part._blocks.values() if isinstance(inner, Network))
        self._blocks[name] = block
        self.__dict__["_graph"] = None
        return block

    def connect(self, source: Terminal | Block | str, target: Terminal | Block | str) -> None:
        """Wire `source` to `target`: output to input, outlet to inlet, or along positive power.

        Give ports such as `tank.outlet`, their names such as "tank.outlet", or a junction itself.
        A signal input can be a source too; it passes on the value that it gets.
        """
        a, b = self._resolve(source), self._resolve(target)
        first, second, kind = str(a), str(b), a.port.kind
        if isinstance(a.port, SignalInput) and isinstance(b.port, SignalInput) and first != second:
            a = Terminal(a.owner, a.name, SignalOutput(a.port.unit))
        pair = (first, second) if first < second else (second, first)
        if kind == "power" and (pair in self._bonds or first == second):
            problem = "to itself" if first == second else f"to {b} twice"
            raise ModelError(f"cannot connect {a} {problem}; remove that bond", first)
        if kind == b.port.kind:
            self._require_free(a.port, first)
            self._require_free(b.port, second)
        self._types.join(a, b)
        self._taken[second] = first
        if kind != "signal":
            self._taken[first] = second
        if kind == "power":
            self._bonds.add(pair)
        self._wires.append(Wire(a, b))
        self.__dict__["_graph"] = None

    def expose(self, name: str, *ports: Terminal | Block | str) -> None:
        """Offer one of `ports` to the outside as `name`. Several signal inputs may share a name.

        A signal output may take a name such as "tank.level", by which results then know it too.
        """
        if name in self._exposed:
            raise ModelError(f"{self.name} already exposes '{name}'; choose another name", name)
        inner = tuple(self._resolve(port) for port in ports)
        is_output = len(inner) == 1 and isinstance(inner[0].port, SignalOutput)
        owner, *rest = name.split(".") if is_output and isinstance(name, str) else [name]
        for part in (owner, *rest):
            checked_name(part)
        if rest and owner in self._blocks:
            raise ModelError(f"'{name}' would be inside the block {owner}; choose another", name)
        if len(inner) != 1 and not (inner and all(isinstance(t.port, SignalInput) for t in inner)):
            raise ModelError(f"expose one port as '{name}', or several signal inputs", name)
        for terminal in inner:
            self._require_free(terminal.port, str(terminal))
        self._taken.update((str(terminal), f"the exposed port '{name}'") for terminal in inner)
        self._exposed[name] = inner

    def copy(self) -> Network:
        """A network with the same blocks, wires and settings, which can be changed apart."""
        twin = Network()
        twin.__dict__.update({key: copy(value) for key, value in vars(self).items()}, _graph=None)
        twin._locate = self._locate
        return twin

    def ports(self) -> Mapping[str, Port]:
        """The exposed ports by name."""
        return {name: self._types.resolved(inner[0]) for name, inner in self._exposed.items()}

    def __getitem__(self, name: str) -> Terminal:
        """The exposed port `name`, or a signal output from inside, such as "tank.level"."""
        return Terminal(self, name, self._port(name, self.name))

    def __getattr__(self, name: str) -> Terminal:
        if not name.startswith("_") and name in self._exposed:
            return self[name]
        remedy = "" if name.startswith("_") else suggestion(name, [*self._exposed, *_SETTINGS])
        raise AttributeError(f"the network has no exposed port or setting '{name}'{remedy}")

    def __setattr__(self, name: str, value: Any) -> None:
        # A misspelt setting would be ignored, and a proof would cover less than was meant.
        if name[0] != "_" and name not in _SETTINGS and type(self) is Network:
            raise ModelError(f"a network has no setting '{name}'{suggestion(name, _SETTINGS)}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self._blocks)} blocks, {len(self._wires)} wires>"

    def _repr_svg_(self) -> str:
        return notebook_view(self)

    def _port(self, name: str, label: str) -> Port:
        if name in self._exposed:
            return self._types.resolved(self._exposed[name][0])
        if name in self._blocks:
            message = f"'{name}' is a block of {label}, not a port; name its port, or use .blocks"
            raise ModelError(message, label)
        if "." not in name or name.partition(".")[0] not in self._blocks:
            raise ModelError(
                f"{label} has no port '{name}'{suggestion(name, self._exposed)}", label
            )
        port = self._resolve(name).port
        if not isinstance(port, SignalOutput):
            raise ModelError(f"{label}.{name} is inside {label}; expose it as a port", label)
        return port

    def _resolve(self, end: Terminal | Block | str) -> Terminal:
        if isinstance(end, str):
            name, _, port = end.strip().partition(".")
            if name not in self._blocks:
                raise ModelError(f"there is no block '{name}'{suggestion(name, self._blocks)}", end)
            return self._blocks[name][port] if port else self._sole_port(self._blocks[name])
        if not isinstance(end, (Terminal, Block, Network)):
            message = (
                f"{end!r} is not a port; where a parameter is an input too, write block['name']"
            )
            raise ModelError(message)
        terminal = end if isinstance(end, Terminal) else self._sole_port(end)
        owner = terminal.owner
        if self._blocks.get(owner.name) is not owner:
            message = f"{owner.name} is wired but was never added to {self.name}; add it first"
            raise ModelError(message, owner.name)
        return terminal

    @staticmethod
    def _sole_port(block: Block | Network) -> Terminal:
        ports = block.ports()
        if "" not in ports:
            remedy = suggestion("", [f"{block.name}.{port}" for port in ports])
            raise ModelError(f"{block.name} is no junction, so name its port{remedy}", block.name)
        return Terminal(block, "", ports[""])

    def _require_free(self, port: Port, name: str) -> None:
        shared = isinstance(port, SignalOutput) or (isinstance(port, PowerPort) and port.many)
        if not shared and (peer := self._taken.get(name)):
            remedy = {"power": "a junction", "signal": "a sum", "stream": "a mixer or a splitter"}
            message = (
                f"{name} is already connected to {peer}; join several with {remedy[port.kind]}"
            )
            raise ModelError(message, name)


class Composite(Block):
    """A block with validated parameters that is a network inside. Subclasses write `build`."""

    kind: ClassVar[str] = "network"

    def build(self) -> Network:
        """Wire the parts and expose the ports.

        A part that is given one of `self`'s parameters, or arithmetic on them, follows that
        parameter when the system varies it.
        """
        raise ModelError(f"{self.name} has no parts; give its class a method 'build'", self.name)

    @cached_property
    def _inside(self) -> Network:
        return self._built()

    @cached_property
    def _outline(self) -> Network:
        """The inside of some block that differs from this one only in its name and numbers.

        It has the same ports, which spares building each of many such blocks to wire it.
        """
        if (found := likeness(self)) is None:
            return self._inside
        if (known := _OUTLINES.get(found.key)) is not None:
            return known
        plain = self
        if any(isinstance(number, Linked) for number in found.numbers):
            plain = with_other_numbers(self, map(present_value, found.numbers))
        if len(_OUTLINES) >= _MOST_OUTLINES:
            _OUTLINES.clear()
        return _OUTLINES.setdefault(found.key, plain._inside)

    def _built(self) -> Network:
        try:
            network = self.build()
        except (ModelError, ArithmeticError) as error:
            self._blame(error)
        if not isinstance(network, Network):
            raise ModelError(
                f"{self.name}: build returned {network!r}; return the network", self.name
            )
        return network

    def ports(self) -> Mapping[str, Port]:
        return {**super().ports(), **self._outline.ports()}

    def _own_ports(self) -> Mapping[str, Port]:
        return super().ports()

    def _terminal(self, name: str) -> Terminal:
        if name in (declared := super().ports()):
            return Terminal(self, name, declared[name])
        try:
            return Terminal(self, name, self._outline._port(name, self.name))
        except ModelError:
            return Terminal(self, name, self._inside._port(name, self.name))

    def __getattr__(self, name: str) -> Terminal:
        if name in ("_inside", "_outline"):
            self._built()  # Python has hidden an AttributeError in `build`; raise it again.
        return self._port_attribute(name)

    def __copy__(self) -> Any:
        """A copy may get other parameters, so it builds its own parts."""
        twin = super().__copy__()
        twin.__dict__.pop("_inside", None)
        twin.__dict__.pop("_outline", None)
        return twin
