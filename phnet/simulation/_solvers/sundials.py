"""Variable-order BDF with an exact, sparse Jacobian: CVODES, or IDAS for a plant with unknowns."""

from typing import Any

import casadi
import numpy as np

from phnet._memory import collector_paused
from phnet.simulation._equations.locked import Locked
from phnet.simulation._equations.problem import remembered
from phnet.simulation._native import call, evaluated
from phnet.simulation._solvers.leg import Leg
from phnet.simulation._solvers.sparse import flushed, linear_solver

_TICKS = 2.0**40
"""The length of every call on the solver's clock. CasADi skips intervals below 1e-9 on it."""
_INPUTS = ["t", "x", "z", "p", "u"]


class Sundials:
    """The compiled solver of the `locked` equations."""

    def __init__(self, locked: Locked) -> None:
        symbols, count = locked.symbols, len(locked.rates)
        new = casadi.SX.sym
        row, tick, clock = new("row", symbols.count), new("tick"), new("clock")
        with collector_paused():
            roots = [*locked.rates, *locked.constraints]
            both = symbols.compile(roots, symbols.columns, row * symbols.scale, clock * tick)
        parameters = casadi.vertcat(symbols.parameters, tick)
        both = casadi.vertcat(both[:count] * (tick / symbols.scale[:count]), both[count:, 0])
        # What depends on parameters alone is computed once per call, not at every step.
        both, names, values = casadi.extract_parametric(both, parameters, {"extract_trivial": True})
        self._fold = casadi.Function("fold", [parameters], [casadi.vertcat(*values)], ["p"], ["q"])
        slopes = flushed(locked.jacobian(both, row))
        order, self._linear = linear_solver(slopes.sparsity())
        self._order = order[order < count]
        self._place = np.argsort(self._order)
        x, z = self._order.tolist(), list(range(count, symbols.count))
        self._shuffled, self._implicit = x != sorted(x), bool(z)
        none = casadi.SX(0, 1)
        inputs = [clock, row[x, 0], row[z, 0], casadi.vertcat(none, *names), symbols.controls]
        outputs = [both[x, 0], both[z, 0], none, none]
        self._dae = casadi.Function("dae", inputs, outputs, _INPUTS, ["ode", "alg", "quad", "zero"])
        blocks = [slopes[x, x], slopes[z, x], slopes[x, z], slopes[z, z]]
        labels = ["jac_ode_x", "jac_alg_x", "jac_ode_z", "jac_alg_z"]
        self._parts = {"jacF": casadi.Function("jacF", inputs, blocks, _INPUTS, labels)}
        self._integrators: dict[Any, Any] = {}

    def __call__(self, leg: Leg) -> None:
        tolerance, count = leg.tolerance, len(self._order)
        key = (leg.fractions.tobytes(), tolerance.rtol, tolerance.base, leg.budget, leg.longest)
        integrator = remembered(self._integrators, (*key, leg.careful), lambda: self._build(leg))
        folded = evaluated(self._fold, np.append(leg.parameters, leg.span / _TICKS))
        start, rows = leg.x / tolerance.scale, leg.rows[1:]
        arguments = {"x0": start[self._order], "z0": start[count:], "p": folded, "u": leg.controls}
        states = rows[:, :count].copy() if self._implicit else rows
        unknowns = rows[:, count:].copy()
        statistics: dict[str, Any] = {}
        try:
            message = call(integrator, arguments, {"xf": states, "zf": unknowns}, statistics)
        finally:
            if self._shuffled or self._implicit:
                rows[:, :count], rows[:, count:] = states[:, self._place], unknowns
            rows *= tolerance.scale
        leg.gave_up = "TOO_MUCH_WORK" in (message or "")
        leg.steps = statistics.get("nsteps", 0) + leg.budget * leg.gave_up

    def _build(self, leg: Leg) -> Any:
        options = {
            "reltol": leg.tolerance.rtol,
            "abstol": leg.tolerance.base,
            "max_num_steps": leg.budget,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
            "cache": self._parts,
            **self._linear,
        }
        if leg.careful:
            # Past a kink the Jacobian is out of date, and one small Newton step proves nothing.
            options["reltol"] = min(leg.tolerance.rtol, max(leg.tolerance.rtol / 100, 1e-12))
            options["nonlin_conv_coeff"] = 0.01
            options["max_num_steps"] = 2 * leg.budget
        if leg.longest < 1:
            options["max_step_size"] = leg.longest * _TICKS
        if self._implicit:
            # A leg starts from a solution of the constraints.
            options["calc_ic"] = False
        name, grid = "idas" if self._implicit else "cvodes", leg.fractions[1:] * _TICKS
        integrator = casadi.integrator("run", name, self._dae, 0, grid.tolist(), options)
        self._parts = {name: integrator.get_function(name) for name in integrator.get_function()}
        return integrator
