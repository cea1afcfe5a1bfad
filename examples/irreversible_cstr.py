"""A reversible reaction in an ideal liquid, controlled through its availability.

After Ramirez, Le Gorrec, Maschke and Couenne (2016). Their Proposition 7 stalls short of the set
point; with constant damping the same construction converges.
"""

import phnet
from phnet import control
from phnet_library import plants

T, DILUTION = "reactor.temperature", "reactor.dilution"
AMOUNTS = ["reactor.liquid.amount.A", "reactor.liquid.amount.B"]


def design(variant, chemical, thermal):
    return control.availability_control(
        plants.irreversible_cstr(),
        {T: 330, DILUTION: 0.01},
        entropy="reactor.liquid.entropy",
        damping=[[chemical, -chemical, 0], [-chemical, chemical, 0], [0, 0, thermal]],
        gamma_d=f"set.reactor.reaction.rate / ({T} * set.reactor.reaction.affinity)",
        variant=variant,
    )


published = design("proposition 7", chemical=0, thermal=1)
stalled = phnet.simulate(published.close(), until=1e8)
print(f"Proposition 7 stalls at {stalled[T][-1]:.3f} K, not 330 K\n")

repaired = design("repaired", chemical=1e-6, thermal=0.01)
loop = repaired.with_limits({DILUTION: (0, None)}).close()

print(phnet.check(loop))

run = phnet.simulate(loop, until=600)
print(run)
phnet.plot(run, "irreversible_cstr.png", names=[*AMOUNTS, T, DILUTION, "heater.heat_flow"])
