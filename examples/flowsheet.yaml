# Two jacketed reactors turn A into B. Their effluent preheats the feed, and a separator sends
# most of the unconverted A back. Only the feed's flow is given; the others are solved.
phnet: 1
name: Two reactors with heat recovery and recycle

types:
  Reactor:
    type: process.JacketedCSTR
    volume: 2 m^3
    heat_capacity: 3 MJ/(m^3 K)
    reactions:
      main: {equation: A -> B, k0: 1e5 1/s, activation_energy: 50 kJ/mol, enthalpy: -30 kJ/mol}
    conductance: 20 kW/K
    jacket_volume: 200 L
    coolant_flow: 20 L/s
    coolant_temperature: 330 K
    initial_temperature: 325 K

blocks:
  feed: {type: process.Feed, flow: 1 L/s, temperature: 295 K, concentrations: {A: 2 mol/L, B: 0}}
  preheater: {type: process.HeatExchanger, cells: 3, conductance: 4 kW/K, volume: 150 L, heat_capacity: 3 MJ/(m^3 K)}
  mixer: {type: process.Mixer, inlets: [fresh, recycle]}
  first: {type: Reactor}
  second: {type: Reactor}
  separator: {type: process.Separator, recovery: {A: 0.9, B: 0.05}, cut: 0.3}
  product: {type: process.Sink}

connections:
  - feed.outlet -> preheater.cold_inlet
  - preheater.cold_outlet -> mixer.fresh
  - mixer.outlet -> first.inlet
  - first.outlet -> second.inlet
  - second.outlet -> preheater.hot_inlet
  - preheater.hot_outlet -> separator.inlet
  - separator.top -> mixer.recycle
  - separator.bottom -> product.inlet

outputs: [product.molar_flow.A, product.molar_flow.B, product.temperature]
simulation: {until: 6 h}
