"""A fermenter, held at its most productive steady state with a sensor for the biomass alone.

After Dörfler (2007), section 3.1: IDA-PBC and a Luenberger observer.
"""

import phnet
from phnet import control
from phnet_library import plants

X, S = "reactor.X.concentration", "reactor.S.concentration"

fermenter = plants.fermenter()

# The first row of Q_d decides the law. The matching equation gives the entries marked "?".
design = control.ida_pbc(
    fermenter, {S: 0.218662692}, Q_d=[[f"-K * {X}", 0], ["?", "?"]], parameters={"K": 0.05}
)
print(design, design.Q_d, sep="\n\n", end="\n\n")

observer = control.luenberger(fermenter, measured=[X], gain={X: 1}, initial={X: 4.8, S: 0.15})
loop = design.with_observer(observer).close()
print(phnet.check(loop))

run = phnet.simulate(loop, until=20, initial={X: 5, S: 0.2})
print(run)
phnet.plot(run, "fermenter.png", names=[S, observer.estimates[S], "feed.flow"])
