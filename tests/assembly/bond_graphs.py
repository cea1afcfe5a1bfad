"""Random bond graphs, each built twice: as a network, and as equations for a root finder."""

import numpy as np
from scipy.optimize import root

import phnet


class BondGraph:
    """Junctions with storages, resistances and sources, linked by bonds and two-ports.

    Every junction has a storage that sets its shared variable or a linear resistance, so the
    equations have one solution. Linked junctions of the second sort form algebraic loops.
    `modulation` scales the ratio that modulated two-ports have at the origin.
    """

    def __init__(self, seed, modulation=1):
        self.modulation = modulation
        self.rng = np.random.default_rng(seed)
        self.blocks, self.wires, self.inputs = [], [], {}
        self.bond_count = 0
        self.laws, self.storages, self.resistors, self.sources = [], {}, [], []
        self.junctions = {}
        for j in range(self.rng.integers(2, 6)):
            self._add_junction(f"j{j}", stiff=j == 0 or self.rng.random() < 0.5)
        names = list(self.junctions)
        for j in range(1, len(names)):
            others = self.rng.permutation(j)[: self.rng.integers(1, 3)]
            for other in others:
                self._link(names[j], names[other])

    def network(self, order=None):
        network = phnet.Network()
        for block in self.blocks:
            network.add(block)
        for i in range(len(self.wires)) if order is None else order:
            network.connect(*self.wires[i])
        network.inputs = dict(self.inputs)
        return network

    def _value(self):
        return round(float(self.rng.uniform(0.5, 2)), 2)

    def _add(self, kind, **fields):
        self.blocks.append(kind(name=f"b{len(self.blocks)}", **fields))
        return self.blocks[-1].name

    def _bond(self, a, b):
        """Bond two ends with a random arrow. Returns the effort and the flow into `a`."""
        k, sign = self.bond_count, self.rng.choice([1, -1])
        self.bond_count += 1
        self.wires.append((b, a) if sign > 0 else (a, b))
        for end, inward in ((a, sign), (b, -sign)):
            if end in self.junctions:
                self.junctions[end][1].append((k, inward))
        return (lambda w: w[2 * k]), (lambda w: sign * w[2 * k + 1])

    def _add_junction(self, name, stiff):
        shared = self.rng.choice(["effort", "flow"])
        other = "flow" if shared == "effort" else "effort"
        self.blocks.append(
            (phnet.CommonEffort if shared == "effort" else phnet.CommonFlow)(name=name)
        )
        self.junctions[name] = (shared, [])
        if stiff:
            self._add_storage(name, integrates=other)
        if not stiff or self.rng.random() < 0.4:
            self._add_resistance(name, self.rng.choice(["effort", "flow"]), cubic=0)
        if stiff and self.rng.random() < 0.6:
            self._add_resistance(name, other, cubic=self._value())
        if self.rng.random() < 0.5:
            self._add_storage(name, integrates=shared)
        if self.rng.random() < 0.6:
            self._add_source(name, other)

    def _add_storage(self, junction, integrates):
        a, b = self._value(), self._value() * self.rng.integers(2)
        name = self._add(
            phnet.EnergyStorage,
            states={"x": 0},
            parameters={"a": a},
            H="a*x**2/2" + (f" + {b}*x**4/4" if b else ""),
            bonds={"port": {"state": "x", "integrates": integrates}},
        )
        effort, flow = self._bond(f"{name}.port", junction)
        rate, conjugate = (flow, effort) if integrates == "flow" else (effort, flow)
        state = f"{name}.x"
        self.laws.append(lambda w, x: conjugate(w) - a * x[state] - b * x[state] ** 3)
        self.storages[state] = (rate, lambda x: a * x**2 / 2 + b * x**4 / 4)

    def _add_resistance(self, junction, gives, cubic):
        r, takes = self._value(), "flow" if gives == "effort" else "effort"
        law = f"r*{takes}" + (f" + {cubic}*{takes}**3 + tanh({takes})" if cubic else "")
        name = self._add(phnet.Resistance, parameters={"r": r}, **{gives: law})
        effort, flow = self._bond(f"{name}.port", junction)
        out, into = (effort, flow) if gives == "effort" else (flow, effort)
        extra = (lambda v: cubic * v**3 + np.tanh(v)) if cubic else (lambda v: 0)
        self.laws.append(lambda w, x: out(w) - r * into(w) - extra(into(w)))
        self.resistors.append(name)

    def _add_source(self, junction, sets):
        value, is_input = self._value(), self.rng.random() < 0.6
        kind = phnet.EffortSource if sets == "effort" else phnet.FlowSource
        name = self._add(kind, **({} if is_input else {sets: value}))
        if is_input:
            self.inputs[f"{name}.{sets}"] = value
        effort, flow = self._bond(f"{name}.port", junction)
        self.laws.append(lambda w, x: (effort(w) if sets == "effort" else -flow(w)) - value)
        self.sources.append(lambda w: -effort(w) * flow(w))

    def _link(self, a, b):
        gyrator = self.junctions[a][0] == self.junctions[b][0]
        if not gyrator and self.rng.random() < 0.4:
            self._bond(a, b)
            return
        value, modulated = self._value(), self.rng.random() < 0.4
        # From a common effort, the two-port's law is used inverted and needs a nonzero ratio.
        value *= self.modulation if modulated and self.junctions[a][0] == "flow" else 1
        kind = phnet.Gyrator if gyrator else phnet.Transformer
        name = self._add(kind, **({} if modulated else {"ratio": value}))
        state = str(self.rng.choice(list(self.storages)))
        if modulated:
            law = self._add(phnet.Equations, inputs=["x"], outputs={"m": f"{value} + sin(x)/4"})
            self.wires += [(state, f"{law}.x"), (f"{law}.m", f"{name}.ratio")]
        e1, f1 = self._bond(f"{name}.primary", a)
        e2, f2 = self._bond(f"{name}.secondary", b)

        def ratio(x):
            return value + modulated * np.sin(x[state]) / 4

        if gyrator:
            self.laws.append(lambda w, x: e1(w) + ratio(x) * f2(w))
            self.laws.append(lambda w, x: e2(w) - ratio(x) * f1(w))
        else:
            self.laws.append(lambda w, x: e1(w) - ratio(x) * e2(w))
            self.laws.append(lambda w, x: f2(w) + ratio(x) * f1(w))

    def _residual(self, w, x):
        rows = [law(w, x) for law in self.laws]
        for shared, bonds in self.junctions.values():
            same, summed = (w[0::2], w[1::2]) if shared == "effort" else (w[1::2], w[0::2])
            rows += [same[k] - same[bonds[0][0]] for k, _ in bonds[1:]]
            rows.append(sum(inward * summed[k] for k, inward in bonds))
        return rows

    def solve(self, x):
        """The rate of each state, the stored energy, and the power from the sources."""
        w = root(self._residual, np.zeros(2 * self.bond_count), args=(x,), method="lm", tol=1e-14).x
        assert np.abs(self._residual(w, x)).max() < 1e-11
        rates = {state: rate(w) for state, (rate, _) in self.storages.items()}
        energy = sum(H(x[state]) for state, (_, H) in self.storages.items())
        return rates, energy, sum(power(w) for power in self.sources)
