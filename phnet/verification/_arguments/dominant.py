"""Small gain next to an equilibrium, which its enclosure in high precision has shown already."""

from dataclasses import dataclass
from typing import Literal

from phnet.verification._dominance import Dominance
from phnet.verification._refusal import VerificationError
from phnet.verification._site import Argument, Proved, Site


@dataclass(frozen=True)
class Dominant(Argument):
    """The site has checked a `Dominance`. Its box is narrower than a float, and so no region."""

    kind: Literal["dominant"]

    def check(self, site: Site) -> Proved:
        witness = site.equilibrium and site.equilibrium.witness
        if not isinstance(witness, Dominance):
            raise VerificationError("the enclosure shows no dominance")
        return Proved(settles=True, rate=witness.rate, bounds=site.centre[: site.field.size])
