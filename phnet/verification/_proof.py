"""A claim of stability or instability, as plain data. This is what a certificate saves.

Variables are numbered: first the states that remain after conserved sums are taken out, then the
names in `Proof.ranges`. A float stands for its exact binary value. docs/proofs.md has the theorems.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Literal

from phnet.intervals._face import Range, Tree, as_ranges, everything, from_ranges, replay
from phnet.verification._arguments.cascade import Cascade
from phnet.verification._arguments.contraction import Contraction, Series
from phnet.verification._arguments.dead_time import DeadTime
from phnet.verification._arguments.descent import Descent
from phnet.verification._arguments.dominant import Dominant
from phnet.verification._arguments.eigenvalue import Eigenvalue
from phnet.verification._arguments.energy import Energy
from phnet.verification._arguments.flow import Flow
from phnet.verification._arguments.followed import Followed
from phnet.verification._arguments.free_energy import FreeEnergy
from phnet.verification._arguments.higher_order import HigherOrder
from phnet.verification._arguments.implicit import Implicit
from phnet.verification._arguments.instability import Instability
from phnet.verification._arguments.polynomial import Layered
from phnet.verification._arguments.sampled import Sampled
from phnet.verification._arguments.time_scales import TimeScales
from phnet.verification._arguments.volterra import Volterra
from phnet.verification._equilibrium import Enclosure
from phnet.verification._refusal import fraction, require
from phnet.verification._site import Proved

_Ordinary = Contraction | Series | Dominant | Energy | Descent | Flow | Instability | Eigenvalue
_NotQuadratic = HigherOrder | TimeScales | Volterra | FreeEnergy | Layered | Cascade
AnyArgument = _Ordinary | _NotQuadratic | Implicit | DeadTime | Sampled | Followed
"""The kinds that a certificate can hold."""


@dataclass(frozen=True)
class Piece:
    """The argument for one cell of `Proof.ranges`. `near` may prove a better decay rate."""

    equilibrium: Enclosure | None
    argument: AnyArgument
    near: Contraction | None = None


@dataclass(frozen=True)
class Proof:
    """The claim (`verdict`, `region`, `decay_rate`) about the plant with fingerprint `plant`.

    `conserved` gives, for each dependent state, the weights of a conserved sum. The claim holds
    for all values in `ranges`, which `tree` cuts into `pieces`.
    """

    plant: str
    states: list[str]
    verdict: Literal["asymptotically stable", "stable", "unstable"]
    region: list[Range] | None
    decay_rate: float | None
    conserved: dict[str, dict[str, str]]
    ranges: dict[str, Range]
    tree: Tree
    pieces: list[Piece]

    @cached_property
    def sums(self) -> dict[str, dict[str, Fraction]]:
        rows = self.conserved.items()
        return {state: {name: fraction(w) for name, w in row.items()} for state, row in rows}

    @cached_property
    def cells(self) -> list[list[Range]]:
        """The ranges of each piece."""
        cells = replay([self.tree], from_ranges(self.ranges.values())[None])[1]
        require(len(cells.lo) == len(self.pieces), "the pieces do not match the bisection")
        return [as_ranges(cells[k]) for k in range(len(self.pieces))]

    def stated_sets(self) -> list[Proved]:
        """The proved sets as far as the data alone tell them. Nothing has checked these."""
        states, sets = [name for name in self.states if name not in self.conserved], []
        for piece in self.pieces:
            centre = piece.equilibrium.box if piece.equilibrium else everything(len(states))
            sets.append(Proved(contains=partial(piece.argument.contains, states, centre)))
        return sets
