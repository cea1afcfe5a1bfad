"""Stability or instability of a plant with dead times, by its roots and a small-gain test."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from phnet.intervals._face import Interval, bound, exp, from_ranges, sqrt
from phnet.symbolic._face import Array, gradient
from phnet.verification._arguments.confined import Confined, extended
from phnet.verification._bounds.frequency import Line, Response
from phnet.verification._bounds.inclusion import Inclusion, resolvent
from phnet.verification._extended import Extended
from phnet.verification._refusal import require
from phnet.verification._site import Site


@dataclass(frozen=True)
class DeadTime(Confined):
    """The linear plant of `line`, in units of `scale`, is so near the true one on the box that
    both have the same number of roots to the right of the line Re s = -decay."""

    kind: Literal["dead time"]
    scale: list[float]
    line: Line

    def motion(self, site: Site, inclusion: Inclusion, radii: Array) -> Array:
        """The true plant is the linear one with an input |w| <= D |v|. In the L2 norms of the
        variables, weighted by exp(decay t), that gives

            |v| <= gain D |v| + energy |start| + peak |history|

        A state follows x' = -a x + (W v + w), which bounds its peak by these norms.
        """
        problem, line, own = extended(site), self.line, inclusion.own
        require(not problem.features.samplers, "it leaves out a sampler")
        scale = np.array(self.scale)
        require(scale.shape == radii.shape and (scale > 0).all(), "the scale is malformed")
        require(line.abscissa == -self.decay and len(line.corners) == own, "the line is misplaced")
        response = site.once(line, response_on)
        corners = np.diag(np.append(line.corners, np.zeros(len(radii) - own)))
        W = inclusion.matrix * scale / scale[:, None] + corners
        loop = resolvent((Interval(response.gain) @ (W - np.array(line.matrix)).mag).hi)
        if self.start is None:
            require(response.roots > 0, "no root is shown to be unstable")
            self._require_linearizable(site, problem)
            return radii[:own]
        require(response.roots == 0, "a root lies to the right of the line")
        start, times = Interval(radii) / scale, dead_times(site)
        history = start[own:] * sqrt(times) * exp(times * self.decay)
        free = response.energy @ start[:own] + response.peak[:, own:] @ history
        drive = Interval(W[:own].mag) @ (loop @ free)
        peaks = start[:own] + drive / sqrt((Interval(line.corners) - self.decay) * 2.0)
        return (peaks * scale[:own]).hi

    def _require_linearizable(self, site: Site, problem: Extended) -> None:
        """An unstable root decides for a linear plant, and for a smooth one of retarded type."""
        if problem.linear_forms is not None:
            return
        box = Interval.concatenate([from_ranges(self.box), site.centre[len(self.box) :]])
        states = set(problem.states)
        slopes = [each for law in problem.laws.rates for each in gradient(law, states).values()]
        found = bound(slopes, {name: box[j] for j, name in enumerate(problem.names)})
        require(all(np.isfinite(each.mag) for each in found), "the plant has a kink there")
        require(not problem.has_bare_loop, "a loop of dead times has no lag in it")


def dead_times(site: Site) -> Interval:
    problem = extended(site)
    named = {name: site.centre[j] for j, name in enumerate(problem.names)}
    found = bound([delay.time for delay in problem.features.delays], named)
    times = Interval.stack(found) if found else Interval(np.zeros(0))
    require((times.lo > 0).all(), "a dead time may not be positive")
    return times


def response_on(site: Site, line: Line) -> Response:
    return Response(line, dead_times(site))
