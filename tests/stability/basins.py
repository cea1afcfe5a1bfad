"""The plants in tests/plants/basins, and basins by simulations that owe nothing to phnet."""

import json
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

import phnet
from tests.stability.support import function

FOLDER = Path(__file__).parents[1] / "plants" / "basins"
DOMAINS = json.loads((FOLDER / "domains.json").read_text())
"""For each plant, the box in which shares are counted and the time that a run gets."""


def load(name):
    return phnet.assemble(phnet.load(FOLDER / f"{name}.yaml"))


def rates_of(name):
    rates = YAML(typ="safe").load(FOLDER / f"{name}.yaml")["blocks"]["p"]["derivatives"]
    return function({k: text.replace("^", "**") for k, text in rates.items()}, pi=np.pi)


@np.errstate(all="ignore")
def ends(f, starts, until, tolerance=1e-6):
    """Where the columns of `starts` are at that time, or NaN for those that blow up.

    Each has its own steps of the Bogacki-Shampine pair.
    """
    x = np.array(starts, dtype=float)
    left, step = np.full(x.shape[1], float(until)), np.full(x.shape[1], 1e-6 * until)
    while len(going := np.flatnonzero(left > 0)):
        y, h = x[:, going], np.minimum(step[going], left[going])
        a = f(y)
        b = f(y + h / 2 * a)
        c = f(y + 3 * h / 4 * b)
        new = y + h * (2 * a + 3 * b + 4 * c) / 9
        error = np.abs(h * (-5 * a + 6 * b + 8 * c - 9 * f(new)) / 72) / (np.abs(y) + 1e-3)
        excess = np.nan_to_num(error.max(axis=0) / tolerance, nan=1e3)
        x[:, going] = np.where(excess <= 1, new, y)
        left[going] -= np.where(excess <= 1, h, 0)
        step[going] = h * np.clip(0.8 / np.cbrt(excess), 0.2, 3)
        lost = going[
            (np.abs(new).max(axis=0) > 1e4) & (excess <= 1) | (step[going] < 1e-13 * until)
        ]
        lost = lost[left[lost] > 0]
        x[:, lost], left[lost] = np.nan, 0
    return x


def share(name, certificate, count=2000):
    """The share of the basin in the domain that is proved, and the proved starts outside it.

    It is None if no start returns. Where the verdict is only "stable", the whole
    domain counts as the basin.
    """
    domain, rest = DOMAINS[name]["domain"], certificate.equilibrium
    low, high = np.array([*domain.values()]).T[..., None]
    starts = np.random.default_rng(0).uniform(low, high, (len(domain), count))
    proved = certificate.contains(dict(zip(domain, starts, strict=True)))
    final = ends(rates_of(name), starts, DOMAINS[name]["horizon"])
    if certificate.verdict == "stable":
        returns = np.isfinite(final).all(axis=0)
    else:
        distance = np.abs(final - np.array([rest[k] for k in domain])[:, None]) / (high - low)
        returns = distance.max(axis=0) < 0.01
    return proved[returns].mean() if returns.any() else None, int((proved & ~returns).sum())
