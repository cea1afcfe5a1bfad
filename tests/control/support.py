"""What the tests of the designs share."""

import numpy as np

import phnet

A, B = "reactor.A.concentration", "reactor.B.concentration"
T = "reactor.heat.temperature"
HOUR = 3600


def assert_close(actual, expected, atol=0.0):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=atol)


def assert_poles(actual, expected, atol=0.0):
    """Compare as sets. A complex entry of `expected` stands for its conjugate too."""
    wanted = [*expected, *(pole.conjugate() for pole in expected if complex(pole).imag)]
    left = list(actual)
    assert len(left) == len(wanted)
    for pole in wanted:
        nearest = left.pop(int(np.argmin(np.abs(np.array(left) - pole))))
        assert_close(nearest, pole, atol)


def assert_loop_poles(design, expected, per=1, atol=0.0):
    """The design's own poles, and those of the wired and assembled loop, per `per` seconds."""
    assert_poles(design.poles * per, expected, atol)
    assert_poles(phnet.linearize(design.close()).poles * per, expected, atol)


def run(network, until, initial=None, rtol=1e-11, **options):
    return phnet.simulate(network, until, initial=initial, rtol=rtol, **options)


def last(trajectory, *names):
    return np.array([trajectory[name][-1] for name in names])


def peak(values):
    """The maximum of a smooth, evenly sampled curve, from a parabola through three samples."""
    k = int(np.argmax(values))
    if k in (0, len(values) - 1):
        return values[k]
    before, top, after = values[k - 1 : k + 2]
    return top - (after - before) ** 2 / (8 * (before - 2 * top + after))


def assert_proved(network, region=None):
    """The loop is proved to converge from all of `region`.

    The default is a small box around the steady state: the search for the largest takes seconds.
    """
    system = phnet.assemble(network)
    if region is None:
        rest = phnet.steady_state(system)
        sizes = {name: abs(rest[name]) if abs(rest[name]) > 1e-9 else 1 for name in system.states}
        region = {k: (rest[k] - 1e-6 * size, rest[k] + 1e-6 * size) for k, size in sizes.items()}
    certificate = phnet.check(system, region=region)
    assert certificate.verdict == "asymptotically stable", certificate.reason
    assert certificate.covers_request, certificate.reason
    for name, (low, high) in certificate.region.items():
        assert low < certificate.equilibrium[name] < high


def plant(states, inputs, derivatives, **fields):
    """A network of one block `p`; `inputs` maps each name to its value."""
    network = phnet.Network("plant")
    block = phnet.Equations(
        name="p", states=states, inputs=list(inputs), derivatives=derivatives, **fields
    )
    network.add(block)
    network.inputs = {f"p.{name}": value for name, value in inputs.items()}
    return network
