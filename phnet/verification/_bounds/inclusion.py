"""A plant on a box as a linear one with uncertain coefficients, free of its unknowns."""

import numpy as np

from phnet._deadline import tick
from phnet.intervals._face import Interval, evaluate, quiet, slopes, subdivide
from phnet.symbolic._face import Array
from phnet.verification._extended import Extended
from phnet.verification._refusal import require

_DEPTH = 6


class Inclusion:
    """While all variables are in `box`, with e the deviation of the moving ones from `centre`:

        each law deviates by (W e) in its row, for some W in `matrix`
        the unknowns deviate by S e, for some S in `following`

    The constraints deviate by G e + H (z - z*) = 0, so S = -H^-1 G. No H between any two points
    of the box is singular, so for each e at most one z in it solves them.
    """

    @quiet
    def __init__(self, problem: Extended, centre: Interval, box: Interval) -> None:
        self.own, unknown, moving = problem.own, problem.unknown, problem.moving
        every = _slopes(problem, range(len(problem.states)), box, centre)
        self.matrix = every[moving][:, moving]
        self.following = Interval(np.zeros((0, len(moving))))
        if problem.features.loops:
            require_one_branch(problem, box, _DEPTH)
            self.following = -_solved(problem, every[unknown, unknown], every[unknown][:, moving])
            through = every[moving][:, None, unknown] * self.following.T[None]
            self.matrix = self.matrix + through.sum()
        require(np.isfinite(self.matrix.mag).all(), "a slope has no bound on the box")

    def with_delayed(self, radii: Array) -> Array:
        """The `radii` of the states, then bounds on the delayed signals that these keep to."""
        signals = self.matrix[self.own :].mag
        driven = Interval(signals[:, : self.own]) @ radii
        if signals[:, self.own :].any():
            driven = Interval(resolvent(signals[:, self.own :])) @ driven
        return np.append(radii, driven.hi)


@quiet
def require_one_branch(problem: Extended, box: Interval, depth: int = 2 * _DEPTH) -> None:
    """For each value of the other variables, at most one z in `box` solves the constraints."""
    unknown = problem.unknown
    between = _slopes(problem, range(unknown.start, unknown.stop), box, None, depth)
    _solved(problem, between[:, unknown], between[:, :0])


def _slopes(
    problem: Extended, rows: range, box: Interval, centre: Interval | None, depth: int = _DEPTH
) -> Interval:
    """Those of the laws from `centre` into `box`, or else between any two points of it.

    Each is the hull over a grid. A segment is made of pieces that lie in one cell each.
    """
    size = len(problem.states)
    lo, hi = np.zeros((2, len(rows), size))
    for place, i in enumerate(rows):
        tick()
        row = problem.laws.rows[i]
        shape, constants = row.shape.split(()), Interval.of(row.constants)
        curved = np.array([k in shape.curved for k in range(len(row.variables))])
        cells = subdivide(box[list(row.variables)][None], curved, depth if curved.any() else 0)
        ends = [cells[:, k] for k in range(len(row.variables))]
        origins = ends if centre is None else [centre[j] for j in row.variables]
        frozen = {k for k, j in enumerate(row.variables) if j >= size}
        defined = not evaluate(shape, constants, ends)[0].undefined.any()
        require(defined, f"the equation of {problem.states[i]} jumps or is undefined on the box")
        for k, slope in slopes(shape, constants, origins, ends, frozen).items():
            lo[place, row.variables[k]], hi[place, row.variables[k]] = (
                slope.lo.min(),
                slope.hi.max(),
            )
    return Interval(lo, hi)


def _solved(problem: Extended, H: Interval, G: Interval) -> Interval:
    """Encloses H^-1 G by Gauss-Jordan elimination, in which no pivot may hold zero."""
    work, first = Interval.concatenate([H, G], axis=1), 0
    require(not work.undefined.any(), "a constraint has no slope on the box")
    for loop in problem.features.loops:
        own = slice(first, first := first + len(loop.unknowns))
        if len(loop.unknowns) > 1:
            require(np.isfinite(work[own].mag).all(), "a constraint has no slope on the box")
            mixed = np.linalg.inv(work[own, own].mid) @ work[own]
            work = Interval.concatenate([work[: own.start], mixed, work[own.stop :]])
    for k, name in enumerate(problem.features.unknowns):
        require(work[k, k].mig > 0, f"the constraints are not shown to determine {name}")
        row = work[k] / work[k, k]
        is_pivot = (np.arange(len(H.lo)) == k)[:, None]
        work = Interval.where(is_pivot, row, work - work[:, k, None] * row)
    return work[:, len(H.lo) :]


@quiet
def resolvent(E: Array) -> Array:
    """A bound X on I + E + E^2 + ..., for stacks of E >= 0. It shows that the series converges.

    Any X > 0 with I + E X <= X will do.
    """
    identity = np.eye(E.shape[-1])
    guess = np.abs(np.linalg.inv(identity - E))
    margin = 1e-13 * len(identity) * guess.max(axis=(-2, -1), keepdims=True)
    X = guess @ (identity + margin)
    holds = (X > 0) & ((identity + Interval(E) @ X).hi <= X) & np.isfinite(X)
    require(holds.all(), "a loop gain is not shown to be below 1")
    return np.asarray(X)
