# Two draining tanks written as equations, from one reusable type.
phnet: 1
name: Two tanks

types:
  Tank:
    type: Equations
    states: {level: 1} # with its initial value
    inputs: [inflow]
    parameters: {area: 2, outlet: 0.05}
    outputs: {outflow: outlet * sqrt(level)}
    derivatives: {level: (inflow - outflow) / area}

blocks:
  upper: {type: Tank}
  lower: {type: Tank, parameters: {area: 3}, states: {level: 2}}

connections:
  - upper.outflow -> lower.inflow

inputs: {upper.inflow: 0.06}
region: {upper.level: [1, 2], lower.level: [1, 2]} # the initial states that the proof should cover
simulation: {until: 15 min}
