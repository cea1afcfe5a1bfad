"""The assembled plant."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from phnet._errors import ModelError, listing, suggestion
from phnet._notebook import notebook_view
from phnet.assembly._formula import Formula, Point
from phnet.assembly._implicit.refusals import Feature, refuse_features, require_positive_times
from phnet.assembly._requests.region import Entry, in_numbers
from phnet.assembly._requests.request import Request
from phnet.assembly._settings import (
    named_input,
    named_number,
    read_point,
    require_settable,
    require_within,
)
from phnet.assembly._shapes import require_mapping
from phnet.assembly._shift import less, require_rest, shifted_structure
from phnet.assembly._starts import Starts
from phnet.assembly._structure import Structure
from phnet.assembly._validity import require_same_branches
from phnet.assembly._varying import Recipe
from phnet.model._face import Profile
from phnet.symbolic._face import ZERO, Array, Expr, ZeroTest, as_expr, evaluate, symbol, total


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """x' = Q(x) grad H(x) + G(x) u + offset(x), with Q = J - R. Made by `assemble`; immutable.

    `parameters`, `initial_state` and `input_values` hold the numbers by name. An input that
    changes with time is also in `profiles`. `name`, `outputs`, `operating_point`, `region`,
    `uncertain`, `subsystems` and `simulation` come from the network. `region` holds the fixed
    ranges, by state. Its distances wait for the steady state, and a result's `request` has them.
    """

    name: str
    outputs: tuple[str, ...] | None
    parameters: Mapping[str, float]
    initial_state: Mapping[str, float]
    input_values: Mapping[str, float]
    profiles: Mapping[str, Profile]
    operating_point: Mapping[str, float]
    region: Mapping[str, tuple[float, float]]
    uncertain: Mapping[str, tuple[float, float]]
    subsystems: Mapping[str, tuple[str, ...]]
    simulation: Mapping[str, Any]
    _structure: Structure
    _starts: Starts = field(default_factory=Starts)
    _following: frozenset[str] = frozenset()
    """The states that start at some signal's starting value, as nobody has set them."""
    _request: Request = field(default_factory=Request)
    _recipe: Recipe = field(default_factory=Recipe)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of x."""
        return self._structure.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of u."""
        return self._structure.inputs

    @property
    def units(self) -> Mapping[str, str | None]:
        """Every readable name (states, inputs, variables, parameters), with its unit if known."""
        return MappingProxyType(self._structure.units)

    @property
    def owners(self) -> Mapping[str, str]:
        """The block that owns each state."""
        return MappingProxyType(self._structure.owners)

    @cached_property
    def H(self) -> Formula:
        """The Hamiltonian."""
        return Formula("H", (), {(): self._structure.hamiltonian}, self._values)

    @cached_property
    def grad_H(self) -> Formula:
        """The gradient of the Hamiltonian."""
        return self._vector("grad_H", self.states, self._structure.gradient)

    @cached_property
    def Q(self) -> Formula:
        """The structure matrix J - R."""
        return Formula("Q", (self.states, self.states), self._structure.factored.Q, self._values)

    @cached_property
    def J(self) -> Formula:
        """The skew part of Q."""
        return self._half("J")

    @cached_property
    def R(self) -> Formula:
        """The symmetric part of -Q. With balance ports it need not be positive semidefinite."""
        return self._half("R")

    @cached_property
    def G(self) -> Formula:
        """The input matrix. It depends on u where inputs enter nonlinearly."""
        return Formula("G", (self.states, self.inputs), self._structure.factored.G, self._values)

    @cached_property
    def offset(self) -> Formula:
        """The terms of x' that have no factor of grad H or u."""
        return self._vector("offset", self.states, self._structure.factored.offset)

    @cached_property
    def rates(self) -> Formula:
        """The whole right-hand side x'."""
        return self._vector("rates", self.states, self._structure.rates)

    @cached_property
    def y(self) -> Formula:
        """The `outputs`; if there are none, the passive outputs G' grad H, named `y(input)`."""
        if self.outputs is not None:
            return self._vector("y", self.outputs, self._expressions(self.outputs))
        terms: list[list[Expr]] = [[] for _ in self.inputs]
        for (i, j), entry in self._structure.factored.G.items():
            terms[j].append(entry * self._structure.gradient[i])
        return self._vector("y", [f"y({name})" for name in self.inputs], [*map(total, terms)])

    def expression(self, name: str) -> Expr:
        """The variable `name` in terms of states, inputs and parameters.

        The unknowns of a nonlinear loop and the output of a dead time stand for themselves.
        """
        return self._expressions([name])[0]

    def value(self, name: str, x: Point = None, u: Point = None) -> float:
        """The variable `name` at state `x` and input `u`; default: the start."""
        return float(evaluate([self.expression(name)], self._values(x, u))[0])

    def with_values(self, values: Mapping[str, Any]) -> System:
        """A copy with other `values` of parameters, inputs or initial states.

        An initial state that its block computes from parameters follows them, until it is set
        itself: a capacitor of another capacitance starts at the same voltage.
        The plant is assembled again only for a parameter that its block uses as a plain number.
        """
        given = self._read_values(values)
        recipe, structure = self._recipe, self._structure
        if recipe.parameters:
            recipe = replace(recipe, given={**recipe.given, **given})
            if changed := recipe.changed(given):
                return self._assembled_again(recipe, changed)
        parameters, inputs = dict(self.parameters), dict(self.input_values)
        initial = dict(self.initial_state)
        profiles = {name: value for name, value in self.profiles.items() if name not in given}
        profiles |= {name: value for name, value in given.items() if isinstance(value, Profile)}
        numbers = {k: v._constant() if isinstance(v, Profile) else v for k, v in given.items()}
        for group in (parameters, inputs, initial):
            group.update((name, number) for name, number in numbers.items() if name in group)
        require_same_branches(structure, {**parameters, **inputs}, numbers)
        starts, moved = self._starts.varied(numbers, numbers.keys() & initial.keys())
        initial.update(read_point(moved, initial, {}, "initial state"))
        region, uncertain = self.region, self.uncertain
        if self._request.follows_values:
            region, uncertain = self._request.numbers(structure, {**parameters, **inputs})
        require_positive_times(structure, parameters)
        varied = replace(
            self,
            region=region,
            uncertain=uncertain,
            parameters=MappingProxyType(parameters),
            input_values=MappingProxyType(inputs),
            initial_state=MappingProxyType(initial),
            profiles=MappingProxyType(profiles),
            _starts=starts,
            _following=self._following.difference(numbers),
            _recipe=recipe,
        )
        return varied._followed()

    def about(self, equilibrium: Point) -> System:
        """The same plant in deviations from `equilibrium`: x' = Q grad H + G u, with no offset.

        `equilibrium` gives the states, and any inputs that differ from their present values.
        States and inputs keep their names and become deviations; other variables keep their
        meaning. H is the old one less its tangent, or |x|^2 / 2 for a block where that is flat
        in some direction. Parameters become numbers, as the equilibrium depends on them.
        """
        require_ordinary(self, "about")
        if isinstance(equilibrium, Mapping):
            inputs = {name: v for name, v in equilibrium.items() if name in self.inputs}
            values = self._values({k: v for k, v in equilibrium.items() if k not in inputs}, inputs)
        else:
            values = self._values(equilibrium)
        require_rest(self._structure, values, self.uncertain)
        centre = {name: values[name] for name in (*self.states, *self.inputs)}
        asked = in_numbers(self._request.region, self._structure, values, self.uncertain)
        region, uncertain = less(asked, centre), less(self.uncertain, centre)
        return replace(
            self,
            parameters=MappingProxyType({}),
            initial_state=MappingProxyType(
                {k: v - centre[k] for k, v in self.initial_state.items()}
            ),
            input_values=MappingProxyType({k: v - centre[k] for k, v in self.input_values.items()}),
            profiles=MappingProxyType(
                {k: p._shifted(-centre[k]) for k, p in self.profiles.items()}
            ),
            operating_point=MappingProxyType(dict.fromkeys(self.states, 0.0)),
            uncertain=MappingProxyType(uncertain),
            region=MappingProxyType(region),
            _structure=shifted_structure(self._structure, self.parameters, centre),
            _starts=Starts(),
            _request=Request({k: Entry(k, k, ends) for k, ends in region.items()}, uncertain),
            _recipe=Recipe(),
        )

    def __repr__(self) -> str:
        inputs = listing(self.inputs) or "none"
        return f"<System {self.name!r}: states {listing(self.states) or 'none'}; inputs {inputs}>"

    def _repr_latex_(self) -> str:
        return notebook_view(self)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = [getattr(self, part.name) for part in fields(self)]
        return _restore, tuple(dict(p) if isinstance(p, Mapping) else p for p in parts)

    def _followed(self) -> System:
        """The system with each of the `_following` states at its signal's starting value."""
        if not self._following:
            return self
        found = self._structure.at_start(
            self._constants() | {**self.initial_state}, self._following
        )
        moved = read_point({k: found[k] for k in self._following}, self.states, {}, "initial state")
        return replace(self, initial_state=MappingProxyType({**self.initial_state, **moved}))

    def _settable(self) -> dict[str, str | None]:
        """Every name that `with_values` takes, with its unit."""
        names = (*self.parameters, *self.inputs, *self.states)
        others = {**self._starts.parameters, **self._recipe.parameters}
        units = self._structure.units
        return {name: units[name] for name in names} | {k: v.unit for k, v in others.items()}

    def _read_values(self, values: Mapping[str, Any]) -> dict[str, float | Profile]:
        structure, given = self._structure, dict[str, float | Profile]()
        for name, value in require_mapping(values, "values").items():
            declared = self._recipe.parameters.get(name) or self._starts.parameters.get(name)
            if declared:
                unit, low, high = declared.unit, declared.low, declared.high
            else:
                if not (
                    name in self.parameters or name in self.initial_state or name in self.inputs
                ):
                    known = self._settable()
                    require_settable(
                        [name], known, structure, "values", "parameter, input or state"
                    )
                unit, (low, high) = (
                    structure.units[name],
                    structure.bounds.get(name, (-np.inf, np.inf)),
                )
            if name in self.input_values:
                given[name] = read = named_input(name, value, unit)
            else:
                given[name] = read = named_number(name, value, unit, "values")
            first = read._constant() if isinstance(read, Profile) else read
            require_within(name, first, low, high, name)
        return given

    def _assembled_again(self, recipe: Recipe, changed: str) -> System:
        """The plant built for all the values given so far, of which one has `changed`."""
        fresh: System = recipe.system(changed)
        if (fresh.states, fresh.inputs) != (self.states, self.inputs):
            message = f"with this {changed} the plant has other states or inputs; build it anew"
            raise ModelError(message, changed)
        fresh = replace(
            fresh,
            outputs=self.outputs,
            operating_point=self.operating_point,
            _request=self._request,
        )
        settable = fresh._settable()
        fresh = fresh.with_values({k: v for k, v in recipe.given.items() if k in settable})
        region, uncertain = self._request.numbers(fresh._structure, fresh._constants())
        # A parameter that this build follows, or does not read, may matter to the next one.
        known = {
            k: replace(v, value=recipe.given.get(k, v.value)) for k, v in recipe.parameters.items()
        }
        recipe = replace(recipe, parameters=known | {**fresh._recipe.parameters})
        return replace(fresh, region=region, uncertain=uncertain, _recipe=recipe)

    def _expressions(self, names: Sequence[str]) -> list[Expr]:
        structure = self._structure
        for name in names:
            if name not in structure.units:
                remedy = suggestion(str(name), structure.units)
                raise ModelError(f"{self.name} has no variable '{name}'{remedy}", name)
        return structure.in_states([structure.variables.get(name, symbol(name)) for name in names])

    def _x(self, x: Point = None) -> Array:
        """A state vector; what `x` leaves out is at its initial value."""
        return self._ordered(x, self.initial_state, "x", "state")

    def _u(self, u: Point = None) -> Array:
        return self._ordered(u, self.input_values, "u", "input")

    def _ordered(self, point: Point, defaults: Mapping[str, float], key: str, what: str) -> Array:
        if point is None or isinstance(point, Mapping):
            given = read_point(point or {}, defaults, self._structure.units, key, what)
            return np.array(list({**defaults, **given}.values()), dtype=float)
        with suppress(TypeError, ValueError):
            if (vector := np.array(point, dtype=float, ndmin=1)).shape == (len(defaults),):
                return vector
        raise ModelError(f"{key} needs one number for each {what}: {listing(defaults)}")

    def _values(self, x: Point = None, u: Point = None) -> dict[str, float]:
        """The value of every symbol. A dead time passes its signal on, unless this is the start."""
        numbers = [*self._x(x).tolist(), *self._u(u).tolist()]
        values = {**self.parameters, **dict(zip(self.states + self.inputs, numbers, strict=True))}
        plant = self._structure if x is None else self._structure.without_histories
        return values | plant.at_start(values, frozenset())

    def _constants(self) -> dict[str, float]:
        """The value of every parameter and input."""
        return {**self.parameters, **self.input_values}

    def _lookup(self) -> Mapping[str, float]:
        """The same with no copy made, for looking up a few."""
        return ChainMap(cast(Any, self.input_values), cast(Any, self.parameters))

    def _constant_vector(self) -> Array:
        """The values of the inputs and then the parameters, in the order of the structure."""
        names, numbers = self._structure.parameters, self.parameters
        in_order = numbers.values() if tuple(numbers) == names else map(numbers.__getitem__, names)
        return np.fromiter(chain(map(self.input_values.__getitem__, self.inputs), in_order), float)

    def _numbers(self) -> dict[str, Expr]:
        """The exact value of every parameter and input, to substitute."""
        return {name: as_expr(v) for name, v in self._constants().items()}

    def _vector(self, name: str, labels: Sequence[str], entries: Sequence[Expr]) -> Formula:
        places: dict[tuple[int, ...], Expr] = {(i,): entry for i, entry in enumerate(entries)}
        return Formula(name, (labels,), places, self._values)

    def _half(self, name: str) -> Formula:
        """J or R. Each pair of entries is built once, so the symmetry is exact."""
        Q, vanishes = self._structure.factored.Q, ZeroTest({})
        entries = {}
        for i, j in sorted({(min(place), max(place)) for place in Q}):
            upper, lower = Q.get((i, j), ZERO), Q.get((j, i), ZERO)
            mirrored = -lower if name == "J" else lower
            if not vanishes(upper + mirrored):
                half = upper if vanishes(upper - mirrored) else (upper + mirrored) / 2
                entries[i, j], entries[j, i] = (half, -half) if name == "J" else (-half, -half)
        return Formula(name, (self.states, self.states), entries, self._values)


def require_ordinary(system: System, what: str, allow: Collection[Feature] = ()) -> None:
    """Refuse the loops, dead times, events and sampling that `what` would ignore."""
    refuse_features(system._structure, what, allow)


def _restore(*parts: Any) -> System:
    frozen: list[Any] = [MappingProxyType(p) if isinstance(p, dict) else p for p in parts]
    return System(*frozen)
