"""Proposes ellipsoids for the bound by Taylor models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from phnet.intervals._face import quiet
from phnet.stability._rules.quadratic.expansion import aligned
from phnet.stability._rules.small_gain.decay import RATE_SHARE, SMALLEST_RATE, Found
from phnet.stability._search.partition import Partition
from phnet.symbolic._face import Array, flatten
from phnet.verification._face import (
    MOST_ORDER,
    Field,
    Metric,
    VerificationError,
    as_spans,
    product_cost,
    series_decays,
    square,
)

_ORDERS = range(3, MOST_ORDER + 1)
_LINEAR = ("symbol", "number", "add", "sub", "neg")
_PRODUCTS = (150_000, 1_500_000)
"""How many products of coefficients the cheap and the dear models of a plant may take."""
_SIZES = 40
_SLOWEST_SHARE = 0.01


def widest_series(
    partition: Partition, shapes: Sequence[Array], least: float, most: float
) -> tuple[float, Found] | None:
    """The largest level set of |T e|, of a size from `least` to `most`, for T among the `shapes`.

    Cheap models choose the shape on which the dear ones are spent.
    """
    field, A = partition.field, partition.field.jacobian.dense()
    products = sum(op not in _LINEAR for op, _, _ in flatten(field.exprs)[0]) or 1
    costs = {order: products * product_cost(field.size, order) for order in _ORDERS}
    low, high = (max((p for p in costs if costs[p] < limit), default=0) for limit in _PRODUCTS)
    if not high:
        return None
    shapes, sizes = [aligned(T, A) for T in shapes], np.geomspace(most, least, _SIZES)
    wider = np.geomspace(most, 1e-2 * least, _SIZES)
    T = max(shapes, key=lambda T: _largest(field, T, low, wider)) if low else shapes[0]
    if not (size := _largest(field, T, high, sizes)):
        return None
    # Scaling T rounds it, so the bound is repeated on the very factor that is claimed.
    T = T / (size * (1 - 1e-6))
    if not _largest(field, T, high, np.ones(1)):
        return None
    metric = Metric.merged(partition, T)
    rate = RATE_SHARE * _rate(field, T)
    return size, Found(metric, metric.level_box(), "level", rate, order=high)


@quiet
def _rate(field: Field, T: Array) -> float:
    return -_SLOWEST_SHARE * float((T @ field.jacobian.dense() @ np.linalg.inv(T)).diagonal().max())


def _largest(field: Field, T: Array, order: int, sizes: Array) -> float:
    """Of the `sizes` to which |T e| is proved to shrink; 0 if there is none."""
    rate, given = _rate(field, T), (field.names, field.exprs, as_spans(field.centre))
    try:
        holds = series_decays(*given, square(T.tolist(), len(T)), order, rate, sizes.tolist())
    except VerificationError:
        return 0.0
    return float(sizes[holds].max(initial=0.0)) if rate > SMALLEST_RATE else 0.0
