"""The second arithmetic. Within `in_arb`, intervals trust nothing of NumPy and BLAS but the
correct rounding of a single operation: Arb computes functions, products of matrices and pivots."""

import math
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from phnet.symbolic._face import Array

PRECISION = 128
_active = ContextVar("arb", default=False)
_lock = threading.RLock()
_earlier: list[int] = []


@contextmanager
def arb_precision() -> Iterator[None]:
    """FLINT's precision is global. Of several threads, the last to leave restores it."""
    with _lock:
        _earlier.append(ctx.prec)
        ctx.prec = PRECISION
    try:
        yield
    finally:
        with _lock:
            ctx.prec = _earlier.pop()


@contextmanager
def higher_precision(bits: int) -> Iterator[None]:
    with _lock, ctx.workprec(bits):
        yield


def elimination_precision(size: int) -> AbstractContextManager[None]:
    """Each step of an elimination costs a ball some bits."""
    return higher_precision(PRECISION + 4 * size)


@contextmanager
def in_arb() -> Iterator[None]:
    token = _active.set(True)
    try:
        with arb_precision():
            yield
    finally:
        _active.reset(token)


def uses_arb() -> bool:
    return _active.get()


def balls(x: Array) -> Any:
    return np.frompyfunc(arb, 1, 1)(x)


def arb_values(name: str, x: Array) -> Array:
    """The function `name` to one unit in the last place, or NaN. Far out it takes its limit."""
    far = {"exp": 800.0, "tanh": 40.0, "atan": 1e300}.get(name, np.inf)
    points, places = np.unique(np.clip(x, -far, far), return_inverse=True)
    found = (getattr(arb(point), name)() for point in points.tolist())
    floats = np.array([float(ball) if ball.rel_accuracy_bits() > 60 else np.nan for ball in found])
    if name == "log":
        floats[points == np.inf] = np.inf
    return floats[places].reshape(np.shape(x))


def arb_product(a: Array, b: Array) -> Array:
    """a @ b, in which each entry is rounded once."""
    if min(a.ndim, b.ndim) < 2:
        left, right = (a[None] if a.ndim < 2 else a), (b[:, None] if b.ndim < 2 else b)
        return arb_product(left, right).reshape((a @ b).shape)
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    (n, k), m, count = a.shape[-2:], b.shape[-1], math.prod(stack)
    lefts = np.broadcast_to(a, (*stack, n, k)).reshape(count, n * k).tolist()
    rights = np.broadcast_to(b, (*stack, k, m)).reshape(count, k * m).tolist()
    products = (arb_mat(n, k, x) * arb_mat(k, m, y) for x, y in zip(lefts, rights, strict=True))
    return np.array([[*map(float, each.entries())] for each in products]).reshape(*stack, n, m)
