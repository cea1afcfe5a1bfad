"""The result of a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from phnet._errors import ComputationError
from phnet._figures import time_unit, with_unit
from phnet._files import FilePath, write_atomically
from phnet.assembly._face import System
from phnet.model._face import Profile
from phnet.simulation._balance import EnergyBalance, Term, integrands, settle
from phnet.simulation._integrate import Outcome, integrate
from phnet.simulation._options import Options
from phnet.simulation._table import csv_numbers, csv_text, pandas
from phnet.simulation._violations import Violation, find_violations
from phnet.symbolic._face import Array, Expr

if TYPE_CHECKING:
    from pandas import DataFrame

_CELLS_AT_ONCE = 100_000


class Trajectory:
    """A simulated run. `run["tank.level"]` is any state, port variable, signal or parameter.

    `t` holds the times, and `x` a row of the states of `system` for each. `stopped_by` is the stop
    condition that ended the run, if one did.
    """

    def __init__(
        self, system: System, profiles: Mapping[str, Profile], options: Options, outcome: Outcome
    ) -> None:
        self.system = system
        self.t, self._rows, self._reader = outcome.times, outcome.rows, outcome.reader
        self.t.flags.writeable = self._rows.flags.writeable = False
        self.x, self.stopped_by = self._rows[:, : len(system.states)], outcome.course.stopped_by
        self._profiles, self._options = dict(profiles), options
        self._path = np.concatenate(outcome.course.path)

    @property
    def units(self) -> Mapping[str, str | None]:
        """Every name that can be read, with its unit if known."""
        return self.system.units

    @property
    def final(self) -> dict[str, float]:
        """The last value of each state. Give it as `initial` to go on from there."""
        return dict(zip(self.system.states, self.x[-1].tolist(), strict=True))

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        """Where a variable is beyond its block's limits at the times `t`, in order of time."""
        plant = self.system._structure
        # A profile may take a parameter out of its range.
        driven = any(name in self.system.parameters for name in self._profiles)
        limits, names = plant.limits, list(plant.limits if driven else plant.open_limits)
        exprs = dict(zip(names, self.system._expressions(names), strict=True))
        constants = self.system._lookup()
        for name in names:
            source = exprs[name]._value
            if exprs[name]._op == "symbol" and source in constants and source not in self._profiles:
                low, high = limits[name]
                if low <= constants[source] <= high:
                    del exprs[name]
        columns = zip(exprs, self._read(list(exprs.values())), strict=True)
        found = [v for k, values in columns for v in find_violations(k, limits[k], self.t, values)]
        seconds = time_unit(self.system.states, self.units) if found else ""
        found = [replace(v, _unit=self.units.get(v.name), _time_unit=seconds) for v in found]
        return tuple(sorted(found, key=lambda violation: violation.start))

    def __getitem__(self, name: str) -> Array:
        """The variable `name` at the times `t`. "H" is the Hamiltonian."""
        return self._columns([name])[0]

    def __contains__(self, name: object) -> bool:
        return name in ("t", "H") or name in self.units

    def __iter__(self) -> Iterator[str]:
        return iter(self.units)

    def energy_balance(self) -> EnergyBalance:
        """Stored, supplied and dissipated energy, in total and by block.

        The first call repeats the run to integrate the powers, so `points` does not limit the
        accuracy.
        """
        energies = self.system._structure.energies
        ends = self._rows[[0, -1]]
        ends[0, : len(self.system.states)] = list(self.system.initial_state.values())
        levels = self._reader.read(list(energies.values()), self.t[[0, -1]], ends)
        stored = {name: float(H[1] - H[0]) for name, H in zip(energies, levels, strict=True)}
        return settle(self.system, stored, self._integrals)

    def entropy_production(self) -> dict[str, float]:
        """The entropy produced during the run by each block with a rate `entropy_production`."""
        return {block: v for (block, kind), v in self._integrals.items() if kind == "entropy"}

    def to_csv(self, path: FilePath, names: Sequence[str] | None = None) -> None:
        """Write `t` and the variables `names` to `path`; by default the states and outputs."""
        header, index = ["t", *self._chosen(names)], self.system._structure.index
        places = np.array([-1 if name == "H" else index.get(name, -1) for name in header])
        places[0] = -1
        others = np.flatnonzero(places < 0)
        extra = np.column_stack(self._columns([header[k] for k in others]))
        places[others] = self.x.shape[1] + np.arange(len(others))
        # A large run is written in parts, as its text is several times its size.
        step = max(_CELLS_AT_ONCE // len(header), 1)
        parts = (
            csv_numbers(np.hstack([self.x[k : k + step], extra[k : k + step]])[:, places])
            for k in range(0, len(self.t), step)
        )
        write_atomically(path, chain([csv_text(header, ())], parts))

    def to_frame(self, names: Sequence[str] | None = None) -> DataFrame:
        """A pandas frame of the variables `names`, indexed by `t`; by default as in `to_csv`.

        Its `attrs["units"]` holds the unit of each column.
        """
        chosen, library = self._chosen(names), pandas()
        columns = dict(zip(chosen, self._columns(chosen), strict=True))
        frame = library.DataFrame(columns, index=library.Index(self.t, name="t"))
        frame.attrs["units"] = {name: self.units.get(name) for name in chosen}
        return frame

    def __repr__(self) -> str:
        stop = f", stopped by {self.stopped_by}" if self.stopped_by else ""
        size = f"{len(self.system.states)} states at {len(self.t)} times up to {self.t[-1]:g}"
        size = with_unit(size, time_unit(self.system.states, self.units))
        notes = "".join(f"; {violation}" for violation in self.violations[:3])
        return f"<Trajectory of {self.system.name!r}: {size}{stop}{notes}>"

    def _chosen(self, names: Sequence[str] | None) -> list[str]:
        if names is None:
            names = [*self.system.states, *(self.system.outputs or ())]
        listed = [names] if isinstance(names, str) else names
        return [name for name in dict.fromkeys(listed) if name != "t"]

    def _columns(self, names: Sequence[str]) -> list[Array]:
        structure = self.system._structure
        found = {
            name: self.x[:, structure.index[name]] for name in names if name in structure.index
        }
        found["t"] = self.t
        if "H" in names:
            found["H"] = self._read([structure.hamiltonian])[0]
        if others := [name for name in names if name not in found]:
            found.update(zip(others, self._read(self.system._expressions(others)), strict=True))
        return [found[name] for name in names]

    def _read(self, exprs: Sequence[Expr]) -> list[Array]:
        return self._reader.read(exprs, self.t, self._rows)

    @cached_property
    def _integrals(self) -> dict[Term, float]:
        terms = integrands(self.system)
        values = [0.0] * len(terms)
        sums: dict[Term, float] = {}
        if terms and self.t[-1] > 0:
            options = self._options.model_copy(update={"stop": (), "step": None})
            # A method with fixed steps must retrace them, or its balance would not close.
            path = None if options.method == "cvodes" else self._path
            exprs = [expr for _, expr in terms]
            again = integrate(
                self.system, self._profiles, options, self.t, integrals=exprs, path=path
            )
            conclude(self, again)
            values = again.rows[-1, len(self.system.states) :][: len(terms)].tolist()
            sums = _reset_energies(again)
        for (term, _), value in zip(terms, values, strict=True):
            sums[term] = sums.get(term, 0.0) + value
        return sums


def _reset_energies(outcome: Outcome) -> dict[Term, float]:
    """By how much events and samplers changed the energy of each block."""
    if not outcome.course.resets:
        return {}
    energies = outcome.reader.system._structure.energies
    times, *sides = map(np.array, zip(*outcome.course.resets, strict=True))
    before, after = (outcome.reader.read(list(energies.values()), times, rows) for rows in sides)
    changes = zip(energies, before, after, strict=True)
    return {(block, "change"): float((new - old).sum()) for block, old, new in changes}


class SimulationError(ComputationError):
    """A run could not go on, for the reason in `message`.

    It failed at `time`, through `variable`. `trajectory` holds the run up to there.
    """

    def __init__(self, message: str, time: float, variable: str, trajectory: Trajectory) -> None:
        super().__init__(message)
        self.time, self.variable, self.trajectory = time, variable, trajectory

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.time, self.variable, self.trajectory)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `trajectory` holds the run up to there."""

    def __init__(self, trajectory: Trajectory) -> None:
        super().__init__()
        self.trajectory = trajectory


def conclude(run: Trajectory, outcome: Outcome) -> Trajectory:
    """`run`, unless `outcome` was cut short by a failure or by Ctrl-C."""
    if outcome.course.interrupted:
        raise Interrupted(run)
    if failure := outcome.course.failure:
        time = float(outcome.times[-1])
        moment = with_unit(f"{time:.6g}", time_unit(run.system.states, run.units))
        message = f"the simulation failed at t = {moment}: {failure.problem}"
        raise SimulationError(message, time, failure.variable, run)
    return run
