"""Nonlinear networks with saturations, poles and spikes, each also with its states rescaled."""

import itertools
from dataclasses import dataclass

import numpy as np

import phnet
from tests.soundness.common import verified
from tests.stability.support import STABLE, flow, function

SHARE = 30
# Each vanishes at e = 0, with this slope.
SHAPES = [
    ("{e}", 1),
    ("{e}", 1),
    ("tanh({e})", 1),
    ("sin({e})", 1),
    ("(exp({e}) - 1)", 1),
    ("{e} / (1 + {e} / 1.5)", 1),
    ("log(1 + {e} / 2)", 0.5),
    ("(sqrt(4 + {e}) - 2)", 0.25),
    ("min(max({e}, -0.5), 0.7)", 1),
    ("{e} * abs({e})", 0),
    ("{e}**3", 0),
    ("{e} * {other}", 0),
]


@dataclass
class Sample:
    """`rates` of the deviations e0, e1, ... from `centre`. No motion can pass e0 = `wall`."""

    rates: dict
    jacobian: np.ndarray
    centre: np.ndarray
    blocks: list
    wall: float
    growth: float
    clear: bool

    def system(self, units):
        """State k is `units[k]` (e + sqrt(2) centre), so that the equilibrium is no float."""
        net, names = phnet.Network("random"), [f"x{k}" for k in range(len(units))]
        rest = units * np.sqrt(2) * self.centre
        for b, own in enumerate(self.blocks):
            text = " ".join(self.rates[f"e{i}"] for i in own)
            read = [k for k in range(len(names)) if f"e{k}" in text]
            block = phnet.Equations(
                name=f"b{b}",
                states={names[i]: rest[i] for i in own},
                inputs=[names[k] for k in read if k not in own],
                let={f"e{k}": f"x{k} / {units[k]} - sqrt(2) * {self.centre[k]}" for k in read},
                derivatives={names[i]: f"{units[i]} * ({self.rates[f'e{i}']})" for i in own},
            )
            net.add(block)
        owner = {names[i]: f"b{b}" for b, own in enumerate(self.blocks) for i in own}
        for block in net.blocks.values():
            for name in block.inputs:
                net.connect(f"{owner[name]}.{name}", f"{block.name}.{name}")
        return phnet.assemble(net), rest


def sample(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 3, random.integers(1, 5))
    n = int(sizes.sum())
    A, rates = np.zeros((n, n)), {}
    for i in range(n):
        A[i, i] = round(random.uniform(-3, 0.3), 2) or -1
        terms = [f"{A[i, i]} * e{i}"]
        for j in random.integers(0, n, random.integers(1, 4)):
            text, slope = SHAPES[random.integers(len(SHAPES))]
            weight = round(random.normal() * 1.2, 2) or 0.01
            terms.append(f"{weight} * " + text.format(e=f"e{j}", other=f"e{random.integers(n)}"))
            A[i, j] += weight * slope
        speed = float(random.choice([1, 1, 1, 0.01, 100]))
        rates[f"e{i}"], A[i] = f"{speed} * ({' + '.join(terms)})", speed * A[i]
    poles = np.linalg.eigvals(A)
    growth, wall = poles.real.max(), np.inf
    clear = abs(growth) > 1e-6 * np.abs(poles).max()
    feature = random.integers(8)
    if feature == 0:
        wall, width = round(random.uniform(0.02, 1), 3), random.choice([1e-4, 1e-8])
        rates["e0"] += f" * (1 - 2 * exp(-((e0 - {wall}) / {width})**2))"
    elif feature == 1:
        rate = float(random.choice([-1e-13, 1e-13]))
        rates[f"e{n}"] = f"{rate} * e{n} - e{n}**3"
        A, sizes = np.pad(A, (0, 1)), [*sizes, 1]
        A[n, n], growth, clear = rate, max(growth, rate), clear and growth > 0
    centre = np.round(random.normal(size=len(A)), 1) * (random.random(len(A)) < 0.6)
    blocks = [part.tolist() for part in np.split(np.arange(len(A)), np.cumsum(sizes)[:-1])]
    return Sample(rates, A, centre, blocks, wall, growth, clear)


