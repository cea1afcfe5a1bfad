"""A reactor with three steady states, held at the unstable one from its temperature alone.

After Hoang, Couenne, Le Gorrec, Chen and Ydstie (2013): the jacket-temperature law, fed by an
observer that does not know the kinetics.
"""

import phnet
from phnet import control
from phnet_library import plants

A, B, T = "reactor.A.concentration", "reactor.B.concentration", "reactor.heat.temperature"

reactor = plants.multistable_cstr()  # its operating point is the middle steady state
print("without control:", phnet.check(reactor).verdict, end="\n\n")

observer = control.asymptotic_observer(
    reactor, measured=[T], rates=["reactor.reaction.rate"], initial={A: 0.1, B: 0.035, T: 300}
)
design = control.temperature_control(reactor, temperature=T, gain=0.001).with_observer(observer)
print(design, observer, design.separation(), sep="\n\n", end="\n\n")

loop = design.close()
print(phnet.check(loop))

run = phnet.simulate(loop, until="2 h", initial={A: 0.15, B: 0.03, T: 300})
print(run)
names = [A, B, *observer.estimates.values(), T, "jacket.temperature"]
phnet.plot(run, "multistable_cstr.png", names=names)
