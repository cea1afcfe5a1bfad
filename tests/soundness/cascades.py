"""A stage with a small basin, whose transients may throw the next stage out of its own."""

import numpy as np

from phnet.stability import _strategy
from phnet.stability._check import certify
from tests.soundness.common import verified
from tests.soundness.disguises import drawn
from tests.stability.basins import ends
from tests.stability.support import function, named, plant

SHARE = 1


def by_stages(search):
    rows = [_strategy.Row(_strategy.quadratic.near), _strategy.Row(_strategy.each_stage)]
    _strategy.follow(rows, search)


def judge(seed):
    random = np.random.default_rng([seed, 13])
    sizes = 10 ** random.uniform(-0.7, 0, 4)
    # Where x rests at its edge, u has no rest if 4 b push > 1. Most draws stop short of that.
    a, b, push, bend = (drawn(random, -most, most) for most in (0.9, 1, 0.3, 0.2))
    c, d = round(push / sizes[0], 2), round(bend / sizes[0], 2)
    drive = random.choice(["u", "x * u", "x**2", "sin(u)"])
    rates = {
        "x": f"-x + {a} * x**2",
        "u": f"-u + {b} * u**2 + {c} * x + {d} * x * u",
        "v": "w - v",
        "w": f"{drawn(random, -1.2, 0.6)} * v - w + {drive}",
    }
    system = plant(rates)
    region = named({k: (-size, size) for k, size in zip(rates, sizes, strict=True)})
    certificate = certify(system, by_stages, region, None, None, None, 20)
    verified(system, certificate)
    starts = random.normal(size=(4, 4000)) * 10 ** random.uniform(-1, 0.7, 4000)
    starts = starts[:, certificate.contains(dict(zip(system.states, starts, strict=True)))]
    farthest = starts[:, np.argsort(-np.linalg.norm(starts[:2] / sizes[:2, None], axis=0))[:20]]
    returns = (np.abs(ends(function(rates), farthest, 60)) < 0.01).all()
    rule = certificate.steps[0].rule
    return f"{certificate.verdict} by {rule}", [] if returns else ["a proved start does not return"]
