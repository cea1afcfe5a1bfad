"""The symbolic part of a system, which all its numeric variants share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from phnet._memory import collector_paused
from phnet.assembly._factor import Factored, factor_rates
from phnet.assembly._implicit.features import Features, expressions_in, feature_fields, mapped
from phnet.model._face import Desired, Port, Watch, gradient_name, gradient_state
from phnet.symbolic._face import (
    Batch,
    Branch,
    Expr,
    Grouping,
    Instruction,
    TooLarge,
    flatten,
    rebuild,
    substitute,
    symbols,
    total,
)

MANY_STATES = 180
PerStateField = Literal["rates", "gradient"]


class Grouped(ABC):
    """Rates that know which of them are copies of each other."""

    @abstractmethod
    def grouped(self, plant: Structure, names: list[str], what: PerStateField) -> Grouping:
        """The rates or the gradient of `plant`, whose states, inputs and parameters are `names`."""

    @abstractmethod
    def state_bounds(self) -> list[tuple[float, float]]: ...

    @abstractmethod
    def open_limits(self) -> list[str]: ...

    @abstractmethod
    def owners(self) -> dict[str, str]: ...

    @abstractmethod
    def sorts_of_block(self) -> list[BlockRecord]: ...


@dataclass(frozen=True, slots=True)
class BlockRecord:
    """A block's kind, its states, and its power and stream ports with their resolved types."""

    kind: str
    states: tuple[str, ...]
    ports: Mapping[str, Port]
    squared: bool = False
    """Whether some state has no energy of its own, and enters H as half its square."""


