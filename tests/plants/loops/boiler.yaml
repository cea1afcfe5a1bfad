phnet: 1
name: Boiler and turbine with three PI loops
blocks:
  b:
    type: Equations
    states: {p: 108, P: 66.65, rho: 428}
    inputs: [u1, u2, u3]
    derivatives:
      p: -0.0018 * u2 * p^1.125 + 0.9 * u1 - 0.15 * u3
      P: (0.073 * u2 - 0.016) * p^1.125 - 0.1 * P
      rho: (141 * u3 - (1.1 * u2 - 0.19) * p) / 85
  PC: {type: signals.PID, kp: 0.05, integral_time: 100, setpoint: 108, bias: 0.34, low: 0, high: 1}
  EC: {type: signals.PID, kp: 0.01, integral_time: 10, setpoint: 66.65, bias: 0.69, low: 0, high: 1}
  LC: {type: signals.PID, kp: 0.015, integral_time: 200, setpoint: 428, bias: 0.433, low: 0, high: 1}
connections: [b.p -> PC.measurement, b.P -> EC.measurement, b.rho -> LC.measurement, PC.output -> b.u1, EC.output -> b.u2, LC.output -> b.u3]
region: {"b.*": ± 10 %}
