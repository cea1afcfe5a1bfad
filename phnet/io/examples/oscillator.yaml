# A mass on a stiffening spring, given by its Hamiltonian and matrices.
phnet: 1
name: Damped oscillator

blocks:
  mass:
    type: PortHamiltonian # x' = Q grad H + G u
    states: {q: 0.5, p: 0} # elongation and momentum, with their initial values
    inputs: [force]
    parameters: {m: 2, k: 8, k3: 1, d: 1.5}
    H: p**2 / (2 * m) + k * q**2 / 2 + k3 * q**4 / 4
    Q: [[0, 1], [-1, -d]]
    G: [[0], [1]]

inputs: {mass.force: 0}
region: {mass.q: [-1, 1], mass.p: [-1, 1]} # the initial states that the proof should cover
simulation: {until: 20}
