"""Chemical equations as text, and the linear algebra of a set of them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from phnet import ModelError
from phnet_library._species import check_name

UNTRACKED = "products"
_ARROW = re.compile(r"(<=>|<->|->)")
_TERM = re.compile(r"([0-9]{1,9}/[1-9][0-9]{0,8}|[0-9]{0,9}\.?[0-9]{1,17})?\s*([^\W\d]\w*)")
_FORM = "write it like '2 A + B -> C' or 'A <=> B'"


@dataclass(frozen=True)
class Equation:
    reactants: Mapping[str, Fraction]
    products: Mapping[str, Fraction]
    reversible: bool
    complete: bool
    """False if some of the products are not tracked."""

    @property
    def species(self) -> tuple[str, ...]:
        return tuple({**self.reactants, **self.products})

    def change(self, species: str) -> Fraction:
        return self.products.get(species, Fraction()) - self.reactants.get(species, Fraction())


@lru_cache(maxsize=1024)
def read_equation(text: str) -> Equation:
    parts = _ARROW.split(text)
    if len(parts) != 3:
        raise ModelError(f"'{text}' needs exactly one arrow; {_FORM}")
    reactants, products = _read_side(parts[0], text), _read_side(parts[2], text)
    reversible, complete = parts[1] != "->", products.pop(UNTRACKED, None) is None
    if UNTRACKED in reactants or (reversible and not complete):
        raise ModelError(f"in '{text}', the untracked '{UNTRACKED}' cannot react; name the species")
    try:
        for name in (*reactants, *products):
            check_name(name)
    except ValueError as error:
        raise ModelError(f"in '{text}', {error}") from None
    if reactants == products:
        raise ModelError(f"'{text}' changes nothing; {_FORM}")
    return Equation(MappingProxyType(reactants), MappingProxyType(products), reversible, complete)


def _read_side(side: str, text: str) -> dict[str, Fraction]:
    counts: dict[str, Fraction] = {}
    for term in map(str.strip, side.split("+")):
        match = _TERM.fullmatch(term)
        if match is None or not (count := Fraction(match[1] or 1)):
            problem = f"cannot read '{term}' in" if term else "a species is missing from"
            raise ModelError(f"{problem} '{text}'; {_FORM}")
        counts[match[2]] = counts.get(match[2], Fraction()) + count
    return counts


def check_equation(text: str) -> str:
    read_equation(text)
    return text


def species_of(equations: Iterable[str], others: Iterable[str] = ()) -> tuple[str, ...]:
    """The species in their order of first appearance, and then the `others`."""
    reacting = (name for text in equations for name in read_equation(text).species)
    return tuple(dict.fromkeys([*reacting, *others]))


class Stoichiometry:
    """The `species`, stoichiometric `matrix` and `invariants` of `equations` with `inerts`.

    Stoichiometry(["A -> B", "2 A -> D"]).invariants == [{"A": 1, "B": 1, "D": 2}]
    """

    def __init__(self, equations: Iterable[str], *, inerts: Iterable[str] = ()) -> None:
        texts = [equations] if isinstance(equations, str) else list(equations)
        self.species = species_of(texts, inerts)
        self._changes = [[read_equation(text).change(s) for s in self.species] for text in texts]

    @property
    def matrix(self) -> NDArray[np.float64]:
        """Moles formed, with a row for each species and a column for each reaction."""
        shape = (len(self._changes), len(self.species))
        return np.array(self._changes, dtype=float).reshape(shape).T

    @property
    def invariants(self) -> list[dict[str, int]]:
        """A basis of the weighted sums of species that no reaction changes, in whole numbers."""
        import flint

        scale = math.lcm(*(change.denominator for row in self._changes for change in row))
        entries = [int(change * scale) for row in self._changes for change in row]
        basis, count = flint.fmpz_mat(len(self._changes), len(self.species), entries).nullspace()
        sums = []
        for column in range(count):
            weights = {name: int(basis[row, column]) for row, name in enumerate(self.species)}
            divisor = math.gcd(*weights.values()) * (
                1 if next(filter(None, weights.values())) > 0 else -1
            )
            sums.append({name: weight // divisor for name, weight in weights.items() if weight})
        return sums
