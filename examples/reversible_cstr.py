"""An adiabatic reactor with A <=> B, steered by the temperature of its feed.

After Angulo-Núñez and Sira-Ramírez: feedback passivization with a dynamic compensator.
"""

import phnet
from phnet import control
from phnet_library import plants

A, B, T = "reactor.A.concentration", "reactor.B.concentration", "reactor.heat.temperature"

# The paper counts concentrations in mol/L, hence the factors on the output and the weights.
design = control.passivating_compensator(
    plants.reversible_cstr(),
    {T: 394.4},
    output=f"{B} / 1000",
    weights={A: 1e-6, B: 1e-6},
    damping=0.1,
    initial={A: 500, B: 500},
)
print(design, end="\n\n")

loop = design.close()
print(phnet.check(loop, region={A: (500, 700), B: (300, 500), T: (390, 400)}))

run = phnet.simulate(loop, until=200)
print(run)
phnet.plot(run, "reversible_cstr.png", names=[A, B, T, "feed.temperature"])
