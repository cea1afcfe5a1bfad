"""Plants from text, with right-hand sides that owe nothing to phnet."""

import json
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import phnet
from phnet_library import electrical, translational

STABLE = "asymptotically stable"
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
_FUNCTIONS |= {"abs": np.abs, "min": np.minimum, "max": np.maximum, "atan": np.arctan}


def plant(rates, start=None, inputs=None, **fields):
    """One block `p` with these `rates`; states that `start` leaves out start at 0."""
    states, inputs = {**dict.fromkeys(rates, 0), **(start or {})}, inputs or {}
    block = phnet.Equations(name="p", states=states, inputs=[*inputs], derivatives=rates, **fields)
    return phnet.assemble(block, inputs=named(inputs))


def named(values):
    return {f"p.{name}": value for name, value in values.items()}


def hamiltonian(Q, H=None, G=None, start=None):
    names = [f"x{k + 1}" for k in range(len(Q))]
    block = phnet.PortHamiltonian(
        name="p",
        states=dict(zip(names, start or [0] * len(Q), strict=True)),
        H=H or " + ".join(f"{name}**2 / 2" for name in names),
        Q=Q,
        **({"G": G, "inputs": ["u"]} if G else {}),
    )
    return phnet.assemble(block, inputs={"p.u": 0} if G else None)


def function(rates, **constants):
    """The right-hand side in NumPy; states lie along the first axis."""
    code = [compile(str(text), "rate", "eval") for text in rates.values()]

    def f(x, **values):
        scope = {**_FUNCTIONS, **constants, **values, **dict(zip(rates, x, strict=True))}
        return np.array(np.broadcast_arrays(x[0], *(eval(each, scope) for each in code))[1:])

    return f


def flow(f, start, until, **options):
    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-12} | options
    return solve_ivp(lambda _, x: f(x), (0, until), start, **options).y


def checked(system, rule=phnet.check, *arguments, **options):
    """The certificate, which the verifier must accept if it holds a proof."""
    certificate = rule(system, *arguments, **options)
    if certificate.verdict != "undecided":
        assert phnet.verify(system, certificate).verdict == certificate.verdict
    assert certificate.verdict in str(certificate)
    json.dumps(certificate.to_dict(), allow_nan=False)
    return certificate


def rules(certificate):
    return {step.rule for step in certificate.steps if step.holds}


def assert_covered(system, way, **options):
    """Also compares the tube with a simulation from a corner."""
    certificate = checked(system, time_limit=None, **options)
    assert certificate.proved, certificate.reason
    assert way in rules(certificate)
    sides, tube = np.random.default_rng(0).integers(0, 2, len(system.states)), certificate.tube
    start = {
        name: certificate.region[name][k] for name, k in zip(system.states, sides, strict=True)
    }
    run = phnet.simulate(system, times=tube.times, initial=start, rtol=1e-9)
    for name, ranges in tube.slices.items():
        lows, highs = np.array(ranges).T
        x, room = run[name][1:], 1e-6 * np.abs(run[name]).max()
        assert ((lows - room <= x) & (x <= highs + room)).all(), name


def ladder(cells, damped=None):
    """A source, then series inductors and shunt capacitors. Only `damped` cells have a resistor."""
    net = phnet.Network(f"{cells}-cell ladder")
    node = net.add(phnet.CommonEffort(name="node0"))
    net.connect(net.add(electrical.VoltageSource(name="source")).port, node)
    for k in range(1, cells + 1):
        branch = net.add(phnet.CommonFlow(name=f"branch{k}"))
        net.connect(node, branch)
        net.connect(branch, net.add(electrical.Inductor(name=f"l{k}", inductance=0.5)).port)
        if damped is None or k in damped:
            net.connect(branch, net.add(electrical.Resistor(name=f"r{k}", resistance=2)).port)
        net.connect(branch, node := net.add(phnet.CommonEffort(name=f"node{k}")))
        net.connect(node, net.add(electrical.Capacitor(name=f"c{k}", capacitance=0.01)).port)
    net.inputs = {"source.voltage": 5}
    return net


def chain(count, damped=None):
    """Masses joined by springs, the last to a wall. Only `damped` ones have a damper."""
    net = phnet.Network(f"{count}-mass chain")
    masses = [net.add(translational.Mass(name=f"m{k + 1}", mass=4)) for k in range(count)]
    wall = net.add(translational.Fixed(name="wall"))
    for k, (mass, following) in enumerate(pairwise([*masses, wall]), 1):
        spring = net.add(translational.Spring(name=f"k{k}", stiffness=4))
        net.connect(mass.port, spring.a)
        net.connect(spring.b, following.port)
        if damped is None or k in damped:
            damper = net.add(translational.Damper(name=f"d{k}", damping=1))
            net.connect(mass.port, damper.a)
            net.connect(damper.b, wall.port)
    net.connect(net.add(translational.ForceSource(name="push")).port, masses[0].port)
    net.inputs = {"push.force": 1}
    return net
