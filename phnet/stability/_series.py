"""Proposes ellipsoids for the Taylor models of `verification._series`, which decide."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phnet.intervals._cover import Cover
from phnet.intervals._interval import quiet
from phnet.stability._decay import Decay, Metric
from phnet.stability._expansion import aligned
from phnet.stability._instability import spans
from phnet.stability._partition import Partition
from phnet.symbolic._graph import flatten
from phnet.symbolic._numeric import Array
from phnet.verification._matrices import square
from phnet.verification._polynomials import MOST_ORDER
from phnet.verification._proof import VerificationError
from phnet.verification._series import series_decays

_ORDERS = range(3, MOST_ORDER + 1)
_LINEAR = ("symbol", "number", "add", "sub", "neg")
_PRODUCTS = (150_000, 1_500_000)
"""How many products of coefficients the cheap and the dear models of a plant may take."""
_SIZES = 40
_RATE_SHARE = 0.01


def widest_series(
    partition: Partition, shapes: Sequence[Array], least: float, most: float
) -> Iterator[tuple[float, Decay] | None]:
    """The largest level sets of |T e|, of sizes from `least` to `most`, for T among the `shapes`.

    Cheap models choose the shape on which the dear ones are spent.
    """
    field = partition.field
    products = sum(op not in _LINEAR for op, _, _ in flatten(field.exprs)[0])
    costs = {order: products * math.comb(2 * field.size + order, order) for order in _ORDERS}
    low, high = (max((p for p in costs if costs[p] < limit), default=0) for limit in _PRODUCTS)
    trials = [_proved(partition, T, low, 1e-2 * least, most) for T in shapes if low]
    sizes = [trial[0] if trial else 0.0 for trial in trials] or [0.0]
    yield from trials
    if high > low:
        yield _proved(partition, shapes[int(np.argmax(sizes))], high, max(least, *sizes), most)


@quiet
def _proved(
    partition: Partition, T: Array, order: int, least: float, most: float
) -> tuple[float, Decay] | None:
    field, A = partition.field, partition.field.jacobian.dense()
    T = aligned(T, A)
    rate = -_RATE_SHARE * float((T @ A @ np.linalg.inv(T)).diagonal().max())
    sizes = np.geomspace(most, least, _SIZES).tolist()
    try:
        factor = square(T.tolist(), len(T))
        holds = series_decays(field.names, field.exprs, spans(field), factor, order, rate, sizes)
    except VerificationError:
        return None
    if not (rate > 1e-290 and any(holds)):
        return None
    # Scaling T rounds it, so the claim keeps a little in hand.
    size = sizes[holds.index(True)]
    metric = Metric.merged(partition, T / (size * (1 - 1e-6)))
    box = metric.level_box()
    return size, Decay(metric, box, "level", [Cover.whole(box, rate / 2)], True, order)
