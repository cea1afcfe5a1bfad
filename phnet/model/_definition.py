"""The recorder to which a block states its equations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from phnet._errors import ModelError
from phnet.model._features import Delay, Event, Sampler, ValuesAt
from phnet.model._ports import Terminal
from phnet.model._watches import Watch
from phnet.symbolic._face import (
    Condition,
    Expr,
    Operand,
    as_expr,
    as_setting,
    maximum,
    minimum,
    require_condition,
    symbol,
)


@dataclass(frozen=True, slots=True)
class Equation:
    """`left = right`, stated by `block`. `inverse` is the same law solved the other way."""

    left: Expr
    right: Expr
    block: str
    inverse: tuple[Expr, Expr] | None = None


@dataclass(slots=True)
class State:
    initial: Operand
    low: float
    high: float
    rate: Expr | None = None


def gradient_name(state: str) -> str:
    """The symbol that stands for dH/d(state) until Q has been read off."""
    return f"dH/d({state})"


def gradient_state(name: str) -> str | None:
    """The state whose `gradient_name` this is, if it is one."""
    return name[5:-1] if name.startswith("dH/d(") and name.endswith(")") else None


def _optional(value: Operand | None) -> Expr | None:
    return None if value is None else as_expr(value)


class Definition:
    """What `Block.define` writes a block's states, energy and equations to.

    Equations have no direction: assembly decides which variable each one determines.
    """

    def __init__(self, block: str, species: Mapping[str, tuple[str, ...]]) -> None:
        self._block = block
        self._species = species
        self._states: dict[str, State] = {}
        self._units: dict[str, str | None] = {}
        self._equations: list[Equation] = []
        self._energy: list[Expr] = []
        self._lyapunov: list[Expr] = []
        self._limits: dict[str, tuple[float, float]] = {}
        self._watches: list[Watch] = []
        self._guesses: dict[str, Expr] = {}
        self._followers: dict[str, Expr] = {}
        self._events: list[Event] = []
        self._delays: list[Delay] = []
        self._samplers: list[Sampler] = []

    def state(
        self,
        name: str,
        initial: Operand = 0.0,
        unit: str | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> Expr:
        """Declare the state `name`, its `initial` value and `unit`.

        The initial value may be an expression in parameters, and then follows them.
        `low` and `high` are physical bounds, which searches for steady states respect.
        """
        variable = self.unknown(name, unit)
        self._states[variable._value] = State(initial, as_setting(low), as_setting(high))
        return variable

    def start_at(self, state: Expr, signal: Operand) -> None:
        """Start `state` at the starting value of `signal`, unless the user sets it."""
        self._state(state)
        self._followers[state._value] = as_expr(signal)

    def derivative(self, state: Expr, rate: Operand) -> None:
        """Give the `rate` of change of `state`."""
        record = self._state(state)
        if record.rate is not None:
            raise ModelError(f"{state} is given two derivatives; keep one", state._value)
        record.rate = as_expr(rate)

    def energy(self, H: Operand) -> None:
        """Add `H`, a function of the block's states and parameters, to the Hamiltonian.

        A state that appears in no energy contributes half its square.
        """
        self._energy.append(as_expr(H))

    def gradient(self, state: Expr) -> Expr:
        """The derivative of the Hamiltonian by `state`. Its factors in the rates become Q."""
        self._state(state)
        return symbol(gradient_name(state._value))

    def equal(
        self, left: Operand, right: Operand, *, inverse: tuple[Operand, Operand] | None = None
    ) -> None:
        """State that `left` equals `right`.

        Assembly solves it for a variable in which it is linear, and else leaves it to iteration.
        `inverse` spares that: it gives the two sides of the same law solved for the other variable.
        """
        other = None if inverse is None else (as_expr(inverse[0]), as_expr(inverse[1]))
        self._equations.append(Equation(as_expr(left), as_expr(right), self._block, other))

    def variable(self, name: str, value: Operand, unit: str | None = None) -> Expr:
        """Make `value` readable as `name`, in `unit`. This also sets a signal output."""
        variable = self.unknown(name, unit)
        self.equal(variable, value)
        return variable

    def unknown(self, name: str, unit: str | None = None, *, guess: Operand | None = None) -> Expr:
        """Declare the variable `name`, in `unit`, which equations will determine.

        If they are nonlinear in it, the search for a solution starts at `guess`, by default 0.
        """
        full = f"{self._block}.{name}"
        if full in self._units:
            raise ModelError(f"{self._block} defines '{name}' twice; rename one", full)
        self._units[full] = unit
        if guess is not None:
            self._guesses[full] = as_expr(guess)
        return symbol(full)

    def delayed(
        self, name: str, signal: Operand, time: Operand, initial: Operand | None = None
    ) -> Expr:
        """Declare the variable `name`: what `signal` was `time` ago, a positive constant.

        Before the start the signal is taken to have been `initial`, or else its starting value.
        """
        variable = self.unknown(name)
        self._delays.append(
            Delay(variable._value, as_expr(signal), as_expr(time), _optional(initial), self._block)
        )
        return variable

    def event(
        self,
        when: Condition,
        assignments: Mapping[Expr, Operand],
        *,
        at_start: bool = False,
        delay: Operand | None = None,
        priority: Operand | None = None,
        persistent: bool = True,
        values_at: ValuesAt = "trigger",
    ) -> None:
        """Give states the new values in `assignments`, all at once, whenever `when` turns true.

        A key is a state, or an input that is wired straight to one. A condition that holds at the
        start fires only with `at_start`. With a `delay` the states are set that much later, to
        the values at the "trigger" or at the "execution", as `values_at` says; unless it is
        `persistent`, the event is dropped if its condition ends meanwhile. Of events that are due
        together, the one of highest `priority` goes first.
        """
        if values_at not in ("trigger", "execution"):
            raise ModelError(f"values_at is {values_at!r}; give 'trigger' or 'execution'")
        condition, changes = require_condition(when), self._changes(assignments)
        timing = (at_start, _optional(delay), _optional(priority), persistent, values_at)
        self._events.append(
            Event(self._block, condition.excess, condition.strict, changes, *timing)
        )

    def sample(self, period: Operand, assignments: Mapping[Expr, Operand]) -> None:
        """Give states the new values in `assignments` at the times 0, `period`, 2 `period`, ...

        A state that is to be held in between has the derivative 0.
        """
        self._samplers.append(Sampler(self._block, as_expr(period), self._changes(assignments)))

    def species(self, port: Terminal) -> tuple[str, ...]:
        """The species of the stream at `port`, also where they come from the wiring."""
        return self._species.get(port.name, ())

    def lyapunov(self, function: Operand) -> None:
        """Propose `function` to the checker as a Lyapunov function. It is tested, not trusted."""
        self._lyapunov.append(as_expr(function))

    def limit(self, variable: Expr, low: float, high: float) -> None:
        """Have every run report where `variable` leaves the range from `low` to `high`.

        `check` warns if it rests outside. Nothing is clipped.
        """
        if not isinstance(variable, Expr) or variable._op != "symbol":
            raise ModelError(f"{self._block} limits {variable}; name it as a variable", self._block)
        self._limits[variable._value] = (as_setting(low), as_setting(high))

    def saturation(
        self, name: str, demand: Operand, low: Operand | None, high: Operand | None
    ) -> Expr:
        """The `demand` clipped to the range from `low` to `high`, where None leaves a side open.

        `check` warns if it rests on a limit, and calls it `name`.
        """
        asked = given = as_expr(demand)
        if low is not None:
            given = maximum(given, low)
            self._watches.append(Watch(self._block, name, "low", asked, as_expr(low), clips=True))
        if high is not None:
            given = minimum(given, high)
            self._watches.append(Watch(self._block, name, "high", asked, as_expr(high), clips=True))
        return given

    def set_point(self, measured: Operand, target: Operand) -> None:
        """Say that the block is to hold `measured` at `target`. `check` warns if it does not."""
        self._watches.append(
            Watch(self._block, "measurement", "set point", as_expr(measured), as_expr(target))
        )

    def _changes(self, assignments: Mapping[Expr, Operand]) -> dict[str, Expr]:
        for target in assignments:
            if not isinstance(target, Expr) or target._op != "symbol":
                message = f"{self._block} sets {target!r}; pass what model.state returned"
                raise ModelError(message, self._block)
        return {target._value: as_expr(value) for target, value in assignments.items()}

    def _state(self, state: Expr) -> State:
        if not isinstance(state, Expr) or state._value not in self._states:
            message = f"{state!r} is not a state of {self._block}; pass what model.state returned"
            raise ModelError(message, self._block)
        return self._states[state._value]
