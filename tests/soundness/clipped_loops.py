"""PI loops with limits and anti-windup, whose tubes must hold simulations from a random request."""

from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import numpy as np
from scipy.integrate import solve_ivp

import phnet
from phnet.stability._rules.flow import chain
from tests.soundness.common import corners, verified
from tests.stability.support import function, plant

SHARE = 1
# Each rests at a = b = u = 0, and a rise of u raises b.
PLANTS = [
    {"a": "u - {p} * a", "b": "(sqrt(4 + a) - sqrt(4 + b)) * 4 * {q}"},
    {"a": "1 - (1 + a) * exp({p} * b) - a", "b": "{q} * ((1 + a) * exp({p} * b) - 1) - b + u"},
    {"a": "(1 + 0.3 * u) * (2 - a) - 2 * (1 + a)", "b": "{p} * (3 * a / (2 + a) - {q} * b)"},
    {"a": "u - {p} * a - 0.3 * a * abs(a) - {q} * sin(b)", "b": "a"},
    {"a": "20 * (tanh(u) - a)", "b": "a + 0.4 * {p} * b - {q} * b**2"},
]


def loop(random):
    p, q, kp = np.round(random.uniform(0.5, 2, 3), 2)
    low, high = np.round(random.uniform(0.3, 1.5, 2) * [-1, 1], 2)
    demand, reset = f"(i - {kp} * b)", round(random.uniform(2, 6), 1)
    u = f"min(max({demand}, {low}), {high})"
    shape = PLANTS[random.integers(len(PLANTS))]
    rates = {name: text.format(p=p, q=q).replace("u", u) for name, text in shape.items()}
    return rates | {"i": f"(-{kp} * b + {u} - {demand}) / {reset}"}


def escapes(tube, f, starts):
    """The runs from `starts` that SciPy finds outside `tube`."""
    times = np.array(tube.times)
    samples = np.linspace(times[:-1], times[1:], 5).T.ravel()
    lows, highs = np.repeat(np.array([*tube.slices.values()]), 5, axis=1).transpose(2, 0, 1)
    options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-11, "dense_output": True}
    for start in starts:
        x = solve_ivp(lambda _, x: f(x), (0, times[-1]), start, **options).sol(samples)
        room = 1e-6 * np.abs(x) + 1e-9
        if not ((lows - room <= x) & (x <= highs + room)).all():
            yield f"the run from {start} leaves the tube"


@contextmanager
def rewritten(random):
    """Zonotopes take cancelled rates, or else the last state less a polynomial in the others.

    The search does that only for observers and long rates, but it must be sound for any plant.
    """
    weights = [f"{k}/20" for k in random.integers(-3, 4, 3)]
    terms, is_tracked = [*zip(weights, ([], [0], [0, 1]), strict=True)], random.random() < 0.5

    def errors(search, part):
        return {2: terms} if is_tracked and len(part.states) == 3 else {}

    with patch.multiple(chain, linear_errors=errors, cancels_much=lambda part: True):
        yield


def judge(seed):
    random = np.random.default_rng([seed, 13])
    rates = loop(random)
    system, reach = plant(rates), random.uniform(0.1, 0.9, (3, 2)) * [-1, 1]
    region = dict(zip(system.states[: random.integers(2, 4)], reach.tolist(), strict=False))
    with rewritten(random) if seed % 2 else nullcontext():
        certificate = phnet.check(system, region=region, time_limit=15)
    if certificate.region is None:
        return certificate.verdict, []
    verified(system, certificate)
    f, starts = function(rates), corners(certificate.region, random, 6, reach=4)
    faults = list(escapes(certificate.tube, f, starts)) if certificate.tube else []
    for start in starts:
        end = solve_ivp(lambda _, x: f(x), (0, 2000), start, "LSODA", rtol=1e-6, atol=1e-9).y[:, -1]
        faults += [f"no convergence from {start}"] * int(not np.abs(end).max() < 1e-3)
    return certificate.verdict, faults
