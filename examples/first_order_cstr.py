"""An exothermic reactor, held at an unstable steady state by its feed flow.

After Dörfler (2007), section 3.2: IDA-PBC gives a law that needs only a thermometer.
"""

import phnet
from phnet import control
from phnet_library import plants

A, T = "reactor.A.concentration", "reactor.heat.temperature"

reactor = plants.first_order_cstr()
print("without control:", phnet.check(reactor).verdict, end="\n\n")

# The zero asks for a cascade: the concentration settles whatever the temperature does.
design = control.ida_pbc(reactor, {T: 335}, Q_d=[["?", 0], ["?", "?"]])
print(design, end="\n\n")

loop = design.close()
print(phnet.check(loop, region={A: (30e3, 37e3), T: (325, 345)}))

run = phnet.simulate(loop, until="2 h", initial={A: 31e3, T: 330})
print(run)
phnet.plot(run, "first_order_cstr.png", names=[A, T, "feed.flow"])
