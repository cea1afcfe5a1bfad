"""CVODES for a large plant. Each family's rates and slopes are a few operations on long vectors.

The graph then has the size of the templates, not that of the plant. The other rates are compiled
one by one, and called from it.
"""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from phnet.analysis._face import Indices
from phnet.simulation._equations.locked import Locked
from phnet.simulation._equations.smooth import Smooth
from phnet.simulation._solvers.sparse import flushed, linear_solver
from phnet.simulation._solvers.sundials import Sundials
from phnet.symbolic._face import Expr, gradient, on_columns, walk

_INPUTS = ["t", "x", "z", "p", "u"]


class _Folded:
    """What depends on a leg's parameters alone is computed once per call, into one vector."""

    def __init__(self) -> None:
        self.values: list[Any] = []
        self.symbols: list[Any] = []

    def __call__(self, value: Any) -> Any:
        self.values.append(value)
        self.symbols.append(casadi.MX.sym("folded", value.numel()))
        return self.symbols[-1]


class ArraySundials(Sundials):
    """The compiled solver of `locked` equations that have no unknowns and no dead times."""

    def __init__(self, locked: Locked) -> None:
        problem, layout, new = locked.problem, locked.symbols, casadi.MX.sym
        count = len(problem.states)
        rough, read, rough_rows, (rows, columns) = _rough_functions(locked)
        slopes = [gradient(family.template, family.states) for family in problem.smooth]
        pairs = list(zip(problem.smooth, slopes, strict=True))
        rows = np.concatenate([rows, *(family.rows for family, own in pairs for _ in own)])
        columns = np.concatenate([columns, *(f.states[k] for f, own in pairs for k in own)])
        self._order, self._linear = linear_solver(_pattern(rows, columns, count)[0])
        self._place = np.argsort(self._order)
        self._shuffled, self._implicit = bool((np.diff(self._order) < 0).any()), False

        given, folded = new("p", layout.parameters.numel() + 1), _Folded()
        constants, _, _, scale = layout.parts(given)
        tick, clock, controls = given[-1], new("clock"), new("controls", len(problem.controls))
        x = new("x", count)
        row = _at(x, self._place) if self._shuffled else x
        row = row * folded(scale) if problem.scaled else row
        point = _at(row, read[0]), clock * folded(tick), controls, folded(_at(given, read[1]))
        rates, entries = ([function(*point)] for function in rough)
        for family, own in pairs:
            rate, *more = _compiled(
                family, [family.template, *own.values()], row, constants, folded
            )
            rates.append(rate)
            entries += more
        listed = np.concatenate([rough_rows, *(family.rows for family in problem.smooth)])
        pattern, order = _pattern(self._place[rows], self._place[columns], count)
        ode = _at(casadi.vertcat(*rates), np.argsort(listed)[self._order])
        values = _at(casadi.vertcat(*entries), order)
        if problem.scaled:
            ode *= folded(tick / _at(scale, self._order))
            values *= folded(tick * _at(scale, columns[order]) / _at(scale, rows[order]))
        else:
            ode, values = ode * folded(tick), values * folded(tick)

        none = casadi.MX(0, 1)
        inputs = [clock, x, new("z", 0), casadi.vertcat(*folded.symbols), controls]
        self._fold = casadi.Function(
            "fold", [given], [casadi.vertcat(*folded.values)], ["p"], ["q"]
        )
        outputs, labels = [ode, none, none, none], ["ode", "alg", "quad", "zero"]
        self._dae = casadi.Function("dae", inputs, outputs, _INPUTS, labels)
        blocks = [
            casadi.MX(pattern, flushed(values)),
            casadi.MX(0, count),
            casadi.MX(count, 0),
            casadi.MX(0, 0),
        ]
        labels = ["jac_ode_x", "jac_alg_x", "jac_ode_z", "jac_alg_z"]
        self._parts = {"jacF": casadi.Function("jacF", inputs, blocks, _INPUTS, labels)}
        self._integrators = {}


def _rough_functions(
    locked: Locked,
) -> tuple[list[Any], list[Indices], Indices, tuple[Indices, Indices]]:
    """The other rates and their slopes; what they read; their rows; the places of the slopes.

    They take only those entries of the row and the parameters that they read, as each call copies
    its arguments.
    """
    layout, own = locked.symbols, np.array([*locked.rough], dtype=np.intp)
    column = layout.at_point([*locked.rough.values()])
    vectors = layout.point[0], layout.parameters
    read = [np.flatnonzero(casadi.which_depends(column, each, 1, False)) for each in vectors]
    row, parameters = map(_at, vectors, read)
    slopes = locked.jacobian(column, row)
    rows, columns = (np.array(each, dtype=np.intp) for each in slopes.sparsity().get_triplet())
    inputs = [row, layout.point[1], layout.controls, parameters]
    outputs = casadi.densify(column), casadi.vec(slopes.nz[:])
    functions = [casadi.Function("rough", inputs, [output]) for output in outputs]
    return functions, read, own, (own[rows], read[0][columns])


def _compiled(
    family: Smooth, roots: Sequence[Expr], row: Any, constants: Any, folded: _Folded
) -> list[Any]:
    """Each of `roots` for all members of the `family`."""
    order, moving = walk(roots), set[Expr]()
    for node in order:
        if (
            node._value in family.states
            if node._op == "symbol"
            else moving.intersection(node._args)
        ):
            moving.add(node)
    used = [*roots, *(arg for node in order if node in moving for arg in node._args)]
    fixed = [node for node in dict.fromkeys(used) if node not in moving and node._op != "number"]
    values = on_columns(fixed, {k: _at(constants, at) for k, at in family.constants.items()}, {})
    known = dict(zip(fixed, map(folded, values), strict=True))
    found = on_columns(roots, {k: _at(row, at) for k, at in family.states.items()}, known)
    size = len(family.rows)
    return [casadi.repmat(casadi.densify(each), size // each.numel()) for each in found]


def _at(vector: Any, positions: Indices) -> Any:
    return casadi.vec(vector.nz[positions.tolist()])


def _pattern(rows: Indices, columns: Indices, size: int) -> tuple[Any, Indices]:
    """The sparsity with these entries, and the order in which it holds them."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(size + 1))
    return casadi.Sparsity(size, size, starts.tolist(), rows[order].tolist()), order
