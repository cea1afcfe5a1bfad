"""Chains of compartments with a leak far below rounding, whose slope alone decides."""

import numpy as np

import phnet
from tests.soundness.common import verified
from tests.stability.support import STABLE, plant

SHARE = 4


def leaky_chain(conductances, leak, start):
    """Neighbours exchange until they are equal, and `leak` adds to the rate of x0."""
    rates = {f"x{i}": "0" for i in range(len(conductances) + 1)} | {"x0": leak}
    for i, conductance in enumerate(conductances):
        flow = f"{conductance} * (x{i}**3 - x{i + 1}**3)"
        rates[f"x{i}"] += f" - {flow}"
        rates[f"x{i + 1}"] += f" + {flow}"
    return plant(rates, dict.fromkeys(rates, start))


def judge(seed):
    random = np.random.default_rng(seed)
    conductances = random.integers(1, 100, random.integers(1, 5)).tolist()
    sign, power = int(random.choice([-1, -1, 1])), int(random.choice([1, 1, 1, 2]))
    size, square = 10.0 ** -int(random.integers(5, 90)), int(random.choice([2, 3, 5]))
    root, leak = square**0.5, f"{sign * size} * (x0**2 - {square})**{power}"
    system = leaky_chain(conductances, leak, root * random.uniform(0.8, 1.2))
    certificate = phnet.check(system, time_limit=3)
    if certificate.verdict == "undecided":
        return "undecided", []
    verified(system, certificate)
    # The plant may run from an unstable root to its mirror image, where the slope is the opposite.
    side, faults = np.sign(certificate.equilibrium["p.x0"]), []
    if (certificate.verdict in (STABLE, "stable")) != (sign * side < 0 and power == 1):
        faults.append("the verdict is wrong")
    if not np.allclose([*certificate.equilibrium.values()], side * root, rtol=1e-6):
        faults += ["the point is no root"] * ("known to" not in str(certificate))
    # The Jacobian is symmetric, so its slowest mode is no faster than the uniform one.
    if (certificate.decay_rate or 0) > 2 * root * size / len(system.states):
        faults.append("the decay rate is too high")
    return certificate.verdict, faults
