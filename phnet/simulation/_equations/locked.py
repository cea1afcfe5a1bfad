"""The equations of a run with locked jumps, and the compiled functions that watch them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from phnet._memory import collector_paused
from phnet.analysis._face import Indices, sparse_jacobian
from phnet.simulation._equations.compiling import Points, Probe, Symbols
from phnet.simulation._equations.corners import Corners, Form
from phnet.simulation._equations.levels import FamilyLevels
from phnet.simulation._equations.locking import Locking
from phnet.simulation._equations.outlines import Outline, Outlines
from phnet.simulation._equations.problem import Problem
from phnet.symbolic._face import Array, Expr

Reading = Callable[[Points], Array]


class Locked:
    """`problem` in the given `form`. Each probe is compiled on first use.

    The `surfaces` are those of the jumps, then the triggers, then the kinks. `levels` has the kind
    of each level.
    """

    def __init__(self, problem: Problem, form: Form) -> None:
        self.problem, self._locking = problem, Locking(problem, form)
        locking, structure = self._locking, problem.structure
        self.rough = dict(
            zip(problem.rough, locking.rewrite([*problem.rough.values()]), strict=True)
        )
        self.constraints = locking.rewrite(structure.constraints)
        locking.acting = False
        self._signals = locking.rewrite([delay.signal for delay in structure.delays])
        self.triggers = [locking.trigger(excess) for excess, _ in problem.triggers]
        self.jumps = locking.jumps
        self.surfaces = [*self.jumps, *self.triggers, *locking.kinks]
        locking.add_waves([*(surface.value for surface in self.surfaces), *self._signals])
        self.symbols = Symbols(problem, len(self.jumps))
        self._family_levels = FamilyLevels(problem, form, self.symbols)
        self._levels = locking.levels
        if not self.surfaces and self._family_levels.adopt(locking.levels, problem):
            self._levels = {}
        self.levels = [*self._levels.values(), *self._family_levels.kinds]
        self._plain = Corners(locking.uncertainty, form, problem.laws)
        self._readers: dict[tuple[Expr, ...], Probe] = {}

    @cached_property
    def rates(self) -> list[Expr]:
        return self.problem.with_smooth(self.rough)

    def jacobian(self, column: Any, variables: Any) -> Any:
        if self._locking.chooses:
            # Only the forward mode ignores a branch that is not taken and has no value.
            return casadi.jacobian(column, variables, {"allow_reverse": False})
        return sparse_jacobian(column, variables)

    @cached_property
    def gauges(self) -> Reading:
        """The values of the `surfaces`, then the `levels`."""
        own = [*(surface.value for surface in self.surfaces), *self._levels]
        return self._with_families(own, self._family_levels.values)

    @cached_property
    def widths(self) -> Probe:
        """The error that each of the `surfaces` may have."""
        with collector_paused():
            return self._probe([self._locking.width(surface) for surface in self.surfaces])

    @cached_property
    def outlines(self) -> tuple[list[Outline], Probe]:
        """The nonlinear `surfaces` in groups, and the values of their parts."""
        with collector_paused():
            found = Outlines(self._locking, self.problem, self.surfaces)
            return found.groups, self._probe(found.parts)

    @cached_property
    def level_spreads(self) -> Reading:
        with collector_paused():
            own = [self._locking.spread(level) for level in self._levels]
            return self._with_families(own, self._family_levels.spreads)

    @cached_property
    def drifts(self) -> Probe:
        """How fast the value of each jump's surface changes, in a plant without unknowns."""
        both = self.symbols.at_point([*self.rates, *(jump.value for jump in self.jumps)])
        rates, values = both[: len(self.rates), 0], both[len(self.rates) :, 0]
        point = casadi.vertcat(*self.symbols.point)
        return Probe(self.symbols, casadi.jtimes(values, point, casadi.vertcat(rates, 1)))

    @cached_property
    def signals(self) -> Probe:
        """What enters each dead time, then the error that it may have."""
        return self._probe([*self._signals, *map(self._locking.spread, self._signals)])

    @cached_property
    def residuals(self) -> tuple[Probe, Indices, Indices]:
        """The constraints, then the entries of their Jacobian; and those entries' places."""
        column = self.symbols.at_point(self.constraints)
        slopes = self.jacobian(column, self.symbols.point[0][len(self.rates) :])
        rows, columns = (np.array(each, dtype=np.intp) for each in slopes.sparsity().get_triplet())
        return Probe(self.symbols, casadi.vertcat(column, *slopes.nonzeros())), rows, columns

    def reader(self, exprs: tuple[Expr, ...]) -> Probe:
        """Evaluates expressions of the plant as they are written, with nothing locked."""
        if exprs not in self._readers:
            self._readers[exprs] = self._probe(self._plain.rewrite(exprs))
        return self._readers[exprs]

    def _with_families(self, own: list[Expr], tables: Callable[[Points], list[Array]]) -> Reading:
        if not self._family_levels.kinds:
            return self._probe(own)
        probes = [self._probe(own)] if own else []
        return lambda points: np.hstack([*(probe(points) for probe in probes), *tables(points)])

    def _probe(self, exprs: Sequence[Expr]) -> Probe:
        return Probe(self.symbols, self.symbols.at_point(exprs))
