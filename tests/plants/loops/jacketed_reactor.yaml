phnet: 1
name: Reactor with a jacket under cascade PID
blocks:
  r:
    type: Equations
    states: {c: 0.5, T: 350, Tj: 300, v: 280}
    inputs: [u]
    let: {k: 7.2e10 * exp(-8750 / T)}
    derivatives:
      c: 1 - c - k * c
      T: 350 - T + 209.2 * k * c + 2.092 * (Tj - T)
      Tj: 10 * (v - Tj) + 4 * (T - Tj)
      v: 30 * (u - v)
  TC: {type: signals.PID, kp: 8, integral_time: 2, derivative_time: 0.1, setpoint: 350, bias: 280, low: 220, high: 340}
connections: [r.T -> TC.measurement, TC.output -> r.u]
region: {r.c: ± 10 %, r.T: ± 3, r.Tj: ± 5}
