"""A requested region: names, patterns and distances, resolved to one entry for each state."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from phnet._errors import ModelError
from phnet.assembly._requests.distance import Distance, Range, is_distance, read_distance
from phnet.assembly._requests.patterns import by_precedence, group_of, matcher, no_match
from phnet.assembly._settings import read_ranges, require_name
from phnet.assembly._shapes import require_mapping
from phnet.assembly._structure import Structure
from phnet.symbolic._face import Expr, evaluate, fold

_ANYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Entry:
    """What the user's `key` asks of `name`, which is a state or a variable that stands for one."""

    key: str
    name: str
    extent: Distance | Range


Entries = Mapping[str, Entry]
"""By state."""


def read_entries(
    given: Mapping[str, Any], plant: Structure, also: Collection[str] = (), section: str = "region"
) -> dict[str, Entry]:
    """Check a region. It may `also` name these inputs, parameters or further states."""
    if not require_mapping(given, section):
        return {}
    known = dict.fromkeys([*plant.states, *also])
    names = _Names(plant, known, section, "state or input" if also else "state")
    entries: dict[str, Entry] = {}
    exact = {key for key in given if key in known or key in plant.units}
    for key in by_precedence(given, exact):
        found = {names.state_of(key): key} if key in exact else names.matching(str(key))
        for state, name in found.items():
            if state in entries and entries[state].key in exact:
                message = f"{section}: {entries[state].key} and {key} both set {state}; keep one"
                raise ModelError(message, f"{section}.{key}")
            entries[state] = Entry(key, name, _extent(key, name, given[key], plant, section))
    order = {key: place for place, key in enumerate(given)}
    return dict(sorted(entries.items(), key=lambda item: order[item[1].key]))


def in_numbers(
    entries: Entries,
    plant: Structure,
    values: Mapping[str, float],
    uncertain: Mapping[str, Range],
    section: str = "region",
) -> dict[str, Range]:
    """The range of each state. A distance is from `values`, and ends at the physical bounds.

    A distance is left out if `values` lacks its state.
    """
    named = [entry.name for state, entry in entries.items() if entry.name != state]
    variables = dict(zip(named, _expressions(plant, named), strict=True))
    ranges = {}
    for state, entry in entries.items():
        extent, variable = entry.extent, variables.get(entry.name)
        bounds = plant.bounds.get(state, _ANYWHERE)
        if isinstance(extent, Distance):
            if state not in values:
                continue
            centre = values[state] if variable is None else float(evaluate([variable], values)[0])
            extent = extent.around(centre)
            if variable is None:
                extent = max(extent[0], bounds[0]), min(extent[1], bounds[1])
        if variable is not None:
            from phnet.assembly._requests.preimage import preimage

            found = preimage(variable, extent, state, bounds, values, uncertain)
            if found is None:
                raise ModelError(
                    f"{section}: no value of {state} puts {entry.name} between {extent[0]:g} and "
                    f"{extent[1]:g}; give a range that it can reach",
                    f"{section}.{entry.key}",
                )
            extent = found
        ranges[state] = extent
    return ranges


def _extent(key: str, name: str, value: Any, plant: Structure, section: str) -> Distance | Range:
    try:
        if not is_distance(value):
            return read_ranges({name: value}, [name], plant.units, section, "variable")[name]
    except ModelError as error:
        raise ModelError(str(error), f"{section}.{key}") from None
    try:
        return read_distance(value, plant.units.get(name))
    except ModelError as error:
        raise ModelError(f"{section}: {name}: {error}", f"{section}.{key}") from None


def _expressions(plant: Structure, names: list[str]) -> list[Expr]:
    return plant.in_states([plant.variables[name] for name in names]) if names else []


class _Names:
    """Finds the states behind the keys of a region."""

    def __init__(self, plant: Structure, known: Mapping[str, None], section: str, what: str):
        self._plant, self._known, self._section, self._what = plant, known, section, what
        self._constants = {*plant.parameters, *plant.inputs}
        self._memo: dict[Expr, tuple[str, ...]] = {}

    def state_of(self, name: str) -> str:
        if name in self._known:
            return name
        states = self._states_in([name])[0] if name in self._plant.variables else ()
        if len(states) == 1 and states[0] in self._plant.index:
            return states[0]
        if name in self._plant.unknowns:
            remedy = "its constraint gives it from the states, so give ranges for those alone"
        elif states:
            remedy = f"it depends on {' and '.join(states)}; give a range for each state behind it"
        else:
            remedy = "it depends on no state; a parameter or an input belongs under uncertain"
        message = f"{self._section}: {name} is not a state; {remedy}"
        raise ModelError(message, f"{self._section}.{name}")

    def matching(self, key: str) -> dict[str, str]:
        """The name that `key` matches for each state.

        A variable counts only for a state of its own block: the temperature after a cooler may
        follow from a reactor's alone, and yet "*.temperature" does not mean it.
        """
        plant, matches = self._plant, matcher(key)

        def fits(name: str) -> bool:
            return matches(name) or matches(group_of(name, plant.blocks))

        found = {name: name for name in self._known if fits(name)}
        unmatched = {plant.owners[state] for state in plant.states if state not in found}
        variables = [
            name
            for name in plant.variables
            if group_of(name, plant.blocks).rpartition(".")[0] in unmatched and fits(name)
        ]
        variables.sort(key=lambda name: name.count("."))
        for name, states in zip(variables, self._states_in(variables), strict=True):
            owner = plant.owners.get(states[0]) if len(states) == 1 else None
            if owner and name.startswith(f"{owner}."):
                found.setdefault(states[0], name)
        if not found and "*" in key:
            raise no_match(key, self._known, self._section, self._what)
        if not found:
            require_name(key, {**self._known, **plant.variables}, self._section, self._what)
        return found

    def _states_in(self, names: list[str]) -> list[tuple[str, ...]]:
        """For each variable, up to two of the states and unknowns that it depends on."""

        def visit(node: Expr, args: list[tuple[str, ...]]) -> tuple[str, ...]:
            if node._op == "symbol" and node._value not in self._constants:
                return (node._value,)
            return tuple(dict.fromkeys(state for states in args for state in states))[:2]

        return fold(_expressions(self._plant, names), visit, self._memo)
