"""The exact vector field that a proof speaks of."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from typing import cast

from phnet._errors import ModelError
from phnet.assembly._face import (
    System,
    at_rest,
    require_ordinary,
    require_range,
    require_time_varying,
)
from phnet.intervals._face import Interval, Range, bound, down, up
from phnet.symbolic._face import (
    Batch,
    Expr,
    LinearForm,
    Ratio,
    Row,
    ZeroTest,
    as_expr,
    compile_rows,
    exact,
    fold,
    linear_form,
    substitute,
    symbol,
    total,
    with_numbers,
)
from phnet.verification._field import Rates
from phnet.verification._refusal import VerificationError, require

Sums = Mapping[str, Mapping[str, Fraction]]


def total_name(state: str) -> str:
    """The variable for the conserved sum that determines `state`."""
    return f"total({state})"


def plant_fingerprint(system: System, leaks: bool = True) -> str:
    """Equal for plants with the same states and rates, however the rates are written.

    Without `leaks`, a floor of 1e-9 under a clipped signal is left out, such as a shut valve has.
    The first certificates name their valves so.
    """
    # Saved certificates name a parameter such as 1/3 by its nearest float.
    values = system._constants()
    values |= {name: float(value) for name, value in values.items() if type(value) is not float}
    rates = _rates_at(at_rest(system), values)
    if not leaks:
        rates = fold([*rates], _without_leak)
    return sha256(repr((system.states, ZeroTest({}).residues(rates))).encode()).hexdigest()


def _without_leak(node: Expr, args: list[Expr]) -> Expr:
    if node._op == "max" and args[0]._op == "min" and args[1]._value == Fraction(1, 10**9):
        return args[0]
    return Expr(node._op, tuple(args)) if args else node


def _rates_at(system: System, values: Mapping[str, float]) -> Sequence[Expr]:
    """The rates with the exact `values` put in. Those of a large plant stay in their families."""
    if batch := system._structure.batch:
        if Ratio in set(map(type, values.values())):
            return with_numbers(batch, values)
        # A proof and its fingerprint need the same. A ratio would compare equal to its float.
        last = system._structure.cache.get(with_numbers)
        if last is None or last[0] != values:
            system._structure.cache[with_numbers] = last = values, with_numbers(batch, values)
        return cast(Batch, last[1])
    return substitute(system._structure.rates, {k: as_expr(v) for k, v in values.items()})


class Dynamics:
    """The `rates` of the `states`, in the variables `names`: the states, then constants.

    `guards` are further expressions that must be defined wherever a run goes.
    """

    guards: Sequence[Expr] = ()

    def __init__(self, names: Sequence[str], rates: Sequence[Expr]) -> None:
        self.names, self.rates = list(names), rates
        self.states = self.names[: len(rates)]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def rows(self) -> Sequence[Row]:
        return compile_rows(self.rates, self.names, len(self.states))

    @cached_property
    def compiled(self) -> Rates:
        return Rates(self.names, self.rates, self.rows)

    @cached_property
    def linear_forms(self) -> list[LinearForm] | None:
        """The rates as coefficients of the states and a rest, if all of them are affine."""
        states, memo, forms = set(self.states), dict[Expr, LinearForm | None](), []
        for rate in self.rates:
            if (form := linear_form(rate, states, memo)) is None:
                return None
            forms.append(form)
        return forms


class Problem(Dynamics):
    """The `rates` of the independent `states`, with numbers for all that is not `uncertain`.

    `names` continues `states` with the constants that range over intervals: the uncertain
    parameters and inputs, then the totals of the `conserved` sums.
    """

    def __init__(
        self, system: System, uncertain: Collection[str] = (), conserved: Sums | None = None
    ) -> None:
        require_ordinary(system, "a proof")
        self.system = system
        self.conserved = conserved or {}
        self._fixed = system._constants()
        for name in uncertain:
            self._fixed.pop(name, None)
        self.all_rates = _rates_at(system, self._fixed)
        states = [name for name in system.states if name not in self.conserved]
        self.kept = [system._structure.index[name] for name in states]
        self.dependent = {
            name: symbol(total_name(name))
            - total(w * symbol(other) for other, w in weights.items() if other != name)
            for name, weights in self.conserved.items()
        }
        rates = self.all_rates
        if self.conserved:
            rates = substitute(rates, self.dependent)
            self.guards = [rates[system._structure.index[name]] for name in self.conserved]
            rates = [rates[i] for i in self.kept]
        names = [*states, *uncertain, *map(total_name, self.conserved)]
        super().__init__(names, rates)

    @cached_property
    def numbers(self) -> dict[str, Expr]:
        """The exact value of each parameter and input that is not uncertain."""
        return {name: as_expr(value) for name, value in self._fixed.items()}

    @cached_property
    def gradient(self) -> Sequence[Expr]:
        """That of the plant's H, by all its states."""
        if batch := self.system._structure.gradient_batch:
            return with_numbers(batch, self._fixed)
        return substitute(self.system._structure.gradient, self.numbers)

    @cached_property
    def totals(self) -> dict[str, Fraction]:
        """Those that the initial state sets, by the names of their variables."""
        start = self.system.initial_state
        return {
            total_name(state): sum((w * exact(start[k]) for k, w in row.items()), Fraction(0))
            for state, row in self.conserved.items()
        }

    def own_values(self, ranges: Mapping[str, Range]) -> list[Range]:
        """The constants as the plant has them, or as near to that as their `ranges` allow."""
        own, found = self.system._lookup(), []
        for name in self.names[len(self.states) :]:
            if name in self.totals:
                around = Interval.of([self.totals[name]])[0]
                found.append((float(down(around.lo)), float(up(around.hi))))
            else:
                value = min(max(own[name], ranges[name][0]), ranges[name][1])
                found.append((value, value))
        return found

    def all_states(self, variables: Interval) -> Interval:
        """The plant's states, from a box of the problem's variables."""
        if not self.conserved:
            return variables[: len(self.states)]
        known = {name: variables[j] for j, name in enumerate(self.names)}
        known |= zip(self.dependent, bound([*self.dependent.values()], known), strict=True)
        return Interval.stack([known[name] for name in self.system.states])


def require_same_equations(system: System, ranges: Mapping[str, Range]) -> None:
    """The blocks must have written equations that hold for all values in the `ranges`."""
    require(all(low <= high for low, high in ranges.values()), "a range is empty")
    try:
        require_range(system._structure, system._lookup(), ranges, "uncertain")
    except ModelError as error:
        raise VerificationError(f"a block has other equations in the ranges: {error}") from None


def require_varying(system: System, ranges: Mapping[str, Range], section: str) -> None:
    """The equations must hold while these parameters and inputs move within their `ranges`."""
    require_range(system._structure, system._constants(), ranges, section)
    require_time_varying(system._structure, ranges, section)
