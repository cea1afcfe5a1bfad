"""One block of a kind, assembled under a name that each copy replaces by its own."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from phnet.assembly._collecting.collect import Collected
from phnet.assembly._collecting.wiring import Inside, outer_ends, port_variables
from phnet.assembly._copies.reduction import is_alias, reduced
from phnet.assembly._flatten import flatten_network
from phnet.assembly._settings import read_inputs
from phnet.assembly._solving.causality import Solution
from phnet.assembly._solving.solve import structure_of
from phnet.assembly._varying import open_branches, sources
from phnet.model._face import (
    Block,
    Carried,
    Inlet,
    Junction,
    Linker,
    Network,
    Port,
    Terminal,
    gradient_name,
    own_type,
    slot_of,
    with_other_numbers,
)
from phnet.symbolic._face import (
    Decisions,
    Expr,
    Linked,
    evaluate,
    exact,
    present_value,
    substitute,
    symbols,
    watching,
)

NAME = "\0"
"""The name of every prototype. No name of a plant holds this character."""


class NotShared(Exception):
    """The plant must be assembled block by block."""


class Context(NamedTuple):
    """What the outside does with a copy. All are sorted by the prototype's names."""

    wired: tuple[tuple[str, Carried], ...]
    """Ports with a wire, each with the domain or species that it carries."""
    exposed: tuple[str, ...]
    """Ports that the network around exposes."""
    driven: tuple[str, ...]
    read: tuple[str, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Socket:
    """The port `name`, of type `port`. Those of one `slot` take one type from the wiring."""

    name: str
    port: Port
    slot: Hashable


class _Marked(float):
    position: int


class Prototype:
    """The `flat` form of a `block` whose fields hold `numbers`.

    Each copy has its own value for a symbol in `positions`, at that position of its numbers. It
    declares those that are not `given`. These stand for an expression in outer parameters, or for
    a number that is no parameter.
    """

    def __init__(self, block: Block, numbers: Sequence[Any]) -> None:
        self.positions = _parameter_positions(block, numbers)
        declared = set(self.positions.values())
        self.given = {f"(given {k})": k for k in range(len(numbers)) if k not in declared}
        self.positions |= self.given
        linker, fields = Linker(), list(numbers)
        for name, k in self.given.items():
            fields[k] = linker.declare(name, present_value(numbers[k]))
        holder = Network()
        holder._blocks[NAME] = with_other_numbers(block, iter(fields))
        with watching(decisions := Decisions()):
            self.flat = flatten_network(holder, linker, decisions)
        if self.flat.desired or any(self.flat.nested.values()):
            raise NotShared
        self.ports = dict(self.flat.exposed)
        if leaf := self.flat.blocks.get(NAME):
            own = (Terminal(leaf, name, port) for name, port in leaf.ports().items())
            self.ports = {str(port): port for port in own if port.port.kind != "signal"}
        self._ends = outer_ends(self.flat, self.ports)
        self.sockets: dict[str, Socket] = {}
        """By the names under which the block offers its ports."""
        firsts: dict[object, str] = {}
        for name, inner in self.ports.items():
            port, root = self._ends[name].port, self.flat.types.root(slot_of(inner))
            slot = firsts.setdefault(root, name) if own_type(port) is None else name
            self.sockets[name[2:]] = Socket(name, port, slot)
        slots = [socket.slot for socket in self.sockets.values()]
        ends = [(k, end.owner, end.name, str(end.port)) for k, end in self._ends.items()]
        self.outline = ends, slots, self.positions
        """All that the plant around a copy has been told of it."""

    def outer_end(self, port: str, path: str) -> Terminal:
        """What a wire to `port` of the copy at `path` ends on."""
        end = self._ends[port]
        name, passes, junction = cast(Inside, end.owner)
        return Terminal(Inside(path + name[1:], passes, junction), end.name, end.port)


def _parameter_positions(block: Block, numbers: Sequence[Any]) -> dict[str, int]:
    """The parameters that `block` declares for its own numbers."""
    marked = [_Marked(present_value(number)) for number in numbers]
    for position, number in enumerate(marked):
        number.position = position
    with watching(Decisions()):
        with_other_numbers(block, iter(marked))._bind(NAME, linker := Linker())
    found = {
        k: v.value.position for k, v in linker.declared.items() if isinstance(v.value, _Marked)
    }
    return {name: k for name, k in found.items() if not isinstance(numbers[k], Linked)}


class Kind(Prototype):
    """A prototype that is defined and solved as far as its `context` allows.

    Its `structure` is in terms of the `boundary`: the unknowns that the whole plant determines,
    with the help of the `equations` and the `aliases`.
    """

    def __init__(self, block: Block, numbers: Sequence[Any], context: Context) -> None:
        super().__init__(block, numbers)
        flat = self.flat
        with watching(flat.decisions):
            shared = self._connect(context)
            self.plant = plant = Collected(flat, read_inputs(flat, {}))
        if plant.events or plant.delays or plant.samplers or plant.followers:
            raise NotShared
        if not all(name in plant.units for name in shared):
            raise NotShared
        self.shared_units = {name: plant.units[name] for name in shared}
        stated = [
            e for e in plant.equations if not (is_alias(e) and e.left._value == e.right._value)
        ]
        unknown = [name for name in shared if name in plant.unknowns]
        values, self.boundary, left = reduced(stated, plant.unknowns, unknown)
        plain = [
            e
            for e in left
            if is_alias(e) and self.given.keys().isdisjoint(symbols(e.left, e.right))
        ]
        self.aliases = [(e.left._value, e.right._value) for e in plain]
        self.equations = [equation for equation in left if equation not in plain]
        sides = [side for e in left for side in (e.left, e.right, *(e.inverse or ()))]
        plant.elsewhere.update(name for name in symbols(*sides) if name in plant.constants)
        plant.elsewhere.update(shared, self.boundary)
        known = {*plant.elsewhere, *plant.states, *map(gradient_name, plant.states)}
        if not known.issuperset(symbols(*sides)):
            raise NotShared
        solution = Solution([], {}, {})
        solution.values.update(values)
        self.structure = structure_of(flat, plant, solution)
        self.branches = open_branches(flat.decisions, flat.declared)

    def _connect(self, context: Context) -> list[str]:
        """Leave open what is wired from outside. Gives the variables there, inputs first."""
        flat, inlets, others = self.flat, list[str](), list[str]()
        flat.signals.update((name, name) for name in context.driven)
        for name, carried in context.wired:
            flat.types.carry(slot_of(self.ports[name]), carried)
        for name, _ in context.wired:
            inner, end = self.ports[name], self.outer_end(name, NAME)
            end = Terminal(end.owner, end.name, flat.types.resolved(inner))
            flat.open_ends[str(inner)] = end
            variables = (f"{end}.{key}" for key in port_variables(end.port))
            (inlets if isinstance(end.port, Inlet) else others).extend(variables)
        for inner in (self.ports[name] for name in context.exposed):
            if not isinstance(inner.owner, Junction):
                others += (f"{inner}.{key}" for key in port_variables(flat.types.resolved(inner)))
        return list(dict.fromkeys([*context.driven, *inlets, *others, *context.read]))

    def keeps_within(self, expr: Expr, low: float, high: float) -> bool:
        """Whether `expr` is a parameter whose own range lies between `low` and `high`."""
        (value,) = substitute([expr], self.structure.variables)
        if value._op != "symbol" or value._value not in self.plant.constants:
            return False
        declared = self.flat.declared[value._value]
        return low <= declared.low and declared.high <= high

    def values(self, copies: Sequence[Sequence[Any]]) -> dict[str, Any]:
        """The value of each parameter, as an array where the numbers of the `copies` differ."""
        found: dict[str, Any] = {}
        for name, declared in self.flat.declared.items():
            if (k := self.positions.get(name)) is not None:
                column = [numbers[k] for numbers in copies]
                if isinstance(column[0], Linked):
                    column = [*map(present_value, column)]
                found[name] = np.array(column, dtype=float)
            elif declared.follows is not None:
                found[name] = evaluate([declared.follows], found)[0]
            else:
                found[name] = declared.value
        return found

    def suits(self, copies: Sequence[Sequence[Any]]) -> NDArray[np.bool_]:
        """For which `copies` the blocks' code would have run as it did for the prototype.

        It saw the numbers only as symbols. So it would, if every comparison comes out the same,
        every inner parameter is within its range, and what became a plain number is equal.
        """
        decisions, declared = self.flat.decisions, self.flat.declared
        values, fits = self.values(copies), np.ones(len(copies), dtype=bool)
        found = evaluate([branch.expr for branch in decisions.branches], values)
        for branch, value in zip(decisions.branches, found, strict=True):
            fits &= np.isin(np.sign(value), list(branch.signs))
        found = evaluate([expr for expr, _, _ in decisions.ranges], values)
        for (_, low, high), value in zip(decisions.ranges, found, strict=True):
            fits &= np.isfinite(value) & (low <= value) & (value <= high)
        for name in self.positions.keys() & sources(
            [*decisions.lost, *decisions.settings], declared
        ):
            own, k = exact(declared[name].value), self.positions[name]
            distinct = {id(numbers[k]): numbers[k] for numbers in copies}
            same = {key: exact(present_value(number)) == own for key, number in distinct.items()}
            fits &= [same[id(numbers[k])] for numbers in copies]
        return fits

    def starts(self, copies: Sequence[Sequence[Any]]) -> NDArray[np.float64]:
        """The initial states of each of the `copies`."""
        plant, values = self.plant, self.values(copies)
        table = np.empty((len(copies), len(plant.states)))
        for j, (name, state) in enumerate(plant.states.items()):
            formula = plant.starts.get(name)
            table[:, j] = column = (
                plant.initial[name] if formula is None else evaluate([formula], values)[0]
            )
            if not np.all(np.isfinite(column) & (state.low <= column) & (column <= state.high)):
                raise NotShared
        return table
