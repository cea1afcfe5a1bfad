# An exothermic reaction in a jacketed stirred tank, after Dörfler (2007), section 3.3.
# The feed follows the rate constant, which holds the conversion whatever the temperature.
phnet: 1
name: CSTR with heat exchanger

blocks:
  feed: {type: process.Feed, temperature: 295 K, concentrations: {A: 3900 mol/m^3}}
  reactor:
    type: process.CSTR
    volume: 1.5 m^3
    heat_capacity: 3 MJ/(m^3 K)
    initial_concentrations: {A: 2800 mol/m^3}
    initial_temperature: 305 K
    reactions:
      reaction:
        equation: A -> products
        k0: 2e7 1/s
        activation_energy: 70 kJ/mol
        gas_constant: 8.314 J/(mol K)
        enthalpy: -70 kJ/mol
  wall: {type: process.Wall, area: 20 m^2, coefficient: 900 W/(m^2 K)}
  jacket:
    type: process.Jacket
    volume: 100 L
    heat_capacity: 4.2 MJ/(m^3 K)
    initial_temperature: 300 K
  coolant: {type: process.Utility, flow: 50 L/s, cold: 280 K, hot: 360 K}
  controller: {type: signals.Gain, gain: 5.325 m^3} # flow = 3.55 * volume * rate constant

connections:
  - feed.outlet -> reactor.inlet
  - reactor.wall -> wall.a
  - wall.b -> jacket.wall
  - coolant.outlet -> jacket.inlet
  - reactor.reaction.rate_constant -> controller.input
  - controller.output -> feed.flow

inputs: {coolant.valve: 0.4375} # blends the coolant to the set point, 315 K

region:
  reactor.A.concentration: [2500, 3500]
  reactor.heat.temperature: [300, 330]
  jacket.temperature: [300, 330]

simulation: {until: 5000}
