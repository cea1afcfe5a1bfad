phnet: 1
name: Williams-Otto reactor under PI
blocks:
  r:
    type: Equations
    states: {A: 0.0874, B: 0.3896, C: 0.0153, E: 0.2906, P: 0.1095, G: 0.1075, T: 362.85}
    inputs: [Tj]
    let:
      r1: 1.6599e6 * exp(-6666.7 / T) * A * B
      r2: 7.2117e8 * exp(-8333.3 / T) * B * C
      r3: 2.6745e12 * exp(-11111 / T) * C * P
      d: (1.8275 + 4.787) / 2105
    derivatives:
      A: 1.8275 / 2105 - d * A - r1
      B: 4.787 / 2105 - d * B - r1 - r2
      C: -d * C + 2 * r1 - 2 * r2 - r3
      E: -d * E + 2 * r2
      P: -d * P + r2 - 0.5 * r3
      G: -d * G + 1.5 * r3
      T: d * (308 - T) + 126 * r1 + 113 * r2 + 81 * r3 + 0.005 * (Tj - T)
  TC: {type: signals.PID, kp: 4, integral_time: 150, setpoint: 362.85, bias: 365, low: 350, high: 380}
connections: [r.T -> TC.measurement, TC.output -> r.Tj]
region: {"r.*": ± 10 %, r.T: ± 5}
