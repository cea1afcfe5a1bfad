"""The Klatt-Engell reactor, with three reactions and a cooled jacket.

After Dörfler (2007), section 3.4: the inputs aim at the steady state that belongs to the present
temperature, and a damping term speeds up the jacket.
"""

import phnet
from phnet import control
from phnet_library import plants

A, B = "reactor.A.concentration", "reactor.B.concentration"
T, JACKET, HEAT = "reactor.heat.temperature", "jacket.temperature", "cooler.heat_flow"

design = control.moving_equilibrium(plants.klatt_engell(), {A: 2140, T: 387.35}, measured=[T])
design = design.with_damping({HEAT: 240.8}, output={HEAT: f"{T} - set.{T}"})  # W/K
print(design, end="\n\n")

loop = design.close()
region = {A: (1900, 2400), B: (800, 1400), T: (372, 402), JACKET: (376, 396)}
print(phnet.check(loop, region=region))

run = phnet.simulate(loop, until="15 min")
print(run)
phnet.plot(run, "klatt_engell.png", names=[A, B, T, JACKET, "feed.flow", HEAT])
