"""Assembles a plant with copies: the rest of it in full, and of each copy its boundary alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from phnet.assembly._collecting.collect import Collected
from phnet.assembly._copies.boundary import Boundary
from phnet.assembly._copies.copier import Copier
from phnet.assembly._copies.copy import Copy, WithCopies, owner_of
from phnet.assembly._copies.joints import Joints
from phnet.assembly._copies.layout import Layout
from phnet.assembly._copies.numbering import KNOWN, Equations, Numbering
from phnet.assembly._copies.prototype import NAME, Kind, NotShared
from phnet.assembly._copies.rates import CopiedRates, PerState
from phnet.assembly._copies.reduction import is_alias
from phnet.assembly._flatten import Flat
from phnet.assembly._implicit.features import feature_fields, mapped
from phnet.assembly._solving.causality import Solution
from phnet.assembly._solving.solve import Solved, starts_of, structure_of
from phnet.assembly._starts import Starts
from phnet.assembly._structure import BlockRecord, Structure
from phnet.assembly._varying import sources
from phnet.model._face import Equation, Watch, gradient_state
from phnet.symbolic._face import Expr, Linked, rounded, symbols

T = TypeVar("T")


class CopiedPlant:
    """The `flat` rest of a plant, and the copies that `copier` has taken from it."""

    def __init__(self, flat: Flat, copier: Copier, inputs: Mapping[str, Any]) -> None:
        self.flat, self.copies, self.kinds = flat, copier.copies, copier.kinds(flat)
        self._ends = copier.ends
        flat.open_ends = copier.open_ends(flat)
        for name in (*flat.signals, *flat.signals.values()):
            if copy := owner_of(name, self.copies):
                flat.copied_units[name] = copy.kind.shared_units[NAME + name[len(copy.path) :]]
        self.rest = Collected(flat, inputs)

    def solved(self) -> Solved:
        flat, rest = self.flat, self.rest
        for kind, copies in self.kinds.items():
            self._read_outer_parameters(kind, copies)
            self._enter_notes(kind, copies)
        flat.copied_declared = self._view(flat.declared, lambda k: k.flat.declared, _declared)
        constants = self._view(dict(rest.constants), lambda kind: kind.plant.constants, _value)
        boundary = self._boundary(constants)
        solution = Solution([], {}, {})
        numbers = {name: boundary.numbering.number(name) for name in rest.unknowns}
        solution.values.update(
            {name: boundary.value(k) for name, k in numbers.items() if k < KNOWN}
        )
        self._introduce(solution, constants)
        own = structure_of(flat, rest, solution)
        (states, initial), (parameters, values) = self._states(own), self._parameters(own)
        names = tuple(initial), tuple(values)
        structure = self._joined(own, names, (states, parameters), boundary)
        return Solved(structure, values, constants, initial, self._starts(starts_of(flat, rest)))

    def _view(
        self,
        own: Mapping[str, T],
        table: Callable[[Kind], Mapping[str, Any]],
        *make: Callable[[Copy, str, Any], T],
    ) -> Mapping[str, T]:
        return WithCopies(own, self.copies, {kind: table(kind) for kind in self.kinds}, *make)

    def _read_outer_parameters(self, kind: Kind, copies: Sequence[Copy]) -> None:
        """A prototype takes its given numbers for constants."""
        for name, position in kind.given.items():
            read = _outer_parameters(copies, position)
            if not all(each in self.rest.constants for each in read):
                raise NotShared
            if name in kind.structure.parameters:
                self.rest.elsewhere.update(read)

    def _enter_notes(self, kind: Kind, copies: Sequence[Copy]) -> None:
        """What the kind's code has decided or proposed holds for each copy."""
        decisions, own, rest = self.flat.decisions, kind.flat.decisions, self.rest
        watches = [watch for watch in kind.plant.watches if _may_warn(watch, kind)]
        lyapunov = kind.structure.lyapunov
        if not (kind.branches or own.lost or own.settings or watches or lyapunov):
            return
        for copy in copies:
            for branch in kind.branches:
                expr, block = copy.expr(branch.expr), copy.name(branch.block)
                decisions.branches.append(branch._replace(expr=expr, block=block))
            decisions.lost.update({copy.expr(e): copy.name(b) for e, b in own.lost.items()})
            decisions.settings += [copy.expr(expr) for expr in own.settings]
            rest.lyapunov += [copy.expr(expr) for expr in lyapunov]
            for watch in watches:
                value, mark = copy.expr(watch.value), copy.expr(watch.mark)
                block = copy.name(watch.block)
                rest.watches.append(replace(watch, block=block, value=value, mark=mark))

    def _boundary(self, constants: Mapping[str, float]) -> Boundary:
        """Solve the equations of the wires, of the rest, and those that the kinds have left."""
        rest = self.rest
        unknowns = [name for name in rest.unknowns if name not in self.flat.copied_units]
        numbering = Numbering(self.copies, self.kinds, unknowns)
        joints = Joints(self._ends, self.flat.open_ends, numbering)
        aliases, equations, pairs = joints.aliases, joints.equations, []
        for equation in rest.equations:
            names = _symbols_in(equation)
            variables = [*map(numbering.number, names)]
            if is_alias(equation):
                pairs.append((variables[0], variables[-1]))
            else:
                equations.append(Equations(equation, names, np.array([variables], dtype=np.intp)))
        aliases.append((*np.array(pairs, dtype=np.intp).reshape(-1, 2).T,))
        for kind, copies in self.kinds.items():
            aliases += [
                (numbering.column(kind, a), numbering.column(kind, b)) for a, b in kind.aliases
            ]
            for equation in kind.equations:
                names = _symbols_in(equation)
                firsts = np.array([numbering.first(kind, name) for name in names], dtype=np.intp)
                equations.append(
                    Equations(equation, names, firsts + np.arange(len(copies))[:, None])
                )
        return Boundary(numbering, aliases, equations, constants)

    def _introduce(self, solution: Solution, constants: Mapping[str, float]) -> None:
        """Tell the rest of the plant of those states and parameters of copies that it speaks of."""
        rest, flat = self.rest, self.flat
        watched = [side for watch in rest.watches for side in (watch.value, watch.mark)]
        names = symbols(*solution.values.values(), *rest.lyapunov, *watched)
        names += sources([branch.expr for branch in flat.decisions.branches], flat.all_declared)
        for name in names:
            variable = gradient_state(name) or name
            if copy := owner_of(variable, self.copies):
                local, plant = NAME + variable[len(copy.path) :], copy.kind.structure
                if name in constants:
                    rest.constants[name] = constants[name]
                if local in plant.index or local in plant.parameters:
                    rest.elsewhere.add(name)

    def _layout(
        self,
        own: Sequence[str],
        local: Mapping[Kind, Sequence[str]],
        counts: Sequence[int],
        by: int,
    ) -> Layout:
        """The blocks (`by` 0) or parameters (1) of the rest have `counts` of the `own` names."""
        places = np.array([copy.place[by] for copy in self.copies.values()], dtype=np.intp)
        return Layout(self.copies, self.kinds, own, local, np.cumsum([0, *counts])[places])

    def _states(self, rest: Structure) -> tuple[Layout, dict[str, float]]:
        counts = [len(rest.blocks[name].states) for name in self.flat.blocks]
        local = {kind: kind.structure.states for kind in self.kinds}
        layout = self._layout(rest.states, local, counts, 0)
        starts = {
            kind: kind.starts([copy.numbers for copy in copies]).T.tolist()
            for kind, copies in self.kinds.items()
        }
        values = layout.merged([self.rest.initial[name] for name in rest.states], starts)
        return layout, dict(zip(layout.names(), values, strict=True))

    def _parameters(self, rest: Structure) -> tuple[Layout, dict[str, float]]:
        own = {
            name: self.rest.constants[name]
            for name in rest.parameters
            if name in self.flat.declared
        }
        local, columns = {}, dict[Kind, list[Any]]()
        for kind, copies in self.kinds.items():
            local[kind] = [name for name in kind.structure.parameters if name not in kind.given]
            columns[kind] = [
                kind.plant.constants[name]
                if (k := kind.positions.get(name)) is None
                else [copy.numbers[k] for copy in copies]
                for name in local[kind]
            ]
        layout = self._layout([*own], local, [name in own for name in self.flat.declared], 1)
        return layout, dict(zip(layout.names(), layout.merged(own.values(), columns), strict=True))

    def _joined(
        self,
        rest: Structure,
        names: tuple[tuple[str, ...], tuple[str, ...]],
        layouts: tuple[Layout, Layout],
        boundary: Boundary,
    ) -> Structure:
        """`names` and `layouts` are those of the states and of the parameters."""
        states, parameters = names

        def written(copy: Copy, _: str, template: Expr) -> Expr:
            return boundary.written(copy, [template])[0]

        def unused(kind: Kind) -> dict[str, None]:
            return dict.fromkeys(kind.structure.unused)

        def record(copy: Copy, _: str, block: BlockRecord) -> BlockRecord:
            return BlockRecord(
                block.kind, (*map(copy.name, block.states),), block.ports, block.squared
            )

        own_gradient = dict(zip(rest.states, rest.gradient, strict=True))
        whole = replace(
            rest,
            states=states,
            parameters=parameters,
            unused=self._view(dict.fromkeys(rest.unused), unused).keys(),
            port_rates=CopiedRates(states, rest, layouts, boundary),
            gradient=PerState(states, own_gradient, layouts[0], boundary, "gradient"),
            variables=self._view(rest.variables, lambda kind: kind.structure.variables, written),
            blocks=self._view(rest.blocks, lambda kind: kind.structure.blocks, record),
            energies=self._view(rest.energies, lambda kind: kind.structure.energies, written),
            units=self._view(rest.units, lambda kind: kind.structure.units),
            bounds=self._view(rest.bounds, lambda kind: kind.structure.bounds),
            limits=self._view(rest.limits, lambda kind: kind.structure.limits),
        )
        return replace(whole, **mapped(feature_fields(rest), lambda e: whole.in_states([e])[0]))

    def _starts(self, own: Starts) -> Starts:
        parameters, read = dict(own.parameters), dict[Kind, dict[str, None]]()
        for kind, copies in self.kinds.items():
            read[kind] = dict.fromkeys(symbols(*kind.plant.starts.values()))
            for name in read[kind].keys() & kind.given.keys():
                outer = _outer_parameters(copies, kind.given[name])
                parameters.update({each: self.flat.declared[each] for each in outer})
        return Starts(
            self._view(own.formulas, lambda k: k.plant.starts, lambda c, _, f: c.expr(f)),
            self._view(parameters, read.__getitem__, _declared),
        )


def _declared(copy: Copy, local: str, _: object) -> Any:
    return copy.declared(local)


def _value(copy: Copy, local: str, value: float) -> float:
    position = copy.kind.positions.get(local)
    return value if position is None else cast(float, copy.numbers[position])


def _symbols_in(equation: Equation) -> list[str]:
    return symbols(equation.left, equation.right, *(equation.inverse or ()))


def _outer_parameters(copies: Sequence[Copy], position: int) -> list[str]:
    if not isinstance(copies[0].numbers[position], Linked):
        return []
    return symbols(*(copy.numbers[position].expr for copy in copies))


def _may_warn(watch: Watch, kind: Kind) -> bool:
    """A parameter cannot pass a limit that its own range keeps it from."""
    if watch.mark._op != "number" or watch.role not in ("low", "high"):
        return True
    mark = rounded(watch.mark._value)
    ends = (mark, np.inf) if watch.role == "low" else (-np.inf, mark)
    return not kind.keeps_within(watch.value, *ends)
