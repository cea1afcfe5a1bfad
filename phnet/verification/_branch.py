"""Ties the pieces of a proof over ranges together: they must follow one moving equilibrium.

Where two pieces meet, both speak of the same plant. If one state is in both proved sets, it
converges to both equilibria, which are therefore the same.
"""

import itertools
from collections.abc import Iterator, Sequence

from phnet.verification._proof import Enclosure, Range


def joints(
    cells: Sequence[Sequence[Range]], equilibria: Sequence[Enclosure | None]
) -> Iterator[tuple[int, int, list[float]]]:
    """Each two cells that touch, and a state between their enclosures. An affine plant has none."""
    for i, j in itertools.combinations(range(len(cells)), 2):
        touch = all(a <= d and c <= b for (a, b), (c, d) in zip(cells[i], cells[j], strict=True))
        if touch and (first := equilibria[i]) and (second := equilibria[j]):
            sides = zip(first.centre, first.radius, second.centre, second.radius, strict=True)
            yield i, j, [(max(x - r, y - s) + min(x + r, y + s)) / 2 for x, r, y, s in sides]
