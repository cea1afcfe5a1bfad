phnet: 1
name: Two reactors in series under PI
blocks:
  r:
    type: Equations
    states: {c1: 0.0882, T1: 441.2, c2: 0.00529, T2: 449.5}
    inputs: [qc]
    let: {r1: 7.2e10 * exp(-10000 / T1) * c1, r2: 7.2e10 * exp(-10000 / T2) * c2, e: 1 - exp(-698.7 / qc)}
    derivatives:
      c1: 1 - c1 - r1
      T1: 350 - T1 + 200 * r1 + qc / 100 * e * (350 - T1)
      c2: c1 - c2 - r2
      T2: T1 - T2 + 200 * r2 + qc / 100 * e * (T1 - T2 + (1 - e) * (350 - T1))
  TC: {type: signals.PID, kp: -5, integral_time: 0.5, setpoint: 441.2, bias: 100, low: 60, high: 140}
connections: [r.T1 -> TC.measurement, TC.output -> r.qc]
region: {"r.c*": ± 10 %, "r.T*": ± 5}
