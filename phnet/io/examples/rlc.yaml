# A series circuit of library parts, switched on at 10 ms.
phnet: 1
name: RLC circuit

blocks:
  source: {type: electrical.VoltageSource}
  loop: {type: CommonFlow} # the same current in every bond: a series connection
  r: {type: electrical.Resistor, resistance: 20 ohm}
  l: {type: electrical.Inductor, inductance: 0.5 H}
  c: {type: electrical.Capacitor, capacitance: 470 uF}

connections: # an arrow is the direction of positive power
  - source.port -> loop
  - loop -> r.port
  - loop -> l.port
  - loop -> c.port

inputs:
  source.voltage: {step: {at: 10 ms, before: 0 V, after: 5 V}}
outputs: [c.voltage, l.current]
simulation: {until: 0.5 s}
