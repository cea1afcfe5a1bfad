"""A jacketed reactor, steered by its feed flow and by a valve that blends hot and cold water.

After Dörfler (2007), section 3.3: IDA-PBC with two inputs.
"""

import phnet
from phnet import control
from phnet_library import plants

A, T, JACKET = "reactor.A.concentration", "reactor.heat.temperature", "jacket.temperature"

# The concentration is to drive a loop of the two temperatures, and get nothing back.
Q_d = [
    ["?", 0, 0],
    ["?", "?", "?"],
    [0, "?", "?"],
]
design = control.ida_pbc(plants.heat_exchanger(), {T: 315, JACKET: 315}, Q_d=Q_d)
design = design.with_limits({"feed.flow": (0, None), "coolant.valve": (0, 1)})
print(design, end="\n\n")

loop = design.close()
print(phnet.check(loop, region={A: (2500, 3500), T: (300, 330), JACKET: (300, 330)}))

run = phnet.simulate(loop, until="5 h", points=3001)
print(run)
phnet.plot(run, "heat_exchanger.png", names=[A, T, JACKET, "feed.flow"])
