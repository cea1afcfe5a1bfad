phnet: 1
name: Polymerisation under PI
blocks:
  r:
    type: Equations
    states: {m: 5.506774, i: 0.132906, d0: 0.0019752, d1: 49.38182}
    inputs: [u]
    derivatives:
      m: 10 * (6 - m) - 2.4568 * m * sqrt(i)
      i: 80 * u - 10.1022 * i
      d0: 0.0024121 * m * sqrt(i) + 0.112191 * i - 10 * d0
      d1: 245.978 * m * sqrt(i) - 10 * d1
    outputs: {y: d1 / d0}
  MC: {type: signals.PID, kp: -1.5e-6, integral_time: 0.2, setpoint: 25000.5, bias: 0.016783, low: 0.0046, high: 0.05}
connections: [r.y -> MC.measurement, MC.output -> r.u]
region: {"r.*": ± 10 %}
