"""The van de Vusse reactor, whose product first moves the wrong way, under two laws.

After Ramírez and Sbárbaro: statically equivalent outputs, and IDA-PBC with non-exact matching.
"""

import phnet
from phnet import control
from phnet_library import plants

A, B, T = "reactor.A.concentration", "reactor.B.concentration", "reactor.heat.temperature"

reactor = plants.van_de_vusse()
set_point = {T: 407.15, B: 1000}

# The plant has a zero at +122.71 per hour. The equivalent outputs get its mirror image.
equivalent = control.equivalent_outputs(
    reactor, set_point, time_constant=36, zeros=[-122.71 / 3600], directions=[1, -1.5465e6]
)
damping = {
    A: "reactor.main.rate + 2 * reactor.side.rate",
    B: "reactor.decay.rate",
    T: "reactor.main.rate * 41850 / 2811942",  # the side reaction's heat over the heat capacity
}
ida = control.ida_pbc(reactor, set_point, R_d=damping, H_d="logarithmic", weights=[2.5, 2.5, 4000])

start = phnet.steady_state(reactor)
for name, design in (("equivalent_outputs", equivalent), ("ida_pbc", ida)):
    loop = design.close()
    print(f"{design.method}, with poles {design.poles.real * 3600} per hour")
    print(phnet.check(loop, region={B: (999.5, 1000.5)}))

    run = phnet.simulate(loop, until="6 min", initial={key: start[key] for key in (A, B, T)})
    print(run, end="\n\n")
    phnet.plot(run, f"van_de_vusse_{name}.png", names=[B, "feed.flow", "heater.heat_flow"])