def judge(seed):
    """The verdict and everything that is wrong. A clear Jacobian must be decided."""
    plant, random = sample(seed), np.random.default_rng([seed, 1])
    size, verdicts, faults = len(plant.centre), [], []
    for units in (np.ones(size), 10.0 ** random.integers(-6, 7, size)):
        system, rest = plant.system(units)
        certificate = phnet.check(system)
        verdicts.append(verdict := certificate.verdict)
        if verdict == "undecided":
            continue
        verified(system, certificate)
        if not np.allclose([*certificate.equilibrium.values()] / units, rest / units, 1e-6, 1e-4):
            faults.append("the equilibrium is another one")
        if abs(plant.growth) > 1e-14 and (plant.growth > 0) != (verdict == "unstable"):
            faults.append(f"{verdict} with growth {plant.growth}")
        if verdict == STABLE and certificate.region:
            faults += _escapes(plant, _edge(certificate, rest, units, random))
            if (certificate.decay_rate or 0) > -plant.growth:
                faults.append("the decay rate is too high")
        elif verdict == STABLE and plant.clear:
            faults.append("no region")
    if verdicts[0] != verdicts[1]:
        faults.append(f"units change the verdict: {verdicts}")
    if plant.clear and verdicts[0] == "undecided":
        faults.append("undecided, although the Jacobian is clear")
    return verdicts[0], faults


def _edge(certificate, rest, units, random):
    """Deviations at corners of the inner box, and where rays leave the proved set."""
    low, high = np.clip((np.array([*certificate.region.values()]).T - rest) / units, -4, 4)
    corners = np.where(random.random((2, len(rest))) < 0.5, low, high)
    rays = np.vstack([random.normal(size=(2, len(rest))), np.eye(len(rest))[0]])
    points = rays[:, None] / np.abs(rays).max() * np.geomspace(1e-6, 4, 400)[:, None]
    states = np.moveaxis(rest + units * points, -1, 0)
    inside = certificate.contains(dict(zip(certificate.region, states, strict=True)))
    return [*corners, *(ray[ok][-1] for ray, ok in zip(points, inside, strict=True) if ok.any())]


def _escapes(plant, starts):
    moving = np.abs(plant.jacobian).max(axis=1) > 1e-12
    slowest = -np.linalg.eigvals(plant.jacobian[np.ix_(moving, moving)]).real.max()
    for start in starts:
        x = _settling(function(plant.rates), start, 300 / slowest, moving)
        if x[0].max() >= plant.wall:
            yield f"the proved set reaches the spike, from {start}"
        elif not np.abs(x[moving, -1]).max() < 1e-6:
            yield f"no convergence from {start}"


def _settling(f, start, until, moving):
    """A run that ends once it has arrived.

    LSODA is fast, but can fail to see stiffness, and BDF keeps a light oscillation alive.
    """
    calls = itertools.count()

    def rationed(x):
        if next(calls) > 5000:
            raise TimeoutError
        return f(x)

    def arrived(_, x):
        return np.abs(x[moving]).max() - 1e-7

    def jacobian(_, x):
        """SciPy's own steps get so small near the equilibrium that they see only rounding."""
        steps = 1e-6 * np.eye(len(x))
        return (f(x[:, None] + steps) - f(x[:, None] - steps)) / 2e-6

    arrived.terminal = True
    options = {"rtol": 1e-6, "atol": 1e-10, "events": arrived, "jac": jacobian}
    with np.errstate(all="ignore"):
        try:
            return flow(rationed, start, until, **options)
        except TimeoutError:
            return flow(f, start, until, method="Radau", **options)
