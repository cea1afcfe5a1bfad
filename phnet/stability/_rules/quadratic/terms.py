"""Proposes ellipsoids for the bound by shared terms, which suits stiff reaction networks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phnet.intervals._face import Interval, quiet
from phnet.stability._rules.quadratic.expansion import aligned
from phnet.stability._rules.small_gain.decay import (
    RATE_SHARE,
    SMALLEST_RATE,
    Found,
    in_level_set,
    request_size,
)
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Proposal, Search, merit
from phnet.symbolic._face import Array
from phnet.verification._face import Metric, shared_terms

_SIZES = np.logspace(2, -14, 49)


@quiet
def widest_by_terms(search: Search, shapes: Sequence[Array]) -> Proposal | None:
    """The level set of one of the `shapes` that holds the request, or else the widest one."""
    field, goal, terms = search.field, search.goal, shared_terms(search.problem.compiled)
    partition, found = Partition(field, np.zeros(field.size, dtype=np.intp)), []
    for T in shapes:
        shape = Metric.merged(partition, aligned(T, field.jacobian.dense()))
        if goal.is_bounded:
            sizes = 1.01 * request_size(shape, goal) * _SIZES[_SIZES <= 1]
        else:
            sizes = _SIZES * float((goal.scale / shape.reach[: field.size]).min())
        boxes = [field.around(1.001 * size * shape.reach[: field.size]) for size in sizes]
        slopes, low, high, best = terms.slopes(Interval.stack(boxes, axis=0)), -1, len(sizes), None
        while high - low > 1:
            middle = 0 if low < 0 else (low + high) // 2
            metric = shape.scaled(sizes[middle])
            if (rate := terms.rate(metric.factors[0][0], slopes[middle])) > SMALLEST_RATE:
                high, best = middle, Found(metric, boxes[middle], "level", RATE_SHARE * rate)
            else:
                low = middle
        if best:
            found.append(in_level_set("quadratic", best, goal))
            if high == 0 and goal.is_bounded and goal.asked.all() and not found[-1].is_final(goal):
                # The request need not hold every equilibrium, as an inner box would.
                found[-1] = replace(found[-1], region=goal.request)
            if found[-1].is_final(goal):
                break
    return max(found, key=lambda proposal: merit(goal, proposal.region), default=None)
