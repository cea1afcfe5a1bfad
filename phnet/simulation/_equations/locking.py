"""Prepares the equations so that every switch in them can be found.

A switch is an operation that changes its law where some expression, its surface, changes sign:

- A jump (`sign`, `where`) is locked to the side on which a leg starts, so that the solver sees a
  smooth plant. While the plant slides along the surface g, its side is g / (LAYER * spread of g).
- A kink (`min`, `max`, `abs`) is continuous and stays as it is.
- A trigger is the condition of a stop or an event.

A smooth law can act like a switch too. Its level says how far it has got, in natural logarithms:
the argument of an exponential, say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from phnet.simulation._equations.compiling import side_name, sliding_name
from phnet.simulation._equations.corners import LAYER, TINY, Corners, Form, Spreads, blend
from phnet.simulation._equations.problem import Problem
from phnet.simulation._equations.schedule import ELAPSED, START
from phnet.simulation._equations.tolerance import allowed_error
from phnet.symbolic._face import (
    ZERO,
    Expr,
    ZeroTest,
    apply,
    fold,
    maximum,
    minimum,
    sign,
    substitute,
    symbol,
    walk,
)

_ROUNDING = 4e-14
"""The relative error of the time, and of what follows from it without integration."""
_HIGH_POWER = 6
_FEW = 8
"""So many of the variables that an expression moves with are remembered."""
_WATCHED = frozenset(
    {"abs", "min", "max", "exp", "tanh", "atan", "pow", "sqrt", "div", "sin", "cos", "tan"}
)


class _Motion(IntEnum):
    CONSTANT = 0
    EXACT = 1
    INTEGRATED = 2


class Steepness(Enum):
    """How a level is read: it matters near zero, everywhere, or by its logarithm."""

    FLANK = auto()
    WAVE = auto()
    DIP = auto()


@dataclass(frozen=True)
class Surface:
    """Where `value` is zero, the plant's expression `source` switches.

    It is `exact` if it follows from the time without integration, and `slippery` if the plant may
    slide along it. `original` is `value` as the plant wrote it.
    """

    value: Expr
    original: Expr
    source: Expr
    exact: bool = False
    slippery: bool = False


class Locking(Corners):
    """Rewrites a problem's expressions, and collects their `jumps`, `kinks` and `levels`.

    Once `acting` is cleared, further expressions are only watched, so nothing slides on them.
    """

    def __init__(self, problem: Problem, form: Form) -> None:
        super().__init__(self.uncertainty, form, problem.laws)
        self._problem, self._prints = problem, ZeroTest({})
        self._rounding = Spreads(self._rounding_error)
        self._motions: dict[Expr, _Motion] = {}
        self._squares: dict[Expr, bool] = {}
        self._places: dict[int, tuple[Expr, Expr | None]] = {}
        self._movers: dict[Expr, frozenset[str]] = {}
        self._waves: list[Expr] = []
        self._factors: set[Expr] = set()
        self.acting, self.chooses = True, False
        self.jumps: list[Surface] = []
        self.kinks: list[Surface] = []
        self.levels: dict[Expr, Steepness] = {}

    def uncertainty(self, name: str) -> Expr:
        if name in self._problem.index:
            return allowed_error(name)
        return self._rounding_error(name)

    def moves(self, original: Expr) -> bool:
        return bool(self._motion(original))

    def trigger(self, excess: Expr) -> Surface:
        exact = self._motion(excess) <= _Motion.EXACT
        return Surface(self.rewrite([excess])[0], excess, excess, exact)

    def width(self, surface: Surface) -> Expr:
        """How far from zero the value of `surface` must be for its sign to count."""
        if not surface.exact:
            return self.spread(surface.value)
        laws = self._problem.laws
        return self._rounding(substitute(substitute([surface.original], laws), laws)[0])

    def add_waves(self, watched: Sequence[Expr]) -> None:
        """Give a level to each wave that the samples of `watched` must not miss."""
        if self._waves and not any(jump.slippery for jump in self.jumps):
            feeding = set(walk([*watched, *self.levels]))
            self._waves = [wave for wave in self._waves if wave in feeding]
        for wave in self._waves:
            self.levels[4 * wave._args[0]] = Steepness.WAVE

    def _operation(self, original: Expr, node: Expr) -> Expr:
        if node._op in _WATCHED:
            self._watch(original, node)
        return super()._operation(original, node)

    def _watch(self, original: Expr, node: Expr) -> None:
        op, a, b = node._op, node._args[0], node._args[-1]
        if op in ("div", "sqrt"):
            self._watch_dips(original._args[-1])
        elif op == "pow" and b._op == "number" and abs(b._value) < _HIGH_POWER:
            if b._value < 1:
                self._watch_dips(original._args[0])
        elif not self._motion(original):
            return
        elif op in ("abs", "min", "max"):
            value, written = (
                each._args[0] if op == "abs" else each._args[0] - each._args[1]
                for each in (node, original)
            )
            self.kinks.append(Surface(value, written, original))
        elif op in ("exp", "tanh"):
            self.levels[a if op == "exp" else 2 * a] = Steepness.FLANK
        elif op == "atan":
            self.levels[1 + a**2] = Steepness.DIP
        elif op == "pow":
            self.levels[self._power_level(original, a, b)] = Steepness.FLANK
        else:
            self._waves.append(node)

    def _watch_dips(self, original: Expr) -> None:
        """Give a level to each factor of `original` that may dip."""
        factors = [original]
        while factors:
            factor = factors.pop()
            if factor in self._factors:
                continue
            self._factors.add(factor)
            if factor._op in ("mul", "pow"):
                factors += factor._args if factor._op == "mul" else factor._args[:1]
            elif self._has_square(factor):
                self.levels[self.rewrite([factor])[0]] = Steepness.DIP

    def _power_level(self, original: Expr, base: Expr, exponent: Expr) -> Expr:
        if self._motion(original._args[1]):
            return exponent * apply("log", abs(base) + TINY)
        # Near 1, where a high power matters, this is its logarithm. Unlike that it has no pole.
        is_high = maximum(sign(abs(exponent) - (_HIGH_POWER - 0.5)), 0)
        return is_high * exponent * (base**2 - 1) / 2

    def _jump(self, original: Expr, node: Expr) -> Expr:
        self.chooses |= node._op == "where"
        if not self._motion(original._args[0]):
            return node
        side, sliding = self._side(original, node._args[0])
        if node._op == "sign":
            return side
        locked = apply("where", side, *node._args[1:])
        return locked if sliding is None else apply("where", sliding, blend(node, side), locked)

    def _side(self, source: Expr, value: Expr) -> tuple[Expr, Expr | None]:
        """The locked side of a jump, and whether it slides. Jumps on one surface share them."""
        own, opposite = self._prints.keys([value, -value])
        if opposite in self._places:
            side, sliding = self._places[opposite]
            return -side, sliding
        if own not in self._places:
            number, original = len(self.jumps), source._args[0]
            exact = self._motion(original) is _Motion.EXACT
            slippery = self.acting and not exact and self.spread(value) is not ZERO
            self.jumps.append(Surface(value, original, source, exact, slippery))
            if slippery:
                sliding = symbol(sliding_name(number))
                inside = sliding * value / (LAYER * (self.spread(value) + TINY))
                side = symbol(side_name(number)) + inside
                self.spread.known[side] = sliding / LAYER
            else:
                # The second term is zero, but keeps the jump undefined where its surface is.
                side, sliding = symbol(side_name(number)) + minimum(abs(value), 0), None
                self.spread.known[side] = ZERO
            self._places[own] = side, sliding
        return self._places[own]

    def _rounding_error(self, name: str) -> Expr:
        clocks, now = self._problem.clocks, symbol(START) + symbol(ELAPSED)
        if name in clocks:
            return _ROUNDING * maximum(abs(symbol(name)), abs(clocks[name]) * now)
        if name in self._problem.controls:
            return _ROUNDING * abs(symbol(name))
        return _ROUNDING * now if name == ELAPSED else ZERO

    def _motion(self, original: Expr) -> _Motion:
        problem = self._problem

        def visit(node: Expr, motions: list[_Motion]) -> _Motion:
            if node._op != "symbol":
                return max(motions, default=_Motion.CONSTANT)
            if node._value in problem.laws or node._value in problem.clocks:
                return _Motion.EXACT
            return _Motion.INTEGRATED if node._value in problem.index else _Motion.CONSTANT

        return fold([original], visit, self._motions)[0]

    def _has_square(self, original: Expr) -> bool:
        """Whether `original` is a sum with a power of something that moves, and so may dip."""

        def visit(node: Expr, below: list[bool]) -> bool:
            if node._op == "pow" or (node._op == "mul" and self._is_square(node)):
                return bool(self._motion(node))
            return node._op in ("add", "sub", "mul", "div", "neg") and any(below)

        return original._op in ("add", "sub") and fold([original], visit, self._squares)[0]

    def _is_square(self, product: Expr) -> bool:
        """Whether both factors move with one variable."""

        def visit(node: Expr, below: list[frozenset[str]]) -> frozenset[str]:
            own = [node._value] if node._op == "symbol" and self._motion(node) else []
            return frozenset(sorted(set(own).union(*below))[:_FEW])

        a, b = fold(product._args, visit, self._movers)
        return not a.isdisjoint(b)
