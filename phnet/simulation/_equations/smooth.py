"""The rates of a large plant that need no rewriting, and so stay in their families."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from phnet.analysis._face import Indices
from phnet.symbolic._face import Batch, Expr, alike, fold, integer

_SMOOTH = frozenset({"add", "sub", "mul", "div", "neg", "exp", "tanh", "atan"})
_FEW = 16
"""Fewer rates of one form are not worth arrays of their own."""


class Smooth(NamedTuple):
    """The rates of the states `rows`. Each slot of `template` is a state or a constant.

    `states` and `constants` give, by slot, each member's position among those.
    """

    template: Expr
    rows: Indices
    states: dict[str, Indices]
    constants: dict[str, Indices]


def smooth_families(batch: Batch, as_state: Indices, as_constant: Indices) -> list[Smooth]:
    """The rates without a switch or a corner that read only states and constants.

    Each variable of the `batch` has a position among the one or the other, or else -1.
    """
    roles = np.where(as_state >= 0, 1, np.where(as_constant >= 0, 0, -1))
    found = []
    for family in batch.families:
        for members in alike(roles[family.variables]):
            slots = {slot: column[members] for slot, column in family.slots.items()}
            own = {slot: roles[column[0]] for slot, column in slots.items()}
            moving = {slot: as_state[slots[slot]] for slot in slots if own[slot] == 1}
            fixed = {slot: as_constant[slots[slot]] for slot in slots if own[slot] == 0}
            plain = moving and -1 not in own.values() and _is_smooth(family.template, moving)
            if plain and len(members) >= _FEW:
                found.append(Smooth(family.template, family.rows[members], moving, fixed))
    return found


def _is_smooth(template: Expr, states: Container[str]) -> bool:
    """What is done with constants alone does not matter."""
    rough = []

    def moves(node: Expr, args: list[bool]) -> bool:
        whole_power = node._op == "pow" and integer(node._args[1]) is not None
        if any(args) and not (node._op in _SMOOTH or whole_power):
            rough.append(node)
        return node._value in states if node._op == "symbol" else any(args)

    fold([template], moves)
    return not rough
