phnet: 1
name: Van de Vusse reactor with two PI loops
blocks:
  r:
    type: Equations
    states: {a: 2.14, b: 1.09, T: 387.3, Tk: 386}
    inputs: [F, Q]
    let: {k1: 1.287e12 * exp(-9758.3 / T), k3: 9.043e9 * exp(-8560 / T)}
    derivatives:
      a: F * (5.1 - a) - k1 * a - k3 * a^2
      b: -F * b + k1 * a - k1 * b
      T: F * (378.05 - T) - (4.2 * k1 * a - 11 * k1 * b - 41.85 * k3 * a^2) / (0.9342 * 3.01) + 866.88 / (0.9342 * 3.01 * 10.01) * (Tk - T)
      Tk: (Q + 866.88 * (T - Tk)) / 10
  TC: {type: signals.PID, kp: 1000, integral_time: 0.1, setpoint: 387.3, bias: -1113.5, low: -9000, high: 0}
  CC: {type: signals.PID, kp: 10, integral_time: 0.05, setpoint: 2.14, bias: 14.19, low: 3, high: 35}
connections: [r.T -> TC.measurement, TC.output -> r.Q, r.a -> CC.measurement, CC.output -> r.F]
region: {r.a: ± 10 %, r.b: ± 10 %, r.T: ± 5, r.Tk: ± 5}
