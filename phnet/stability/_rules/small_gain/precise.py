"""Small gain as the enclosure in high precision shows it."""

from functools import partial

from phnet.stability._proof_tree import Account, Step, Subsystem, invariance
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.stability._search.subsystems import named_groups
from phnet.verification._face import Dominance, Dominant


def in_high_precision(search: Search) -> Proposals:
    """A verdict without a region."""
    witness = search.site.equilibrium and search.site.equilibrium.witness
    if isinstance(witness, Dominance):
        yield Proposal.of("small-gain", None, Dominant("dominant"), partial(_account, witness))


def _account(witness: Dominance, search: Search) -> Account:
    names, groups = named_groups(search, search.scalars)
    pairs = zip(names, groups, strict=True)
    subsystems = tuple(Subsystem(*pair, "asymptotically stable") for pair in pairs)
    detail = (
        "the loops have a joint gain below 1 at the operating point, by so little that it takes "
        f"numbers of {witness.bits} bits to show it"
    )
    near = "none is proved, so the verdict holds only near the operating point"
    steps = Step("small-gain", tuple(names), detail), invariance(subsystems, near, False)
    return Account(subsystems, steps)
