"""A system's equations and their sparse Jacobian, compiled once for all its numeric variants."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from phnet._memory import collector_paused
from phnet.analysis._numerics.arrays import ArrayProgram
from phnet.analysis._numerics.sparse import Indices, Sparse
from phnet.assembly._face import System, require_followed
from phnet.symbolic._face import Array, Batch, Expr, rounding_errors, to_sx, walk

_LONG_ROW = 64


def sparse_jacobian(column: Any, x: Any, *, choices: bool = False) -> Any:
    """The derivatives of the SX `column` by the symbols `x`.

    A long row beside a long column, as at a hub, would cost one sweep for each state in either
    mode of differentiation. Apart, each takes few. With `choices`, only the forward mode keeps
    an undefined branch of a `where` out of the result.
    """
    options = {"allow_reverse": False} if choices else {}
    if x.numel() > _LONG_ROW:
        rows = np.array(casadi.jacobian_sparsity(column, x).row(), dtype=int)
        long = np.bincount(rows, minlength=column.numel()) > _LONG_ROW
        if long.any() and not long.all():
            groups = [np.flatnonzero(chosen).tolist() for chosen in (long, ~long)]
            stacked = casadi.vertcat(
                *[casadi.jacobian(column[group], x, options) for group in groups]
            )
            return stacked[np.argsort(groups[0] + groups[1]).tolist(), :]
    return casadi.jacobian(column, x, options)


class Program:
    """CasADi functions of the vectors `unknowns` and `constants`, each built on first use."""

    def __init__(
        self, exprs: Sequence[Expr], unknowns: Sequence[str], constants: Sequence[str]
    ) -> None:
        self.exprs, self.unknowns, self.constants = tuple(exprs), tuple(unknowns), tuple(constants)
        self._arguments = [casadi.SX.sym("x", len(unknowns)), casadi.SX.sym("p", len(constants))]
        self._column = self._compile(exprs)
        self.values = casadi.Function("values", self._arguments, [self._column])

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.constants)}

    @cached_property
    def operations(self) -> set[str]:
        return {node._op for node in walk(self.exprs)}

    @cached_property
    def jacobian(self) -> Any:
        choices = "where" in self.operations
        matrix = sparse_jacobian(self._column, self._arguments[0], choices=choices)
        return casadi.Function("jacobian", self._arguments, [matrix])

    @cached_property
    def pattern(self) -> tuple[Indices, Indices]:
        """The rows and columns of the Jacobian's entries."""
        rows, columns = self.jacobian.sparsity_out(0).get_triplet()
        return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)

    @cached_property
    def rounding(self) -> Any:
        """First-order bounds of the values' rounding errors, in units of the machine epsilon."""
        with collector_paused():
            column = self._compile(rounding_errors(self.exprs, set(self.unknowns)))
        return casadi.Function("rounding", self._arguments, [column])

    def run(self, name: str, x: Array, constants: Array) -> Array:
        """Evaluate in place: CasADi's own conversion of arrays costs more than the arithmetic."""
        function = getattr(self, name)
        result = np.empty(function.nnz_out(0))
        buffer, evaluate = function.buffer()
        buffer.set_arg(0, x.data)
        buffer.set_arg(1, constants.data)
        buffer.set_res(0, result.data)
        evaluate()
        return result

    def _compile(self, exprs: Sequence[Expr]) -> Any:
        return to_sx(exprs, self.unknowns + self.constants, casadi.vertcat(*self._arguments), {})


class Compiled:
    """A `program` with numbers for its constants. Outside a function's domain it gives NaN."""

    def __init__(self, program: Program | ArrayProgram, constants: Array) -> None:
        self.program, self.constants = program, constants

    def changed(self, values: Mapping[str, float]) -> Compiled:
        """The same function with other `values` for some constants."""
        other = copy(self)
        other.constants = self.constants.copy()
        for name, value in values.items():
            other.constants[self.program.places[name]] = value
        return other

    def __call__(self, x: Array) -> Array:
        return self._run("values", x)

    def jacobian(self, x: Array) -> Sparse:
        program = self.program
        shape = (len(program.exprs), len(program.unknowns))
        return Sparse(*program.pattern, self._run("jacobian", x), shape)

    def rounding(self, x: Array) -> Array:
        return self._run("rounding", x)

    def _run(self, function: str, x: Array) -> Array:
        point = np.ascontiguousarray(x, dtype=float)
        if point.shape != (len(self.program.unknowns),):
            raise ValueError(f"expected {len(self.program.unknowns)} numbers, not {point.shape}")
        return self.program.run(function, point, self.constants)


def compiled(system: System) -> Compiled:
    """x' as a function of x, at the system's parameter and input values."""
    return compile_for(system, (), lambda: system._structure.batch or system._structure.rates)


def compile_for(
    system: System, key: Hashable, build: Callable[[], Sequence[Expr]], free: Sequence[str] = ()
) -> Compiled:
    """The expressions that `build` returns, as a function of the states and then of `free`.

    `free` names inputs or parameters. `key` identifies the expressions in the structure's cache.
    """
    structure, entry = system._structure, (Program, key, tuple(free))
    if entry not in structure.cache:
        require_followed(structure, free)
        varied = set(free)
        fixed = [name for name in structure.inputs + structure.parameters if name not in varied]
        exprs, unknowns = build(), (*structure.states, *free)
        if isinstance(exprs, Batch):
            structure.cache[entry] = ArrayProgram(exprs, unknowns, fixed)
        else:
            structure.cache[entry] = Program(exprs, unknowns, fixed)
    program = structure.cache[entry]
    if not free:
        return Compiled(program, system._constant_vector())
    return Compiled(program, np.fromiter(map(system._constants().get, program.constants), float))
