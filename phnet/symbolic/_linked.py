"""Parameter values that remember their symbols, and the branches that code takes on them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from phnet.symbolic._expression import Expr, Symbolic, add, as_expr, div, mul, neg, power, sub


class Branch(NamedTuple):
    """The equations of `block` hold only while the sign of `expr` is among `signs`."""

    expr: Expr
    signs: frozenset[int]
    block: str


_SIGNS = frozenset({-1, 0, 1})
_recording: ContextVar[tuple[list[Branch], str] | None] = ContextVar("branches", default=None)


@contextmanager
def branches_of(block: str, found: list[Branch]) -> Iterator[None]:
    """Add to `found` whatever the code inside decides by a parameter's value."""
    token = _recording.set((found, block))
    try:
        yield
    finally:
        _recording.reset(token)


def _note(left: Linked, right: float, signs: frozenset[int]) -> None:
    if (recording := _recording.get()) and math.isfinite(right):
        recording[0].append(Branch(left.expr - as_expr(right), signs, recording[1]))


def _arithmetic(operation: Callable[[Expr, Expr], Expr], name: str, reflected: bool = False) -> Any:
    plain = getattr(float, name)

    def method(self: Linked, other: object) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        pair = (as_expr(other), self.expr) if reflected else (self.expr, as_expr(other))
        return Linked(plain(self, other), operation(*pair))

    return method


def _comparison(name: str, *signs: int) -> Any:
    plain, holds = getattr(float, name), frozenset(signs)

    def method(self: Linked, other: Any) -> Any:
        if (result := plain(self, other)) is not NotImplemented:
            _note(self, other, holds if result else _SIGNS - holds)
        return result

    return method


def _stepwise(name: str) -> Any:
    """An operation such as rounding, whose result is only known for the present values."""
    plain = getattr(float, name)

    def method(*operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Linked):
                _note(operand, float(operand), frozenset({0}))
        return plain(*operands)

    return method


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": abs,
}
_EDGES: dict[str, Callable[[list[Any]], list[Any]]] = {
    **dict.fromkeys(("maximum", "minimum", "fmax", "fmin", "clip"), lambda given: given),
    **dict.fromkeys(("greater", "greater_equal", "less", "less_equal"), lambda given: given),
    **dict.fromkeys(("equal", "not_equal", "digitize", "searchsorted"), lambda given: given),
    **dict.fromkeys(("sign", "signbit", "copysign", "heaviside"), lambda _: [0]),
    **dict.fromkeys(("any", "all", "logical_not", "logical_and", "logical_or"), lambda _: [0]),
    "interp": lambda given: given[:2],
}
"""For functions of NumPy that are flat in parts: from the arguments, where those parts end."""
_ROUNDING = ("floor", "ceil", "trunc", "fix", "rint", "round", "around", "floor_divide")


def _note_flat_parts(name: str, operands: list[Any]) -> None:
    """NumPy computes on plain numbers. Where its result is flat in a parameter, no nudge shows
    that the symbol is lost, so the part that the parameter lies in is noted as a branch."""
    for place, linked in enumerate(operands):
        if not isinstance(linked, Linked):
            continue
        edges = _EDGES[name](operands) if name in _EDGES else []
        edges = [float(linked)] if name in _ROUNDING else edges
        for edge in [0] if (name, place) == ("where", 0) else edges:
            if edge is not linked and np.asarray(edge).dtype.kind in "iuf":
                for value in [edge] if isinstance(edge, Linked) else np.ravel(edge).tolist():
                    gap = float(linked) - float(value)
                    _note(linked, value, frozenset({(gap > 0) - (gap < 0)}))


class Linked(Symbolic):
    """A parameter's value that remembers the expression it came from.

    Blocks compute with their parameters as with any float, and the system can still vary them.
    """

    __slots__ = ()

    def __new__(cls, value: float, expr: Expr) -> Linked:
        self = super().__new__(cls, value)
        self.expr = expr
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)

    __add__, __radd__ = _arithmetic(add, "__add__"), _arithmetic(add, "__radd__", True)
    __sub__, __rsub__ = _arithmetic(sub, "__sub__"), _arithmetic(sub, "__rsub__", True)
    __mul__, __rmul__ = _arithmetic(mul, "__mul__"), _arithmetic(mul, "__rmul__", True)
    __pow__, __rpow__ = _arithmetic(power, "__pow__"), _arithmetic(power, "__rpow__", True)
    __truediv__ = _arithmetic(div, "__truediv__")
    __rtruediv__ = _arithmetic(div, "__rtruediv__", True)

    __lt__, __le__ = _comparison("__lt__", -1), _comparison("__le__", -1, 0)
    __gt__, __ge__ = _comparison("__gt__", 1), _comparison("__ge__", 1, 0)
    __eq__, __ne__ = _comparison("__eq__", 0), _comparison("__ne__", -1, 1)
    __hash__ = float.__hash__

    __int__, __trunc__, __round__ = map(_stepwise, ("__int__", "__trunc__", "__round__"))
    __floor__, __ceil__ = map(_stepwise, ("__floor__", "__ceil__"))
    __floordiv__, __rfloordiv__ = map(_stepwise, ("__floordiv__", "__rfloordiv__"))

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        scalars = method == "__call__" and all(isinstance(arg, int | float) for arg in args)
        if scalars and not options and ufunc.__name__ in _ARITHMETIC:
            with suppress(ArithmeticError):
                plain = (arg if isinstance(arg, Linked) else float(arg) for arg in args)
                return _ARITHMETIC[ufunc.__name__](*plain)
        _note_flat_parts(ufunc.__name__, [*args])
        numbers = (np.float64(arg) if isinstance(arg, Linked) else arg for arg in args)
        return getattr(ufunc, method)(*numbers, **options)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        _note_flat_parts(function.__name__, [*args, *options.values()])
        return np.ndarray.__array_function__(np.empty(0), function, (np.ndarray,), args, options)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> Linked:
        return Linked(-float(self), neg(self.expr))

    def __abs__(self) -> Linked:
        return Linked(abs(float(self)), abs(self.expr))
