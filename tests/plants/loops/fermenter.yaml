phnet: 1
name: Fermenter under PI
blocks:
  r:
    type: Equations
    states: {X: 6, S: 5, P: 19.14}
    inputs: [D]
    let: {mu: 0.48 * (1 - P / 50) * S / (1.2 + S + S^2 / 22)}
    derivatives: {X: (mu - D) * X, S: D * (20 - S) - mu * X / 0.4, P: -D * P + (2.2 * mu + 0.2) * X}
  XC: {type: signals.PID, kp: -0.07, integral_time: 4.5, setpoint: 6, bias: 0.202, low: 0.17, high: 0.3}
connections: [r.X -> XC.measurement, XC.output -> r.D]
region: {"r.*": ± 10 %}
