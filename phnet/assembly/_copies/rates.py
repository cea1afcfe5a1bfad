"""The rates and the gradient of a plant with copies, which are written out only on demand."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import overload

import numpy as np

from phnet.assembly._copies.boundary import Boundary
from phnet.assembly._copies.copy import owner_of
from phnet.assembly._copies.layout import Layout
from phnet.assembly._copies.numbering import KNOWN
from phnet.assembly._copies.prototype import Kind
from phnet.assembly._structure import BlockRecord, Grouped, PerStateField, Structure
from phnet.model._face import gradient_state
from phnet.symbolic._face import Column, Expr, Grouping, Indices, alike, symbol, symbols


class PerState(Sequence[Expr]):
    """For each of `states`, its `own` expression, or else a copy's from the prototype's `field`."""

    def __init__(
        self,
        states: Sequence[str],
        own: Mapping[str, Expr],
        layout: Layout,
        boundary: Boundary,
        field: str = "port_rates",
    ) -> None:
        self._states, self._own, self._field = states, own, field
        self._layout, self._boundary = layout, boundary
        self._written: dict[int, Expr] = {}

    def __len__(self) -> int:
        return len(self._states)

    @overload
    def __getitem__(self, row: int) -> Expr: ...
    @overload
    def __getitem__(self, row: slice) -> list[Expr]: ...
    def __getitem__(self, row: int | slice) -> Expr | list[Expr]:
        if isinstance(row, slice):
            return [self[i] for i in range(len(self))[row]]
        row = range(len(self))[row]
        if self._states[row] in self._own:
            return self._own[self._states[row]]
        if row not in self._written:
            copy = owner_of(self._states[row], self._boundary.numbering.copies)
            assert copy is not None
            written = self._boundary.written(copy, getattr(copy.kind.structure, self._field))
            self._written.update(
                enumerate(written, self._layout.firsts[copy.kind].item(copy.member))
            )
        return self._written[row]


class CopiedRates(PerState, Grouped):
    """The rates of the `rest` of a plant and of its copies."""

    def __init__(
        self,
        states: Sequence[str],
        rest: Structure,
        layouts: tuple[Layout, Layout],
        boundary: Boundary,
    ) -> None:
        """The `layouts` are those of the states and of the parameters."""
        own = dict(zip(rest.states, rest.port_rates, strict=True))
        super().__init__(states, own, layouts[0], boundary)
        self._rest, self._layouts, self._kinds = rest, layouts, boundary.numbering.kinds

    def owners(self) -> dict[str, str]:
        plants = {kind: kind.structure for kind in self._kinds}
        local = {kind: [plant.owners[k] for k in plant.states] for kind, plant in plants.items()}
        found = self._layout.filled([self._rest.owners[name] for name in self._own], local)
        return dict(zip(self._states, found, strict=True))

    def sorts_of_block(self) -> list[BlockRecord]:
        plants = [self._rest, *(kind.structure for kind in self._kinds if kind.structure.states)]
        return [block for plant in plants for block in plant.blocks.values()]

    def open_limits(self) -> list[str]:
        found = list(self._rest.limits)
        for kind, copies in self._kinds.items():
            limits = kind.structure.limits.items()
            local = [name for name, ends in limits if not kind.keeps_within(symbol(name), *ends)]
            found += [copy.name(name) for copy in copies for name in local]
        return found

    def state_bounds(self) -> list[tuple[float, float]]:
        plants = {kind: kind.structure for kind in self._kinds}
        local = {kind: [plant.bounds[k] for k in plant.states] for kind, plant in plants.items()}
        return self._layout.merged([self._rest.bounds[name] for name in self._own], local)

    def grouped(self, plant: Structure, names: list[str], what: PerStateField) -> Grouping:
        columns = _Columns(plant, names, self._layouts, self._boundary)
        own = self._rest.port_rates if what == "rates" else self._rest.gradient
        grouping, rows = columns.grouping, np.array([*self._layout.own.values()], dtype=np.intp)
        grouping.enter(rows, grouping.of_exprs(plant.in_states(own)))
        for kind, firsts in self._layout.firsts.items():
            found = columns.of_copies(kind, getattr(kind.structure, what), np.arange(len(firsts)))
            for offset, column in enumerate(found):
                grouping.enter(firsts + offset, column)
        return grouping


class _Columns:
    """Puts the solved variables into templates, for all copies at once."""

    def __init__(
        self, plant: Structure, names: list[str], layouts: tuple[Layout, Layout], boundary: Boundary
    ) -> None:
        self._plant, self._boundary, self._numbering = plant, boundary, boundary.numbering
        self._inputs = {name: i for i, name in enumerate(plant.inputs, len(plant.states))}
        self._layouts = (layouts[0], 0), (layouts[1], len(plant.states) + len(plant.inputs))
        self._done: dict[bytes, Column] = {}
        self.grouping = Grouping(names, self._position, len(plant.states))

    def _position(self, name: str) -> int | None:
        for layout, first in self._layouts:
            if (position := layout.position(name)) is not None:
                return first + position
        return self._inputs.get(name)

    def of_copies(
        self, kind: Kind, templates: Sequence[Expr], members: Indices
    ) -> Iterator[Column]:
        """Each of the prototype's `templates`, for some `members` of its `kind`."""
        names = symbols(*templates)
        parts = {name: self._of(self._numbering.first(kind, name) + members) for name in names}
        for template in templates:
            read = {name: parts[name] for name in symbols(template)}
            yield self.grouping.composed(template, read, len(members))

    def _of(self, variables: Indices) -> Column:
        """The values of `variables`, in terms of states, inputs and parameters."""
        variables = self._boundary.roots(variables)
        # Rules may reach the same variables in many ways.
        if (key := variables.tobytes()) not in self._done:
            is_known, tags = variables >= KNOWN, np.empty_like(variables)
            tags[is_known] = self._numbering.runs_of(variables[is_known])
            tags[~is_known] = self._boundary.rule[variables[~is_known]]
            self._done[key] = self.grouping.joined(
                piece._replace(members=same[piece.members])
                for same in alike(np.column_stack([tags, is_known & (tags >= 0)]))
                for piece in self._of_alike(variables[same], tags[same[0]])
            )
        return self._done[key]

    def _of_alike(self, variables: Indices, tag: int) -> Column:
        """For `variables` of one rule, or of one run, or else with the `tag` -1."""
        if tag >= 0 and variables[0] < KNOWN:
            template, names, table = self._boundary.rules[tag]
            columns = table[self._boundary.row[variables]].T
            parts = dict(zip(names, map(self._of, columns), strict=True))
            return self.grouping.composed(template, parts, len(variables))
        if tag >= 0:
            first, kind, name = self._numbering.run_of(variables.item(0))
            assert kind is not None
            if state := gradient_state(name):
                gradient = kind.structure.gradient[kind.structure.index[state]]
                return next(self.of_copies(kind, [gradient], variables - first))
            for layout, offset in self._layouts:
                if (positions := layout.column(kind, name)) is not None:
                    return self.grouping.of_variables(offset + positions[variables - first])
        distinct, which = np.unique(variables, return_inverse=True)
        exprs = self._plant.in_states([*map(self._boundary.value, distinct.tolist())])
        return self.grouping.of_exprs([exprs[k] for k in which.tolist()])
