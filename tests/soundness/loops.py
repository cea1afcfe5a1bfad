"""A plant with quadratic terms under limited feedback that is delayed, sampled or implicit."""

from fractions import Fraction

import numpy as np
from scipy.linalg import expm

import phnet
from phnet.verification._face import Extended, Followed, Site, Unrolled
from phnet_library import signals
from tests.assembly.circuits import wired
from tests.soundness.common import corners, verified

SHARE = 3
STEPS = 20
"""Of a run, in one dead time or sampling period."""


class Loop:
    """x' = A x + b u + q x x0 and y = x0, where u follows clip(-gain y) as `kind` says."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng([seed, 14])
        self.kind = ("delayed", "sampled", "implicit")[seed % 3]
        self.size = size = int(random.integers(1, 4))
        self.A = np.round(0.7 * random.normal(size=(size, size)) - 0.8 * np.eye(size), 2)
        self.b, self.q = np.round(random.normal(size=(2, size)), 2)
        self.gain, self.bend = np.round(random.uniform([0.1, -0.9], [3, 3]), 2).tolist()
        self.time = round(random.uniform(0.1, 1.5), 2)
        self.late = int(random.integers(0, 3)) * STEPS // 2 if self.kind == "sampled" else 0

    def network(self):
        names = [f"x{i}" for i in range(self.size)]
        rates = {
            x: " + ".join([*map("{} * {}".format, row, names), f"{b} * u + {q} * {x} * x0"])
            for x, row, b, q in zip(names, self.A, self.b, self.q, strict=True)
        }
        plant = phnet.Equations(
            name="p", states=dict.fromkeys(names, 0), inputs=["u"], derivatives=rates
        )
        period = self.time if self.kind == "sampled" else None
        pid = signals.PID(name="c", kp=self.gain, setpoint=0, low=-1, high=2, sample_time=period)
        time = self.time if self.kind == "delayed" else round(self.time * self.late / STEPS, 4)
        link = signals.Delay(name="link", time=time)
        if self.kind == "implicit":
            law = f"output + {self.bend} * sin(output) - input"
            link = phnet.Equations(
                name="link", inputs=["input"], unknowns={"output": 0}, constraints=[law]
            )
        wires = "p.x0 -> c.measurement", "c.output -> link.input", "link.output -> p.u"
        return wired([plant, pid, link], *wires)

    def growth(self):
        """The real part of the rightmost root."""
        n, feedback = self.size, -self.gain * np.outer(self.b, np.eye(self.size)[0])
        if self.kind == "implicit":
            return np.linalg.eigvals(self.A + feedback / (1 + self.bend)).real.max()
        if self.kind == "delayed":
            # The history as its values at Chebyshev points.
            t = np.cos(np.pi * np.arange(41) / 40)
            c = np.r_[2, np.ones(39), 2] * (-1.0) ** np.arange(41)
            D = np.outer(c, 1 / c) / (t[:, None] - t + np.eye(41))
            M = np.kron((D - np.diag(D.sum(axis=1))) * 2 / self.time, np.eye(n))
            M[:n] = np.hstack([self.A, np.zeros((n, 39 * n)), feedback])
            return np.linalg.eigvals(M).real.max()
        # The state, and the output of the sample before, which acts until the new one arrives.
        held = np.block([[self.A, self.b[:, None]], [np.zeros((1, n + 1))]]) * self.time
        share = self.late / STEPS
        first, second = expm(held * share), expm(held * (1 - share))
        first[n] = np.append(-self.gain * np.eye(n)[0], 0)
        return np.log(np.abs(np.linalg.eigvals(second @ first)).max()) / self.time

    def run(self, x, steps):
        """By Heun's method, from the columns of `x` as constant histories."""
        dt, path = self.time / STEPS, [x]

        def control(k, now):
            back = {"delayed": k - STEPS, "sampled": (k - self.late) // STEPS * STEPS}
            y = now[0] if self.kind == "implicit" else path[max(back[self.kind], 0)][0]
            u = demand = np.clip(-self.gain * y, -1, 2)
            if k < self.late:
                # The dead time still holds the output from before the first sample.
                u = 0 * demand
            if self.kind == "implicit":
                u = 0 * demand
                for _ in range(8):
                    u = u - (u + self.bend * np.sin(u) - demand) / (1 + self.bend * np.cos(u))
            return u

        def rates(k, now):
            return self.A @ now + np.outer(self.b, control(k, now)) + self.q[:, None] * now * now[0]

        for k in range(steps):
            slope = rates(k, x)
            x = x + dt / 2 * (slope + rates(k + (self.kind == "delayed"), x + dt * slope))
            path.append(x)
        return np.array(path)


def strays(loop, system, certificate, path):
    """Whether a run is outside the enclosure of a flow that was followed, at any moment."""
    (piece,) = certificate._proof.pieces
    if not isinstance(piece.argument, Followed):
        return False
    site = Site(Extended(system), piece.equilibrium)
    plant = Unrolled(site.problem, Fraction(piece.argument.step))
    passage = piece.argument.passage(plant, site.centre)
    times = np.arange(len(path)) * loop.time / STEPS / float(plant.step)
    boxes = passage.over(times, times + 1e-9)[:, : loop.size, None]
    slack = 2e-3 * np.abs(path).max(axis=1, keepdims=True)
    return bool(((path < boxes.lo - slack) | (path > boxes.hi + slack)).any())


def beyond(certificate, random):
    """A request that the proof at hand falls short of, so that the flow must be followed."""
    ends = {name: high for name, (_, high) in certificate.region.items() if name.startswith("p.")}
    reach = np.minimum(np.array([*ends.values()]) * random.uniform(1.5, 4), 3).tolist()
    return {name: (-size, size) for name, size in zip(ends, reach, strict=True)}


def judge(seed):
    loop = Loop(seed)
    system, growth = phnet.assemble(loop.network()), loop.growth()
    certificate = phnet.check(system)
    if certificate.region and seed % 2 == 0:
        certificate = phnet.check(system, region=beyond(certificate, loop.random), time_limit=10)
    if certificate.verdict == "undecided":
        return "undecided", [f"undecided at a growth of {growth}"] * bool(abs(growth) > 1e-3)
    verified(system, certificate)
    if (certificate.verdict == "unstable") != (growth > 0):
        return certificate.verdict, [f"the rightmost root is at {growth}"]
    if certificate.verdict == "unstable":
        return "unstable", []
    faults = ["the decay rate is too high"] * bool(certificate.decay_rate > -growth + 1e-8)
    starts = corners(certificate.region, loop.random, 16, reach=10)[:, : loop.size].T
    steps = int(min(3000, 12 / -growth * STEPS / loop.time + 3 * STEPS))
    path, bounds = loop.run(starts, steps), certificate._proved[0].bounds[: loop.size]
    if not (np.abs(path).max(axis=(0, 2)) <= 1.001 * bounds.mag).all():
        faults.append("a run leaves the box of the proof")
    if strays(loop, system, certificate, path):
        faults.append("a run leaves the enclosure of the flow")
    if steps < 3000 and not np.abs(path[-1]).max() < 0.1 * np.abs(starts).max():
        faults.append("a proved start does not return")
    return f"{certificate.verdict} by {certificate.steps[0].rule}", faults
