"""Every state as a subsystem. The cost is linear in their number."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phnet.intervals._face import Interval, quiet
from phnet.stability._rules.small_gain.decay import (
    Found,
    failing_on_grid,
    holds_on_grid,
    in_box,
    in_level_set,
    prove_decay,
)
from phnet.stability._rules.small_gain.faces import Trees, grown, prove_faces
from phnet.stability._search.effort import FARTHEST, largest
from phnet.stability._search.goal import Goal
from phnet.stability._search.partition import Partition
from phnet.stability._search.search import Proposal
from phnet.symbolic._face import Array
from phnet.verification._face import Gains, Metric, gains_on

RULE = "small-gain"
BUDGET = 3000
_LEAST = 1e-3
"""The extent of a state that the request leaves out, as a share of its natural size."""
_MOST_STAGES = 8
_MOST_PUSHED = 4
_THIN = 0.003
_WIDER = 0.05
"""New proportions must add this much to the mean logarithm of the widths."""
_SAMPLE = 64


class SmallGain:
    def __init__(self, scalars: Partition, goal: Goal) -> None:
        self._scalars, self._field, self._goal = scalars, scalars.field, goal
        self._local = gains_on(self._field, self._field.nearby)
        self.applies = self._local.within(scalars.stage).weights(goal.scale) is not None

    def everywhere(self) -> Proposal | None:
        box = self._field.around(np.full(self._field.size, np.inf))
        decay = self._staged(box) if self.applies else None
        return decay and in_box(RULE, decay)

    def near(self) -> Proposal | None:
        decay = self._staged(self._field.nearby) if self.applies else None
        return decay and in_box(RULE, replace(decay, closure="near"))

    @quiet
    def invariant(self, share: float = 1.0) -> tuple[Interval, Trees] | None:
        """A box around that share of the request, whose faces the flow enters."""
        field, goal, n = self._field, self._goal, self._field.size
        least = np.maximum(_LEAST * share * goal.scale, 2 * field.centre.rad[:n])
        wanted = field.box(*(np.maximum(share * side, least) for side in (goal.below, goal.above)))
        wanted = wanted[:n]
        if share == 1:
            near = goal.request.hull(field.box(least, least)[:n])
            wanted = Interval.where(goal.asked, near, wanted)
        exact = field.with_constants(wanted)
        if goal.asked.all() and (faces := prove_faces(field, exact, BUDGET)):
            return exact, faces
        box = grown(field, wanted) if self.applies else None
        faces = prove_faces(field, box, BUDGET) if box else None
        return (box, faces) if box and faces else None

    def on_box(self, box: Interval) -> Found | None:
        attempts = (prove_decay(metric, box, "faces", BUDGET) for metric in self._others(box))
        return (self._staged(box) or next(filter(None, attempts), None)) if self.applies else None

    def partly(self, known: float) -> Proposal | None:
        """A box around more of the request than the share `known` to be covered already."""
        found, low, high = None, max(known, 1e-3), 1.0
        while high > 1.1 * low and self.applies:
            share = max(np.sqrt(low * high), high / 3)
            closed = self.invariant(share)
            if closed and (decay := self.on_box(closed[0])):
                found, low = in_box(RULE, decay, closed[1]), share
            else:
                high = share
        return found

    @quiet
    def evened(self, start: Proposal | None) -> Proposal | None:
        """Along a long chain a level set is thin at one end. An invariant box need not be."""
        goal = self._goal
        if not (start and start.region):
            return None
        known = float((start.region.rad / goal.scale).min())
        request, everywhere = self._field.box(goal.scale, goal.scale), goal.asked | True
        wanted = Goal(
            goal.middle, request[: len(everywhere)], everywhere, goal.scale, goal.scale, goal.scale
        )
        return SmallGain(self._scalars, wanted).partly(known) if known < _THIN else None

    def level_set(self) -> Proposal | None:
        """The largest box with the proportions that the gains suggest. As the gains grow with the
        box, those of a larger one give better proportions."""
        reach = self._widest(self._local)
        if reach is None:
            return None
        fruitless = None
        for factor in (4.0, 4.0, 2.0, 1.4) if self._field.brevity == 1 else (4.0,):
            if factor != fruitless:
                box = self._field.around(factor * reach)
                wider = self._widest(gains_on(self._field, box), reach)
                reach, fruitless = (reach, factor) if wider is None else (wider, None)
        for share in (1.0, 0.5):
            metric = Metric.scalar(self._scalars, share * reach)
            if decay := prove_decay(metric, metric.level_box(), "level", BUDGET):
                return in_level_set(RULE, decay, self._goal)
        return None

    def _widest(self, gains: Gains, known: Array | None = None) -> Array | None:
        """The reach of the largest level set that the `gains` shape, if it beats the `known` one.

        The size is sought on a sample of each template. Members that then fail join the sample.
        """
        weights = gains.weights(self._goal.scale) if self.applies else None
        if weights is None:
            return None
        shape, templates = Metric.scalar(self._scalars, weights), self._scalars.templates
        sample = [t.everyone[:: max(1, len(t.members) // _SAMPLE)] for t in templates]

        def forecast(size: float) -> Metric | None:
            metric = shape.scaled(size)
            return metric if holds_on_grid(metric, metric.level_box(), sample) else None

        least = 0.0 if known is None else float(np.exp(np.log(known / weights).mean() + _WIDER))
        size = float(np.median((self._goal.scale if known is None else known) / weights))
        most = FARTHEST
        while not least or forecast(least):
            found = largest(forecast, size, most=most)
            if found is None or found[0] <= least:
                break
            (size, metric), is_short = found, False
            for k, t in enumerate(templates):
                if len(sample[k]) < len(t.members):
                    failing = failing_on_grid(metric, k, metric.level_box(), t.everyone)
                    sample[k] = np.append(sample[k], failing[: len(sample[k])])
                    is_short |= len(failing) > 0
            if not is_short:
                return size * weights
            most = size
        return None

    def pushed(self, start: Proposal | None) -> Proposal | None:
        """For few states, move one face at a time: a basin is seldom symmetric."""
        field, n = self._field, self._field.size
        if n > _MOST_PUSHED or field.brevity < 0.7 or start is None or start.region is None:
            return None
        reach = np.append(field.middle - start.region.lo, start.region.hi - field.middle)
        best, moving = None, list(range(2 * n))
        for factor in (np.inf, 2.0, 2.0, 2.0) if n > 1 else (np.inf, 16, 4, 2, 1.4, 1.2, 1.1, 1.04):
            for k in list(moving):
                wider = reach.copy()
                wider[k] *= factor
                box = field.box(wider[:n], wider[n:])
                faces = prove_faces(field, box, BUDGET // 10)
                if faces and (decay := self._staged(box, BUDGET // 10)):
                    best, reach = in_box(RULE, decay, faces), wider
                if np.isinf(reach[k]) or (factor == 2 and n > 1 and reach is not wider):
                    moving.remove(k)
        return best

    def _staged(self, box: Interval, budget: int = BUDGET) -> Found | None:
        weights = gains_on(self._field, box).within(self._scalars.stage).fastest(self._goal.scale)
        if weights is None:
            return None
        return prove_decay(Metric.scalar(self._scalars, weights, True), box, "faces", budget)

    @quiet
    def _others(self, box: Interval) -> Iterator[Metric]:
        """A subsystem need only shrink where it deviates most, which the grid does not exploit."""
        n, scalars = self._field.size, self._scalars
        widths = box.hi[:n] - box.lo[:n]
        widths = np.where(np.isfinite(widths), widths, self._goal.scale)
        yield Metric.scalar(scalars, widths, True)
        if 0 < scalars.depth.max() <= _MOST_STAGES:
            # With small weights on its drivers, a subsystem counts only once they have settled.
            gains = gains_on(self._field, box, scalars.depth)
            across = scalars.stage[gains.matrix.rows] != scalars.stage[gains.matrix.columns]
            inflated = replace(gains.matrix, values=gains.matrix.values * np.where(across, 8, 1))
            weights = replace(gains, matrix=inflated).weights(widths * 16.0**scalars.depth)
            if weights is not None:
                yield Metric.scalar(scalars, weights)
