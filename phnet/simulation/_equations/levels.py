"""The levels of the steep laws in smooth families, read as arrays."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from phnet.analysis._face import Indices
from phnet.simulation._equations.compiling import Points, Symbols
from phnet.simulation._equations.corners import Form, Spreads
from phnet.simulation._equations.locking import Locking, Steepness
from phnet.simulation._equations.problem import Problem
from phnet.simulation._equations.tolerance import RTOL, allowed_error, atol_name
from phnet.symbolic._face import (
    ZERO,
    Array,
    Expr,
    Instruction,
    evaluate,
    flatten,
    rebuild,
    substitute,
    symbol,
    symbols,
)

_CELLS_AT_ONCE = 500_000
_FEW_FORMS = 4


class _Level(NamedTuple):
    template: Expr
    states: dict[str, Indices]
    constants: dict[str, Indices]


class FamilyLevels:
    """The first member of each family shows which levels all have. `kinds` lists them."""

    def __init__(self, problem: Problem, form: Form, layout: Symbols) -> None:
        self._layout, self._scaled = layout, problem.scaled
        self.kinds: list[Steepness] = []
        self._levels: dict[object, _Level] = {}
        for family in problem.smooth:
            names = {k: problem.states[column[0]] for k, column in family.states.items()}
            names |= {k: problem.constants[column[0]] for k, column in family.constants.items()}
            locking = Locking(problem, form)
            locking.rewrite(substitute([family.template], {k: symbol(v) for k, v in names.items()}))
            slots = {name: slot for slot, name in names.items()}
            for level, kind in locking.levels.items():
                read = {name: slots[name] for name in symbols(level)}
                states = {k: family.states[v] for k, v in read.items() if v in family.states}
                constants = {k: family.constants[v] for k, v in read.items() if k not in states}
                # Several rates of a block mostly hold the same law.
                key = (*flatten([level])[0], *(c.tobytes() for c in (states | constants).values()))
                if key not in self._levels:
                    self._levels[key] = _Level(level, states, constants)
                    self.kinds += [kind] * len(family.rows)

    def adopt(self, levels: Mapping[Expr, Steepness], problem: Problem) -> bool:
        """Read these `levels` as arrays too, if they are of few forms, to spare compiling."""
        columns = {name: i for i, name in enumerate(problem.columns)}
        constants = {name: i for i, name in enumerate(problem.constants)}
        groups: dict[tuple[Steepness, tuple[Instruction, ...]], list[list[int]]] = {}
        for level, kind in levels.items():
            program, places = flatten([level])[0], list[int]()
            for k, (op, _, name) in enumerate(program):
                if op == "symbol":
                    if name not in columns and name not in constants:
                        return False
                    role = "state" if name in columns else "constant"
                    program[k] = op, (), f"{role} {len(places)}"
                    places.append(columns[name] if name in columns else constants[name])
            groups.setdefault((kind, tuple(program)), []).append(places)
            if len(groups) > _FEW_FORMS or not any(str(n).startswith("state") for *_, n in program):
                return False
        for key, members in groups.items():
            slots = [name for op, _, name in key[1] if op == "symbol"]
            found = dict(zip(slots, np.array(members).T, strict=True))
            states = {slot: at for slot, at in found.items() if slot.startswith("state")}
            others = {slot: at for slot, at in found.items() if slot not in states}
            self._levels[key] = _Level(rebuild(key[1])[-1], states, others)
            self.kinds += [key[0]] * len(members)
        return True

    def values(self, points: Points) -> list[Array]:
        """For each law a table with a row for each of `points`."""
        return self._read(points, lambda level: level.template)

    def spreads(self, points: Points) -> list[Array]:
        """The errors that the `values` may have."""

        def spread(level: _Level) -> Expr:
            return Spreads(lambda k: allowed_error(k) if k in level.states else ZERO)(
                level.template
            )

        return self._read(points, spread)

    def _read(self, points: Points, expression: Callable[[_Level], Expr]) -> list[Array]:
        constants, rtol, base, scale = self._layout.parts(points.parameters)
        tables = []
        for level in self._levels.values():
            values = {name: constants[column] for name, column in level.constants.items()}
            for name, column in level.states.items():
                values[atol_name(name)] = base * scale[column] if self._scaled else base
            root, table = expression(level), np.empty((len(points), len(column)))
            # The steps of a law are each as large as its table, so they take a few rows at a time.
            step = max(_CELLS_AT_ONCE // len(column), 1)
            for first in range(0, len(points), step):
                rows = points.rows[first : first + step]
                values |= {name: rows.take(at, axis=1) for name, at in level.states.items()}
                (table[first : first + step],) = evaluate([root], {**values, RTOL: rtol})
            tables.append(table)
        return tables
