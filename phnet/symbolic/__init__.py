"""Expressions, and the mathematical functions to use in a block's equations."""

from phnet.symbolic._expression import Expr
from phnet.symbolic._functions import (
    absolute,
    atan,
    cos,
    exp,
    log,
    maximum,
    minimum,
    pi,
    sign,
    sin,
    sqrt,
    tan,
    tanh,
    total,
)
from phnet.symbolic._parser import parse

__all__ = [
    "Expr",
    "absolute",
    "atan",
    "cos",
    "exp",
    "log",
    "maximum",
    "minimum",
    "parse",
    "pi",
    "sign",
    "sin",
    "sqrt",
    "tan",
    "tanh",
    "total",
]