@dataclass(frozen=True, eq=False)
class Structure(Features):
    """Expressions in the symbols named by `states`, `inputs`, `parameters` and the `Features`.

    `port_rates`, `variables` and `lyapunov` also hold the symbols `gradient_name(state)`, which
    `in_states` replaces by `gradient`. In a plant with copies, the sequences and mappings write
    an entry out only when it is read: what goes through all of a large plant should use `batch`.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: tuple[str, ...]
    port_rates: Sequence[Expr]
    gradient: Sequence[Expr]
    variables: Mapping[str, Expr]
    lyapunov: tuple[Expr, ...]
    blocks: Mapping[str, BlockRecord]
    energies: Mapping[str, Expr]
    units: Mapping[str, str | None]
    """Every readable name: states, inputs, variables and parameters."""
    bounds: Mapping[str, tuple[float, float]]
    """Physical bounds of the states, and the valid ranges of parameters."""
    limits: Mapping[str, tuple[float, float]]
    """Ranges that variables should keep to; a run reports where they do not."""
    frozen: Mapping[str, str] = field(default_factory=dict)
    """Parameters that the equations follow only in part, each with the block at fault."""
    branches: tuple[Branch, ...] = ()
    """The conditions on parameters under which the blocks wrote these equations."""
    unused: Collection[str] = frozenset()
    """Parameters that a block declares, but that appear in no equation."""
    desired: Desired | None = None
    """The form that the plant is said to have. Nothing has tested it."""
    watches: tuple[Watch, ...] = ()
    """Limits and set points, in terms of states, inputs, parameters and `variables`."""
    algebraic: frozenset[str] = frozenset()
    """Only in a plant `at_rest`: the states whose rates are constraints."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """For what later layers compile from the structure alone."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.states)}

    @cached_property
    def owners(self) -> dict[str, str]:
        if isinstance(self.port_rates, Grouped):
            return self.port_rates.owners()
        return {state: name for name, block in self.blocks.items() for state in block.states}

    @cached_property
    def state_bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lowest and the highest value of each state."""
        if isinstance(self.port_rates, Grouped):
            pairs = self.port_rates.state_bounds()
        else:
            pairs = [self.bounds.get(name, (-np.inf, np.inf)) for name in self.states]
        table = np.fromiter(chain.from_iterable(pairs), float).reshape(-1, 2).T.copy()
        table.flags.writeable = False
        return table[0], table[1]

    @property
    def open_limits(self) -> Iterable[str]:
        """The names in `limits`, but for those of copies that no valid parameter can pass."""
        if isinstance(self.port_rates, Grouped):
            return self.port_rates.open_limits()
        return self.limits

    @property
    def sorts_of_block(self) -> Iterable[BlockRecord]:
        """The `blocks`, but of copies only the prototypes that have states."""
        if isinstance(self.port_rates, Grouped):
            return self.port_rates.sorts_of_block()
        return self.blocks.values()

    @cached_property
    def branches_on(self) -> dict[str, list[Branch]]:
        found: dict[str, list[Branch]] = {}
        for branch in self.branches:
            for name in symbols(branch.expr):
                found.setdefault(name, []).append(branch)
        return found

    @cached_property
    def _gradients(self) -> Mapping[str, Expr]:
        return _Gradients(self)

    def in_states(self, exprs: Sequence[Expr]) -> list[Expr]:
        with collector_paused():
            return substitute(exprs, self._gradients)

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        """x' in terms of states, inputs and parameters."""
        return tuple(self.in_states(self.port_rates))

    @cached_property
    def batch(self) -> Batch | None:
        """The `rates` as a few families, if the plant is large and has that few."""
        return self._batch_of("rates")

    @cached_property
    def gradient_batch(self) -> Batch | None:
        """The same for the `gradient`."""
        return self._batch_of("gradient")

    def _batch_of(self, what: PerStateField) -> Batch | None:
        """Its names begin with the states, the inputs and the parameters."""
        count = len(self.states)
        if count < MANY_STATES:
            return None
        names = [*self.states, *self.inputs, *self.parameters]
        with collector_paused(), suppress(TooLarge):
            if isinstance(self.port_rates, Grouped):
                grouping = self.port_rates.grouped(self, names, what)
            else:
                grouping = Grouping(names, {name: i for i, name in enumerate(names)}.get, count)
                grouping.enter(np.arange(count), grouping.of_exprs(getattr(self, what)))
            return Batch(grouping.names, grouping.families())
        return None

    @cached_property
    def hamiltonian(self) -> Expr:
        return total(self.energies.values())

    @cached_property
    def factored(self) -> Factored:
        with collector_paused():
            return factor_rates(self.port_rates, self.states, self.gradient, self.inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle expressions as one flat program, as pickle would recurse along a chain."""
        parts = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "cache"}
        roots = [*self.port_rates, *self.gradient, *self.lyapunov]
        roots += [*self.variables.values(), *self.energies.values()]
        roots += self.desired.roots if self.desired else ()
        features = feature_fields(self)
        program, places = flatten([*roots, *expressions_in(features)])
        take = iter(places).__next__
        for key in _SEQUENCES:
            parts[key] = tuple(take() for _ in parts[key])
        for key in _MAPPINGS:
            parts[key] = {name: take() for name in parts[key]}
        if self.desired:
            parts["desired"] = parts["desired"].mapped(lambda exprs: [take() for _ in exprs])
        parts |= mapped(features, lambda _: _Place(take()))
        return _restore, (program, parts)


class _Gradients(Mapping[str, Expr]):
    """The entries of the gradient by their symbols, each read only when it is needed."""

    def __init__(self, plant: Structure) -> None:
        self._gradient, self._rows = plant.gradient, plant.index

    def __getitem__(self, name: str) -> Expr:
        return self._gradient[self._rows[gradient_state(name) or ""]]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if gradient_state(name) in self._rows else default

    def __iter__(self) -> Iterator[str]:
        return map(gradient_name, self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class _Place(int):
    """The position of an expression in a flat program."""


_SEQUENCES = ("port_rates", "gradient", "lyapunov")
_MAPPINGS = ("variables", "energies")


def _restore(program: list[Instruction], parts: dict[str, Any]) -> Structure:
    nodes = rebuild(program)
    for key in _SEQUENCES:
        parts[key] = tuple(nodes[i] for i in parts[key])
    for key in _MAPPINGS:
        parts[key] = {name: nodes[i] for name, i in parts[key].items()}
    if parts["desired"]:
        parts["desired"] = parts["desired"].mapped(lambda places: [nodes[i] for i in places])
    for part in fields(Features):
        parts[part.name] = mapped(parts[part.name], nodes.__getitem__, _Place)
    return Structure(**parts)
