phnet: 1
name: Four tanks with two PI loops
blocks:
  tanks:
    type: Equations
    states: {h1: 12.4, h2: 12.7, h3: 1.8, h4: 1.4}
    inputs: [v1, v2]
    let: {q1: 0.071 * sqrt(1962 * h1), q2: 0.057 * sqrt(1962 * h2), q3: 0.071 * sqrt(1962 * h3), q4: 0.057 * sqrt(1962 * h4)}
    derivatives:
      h1: (q3 - q1 + 0.7 * 3.33 * v1) / 28
      h2: (q4 - q2 + 0.6 * 3.35 * v2) / 32
      h3: (0.4 * 3.35 * v2 - q3) / 28
      h4: (0.3 * 3.33 * v1 - q4) / 32
  LC1: {type: signals.PID, kp: 1.5, integral_time: 30, setpoint: 12.4, bias: 3, low: 1.5, high: 4.5}
  LC2: {type: signals.PID, kp: 1.35, integral_time: 40, setpoint: 12.7, bias: 3, low: 1.5, high: 4.5}
connections: [tanks.h1 -> LC1.measurement, tanks.h2 -> LC2.measurement, LC1.output -> tanks.v1, LC2.output -> tanks.v2]
region: {"tanks.*": ± 10 %}
