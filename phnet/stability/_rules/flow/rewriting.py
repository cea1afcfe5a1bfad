"""Chooses the coordinates and the form of the rates in which a zonotope loses least."""

from phnet.intervals._face import lift
from phnet.stability._rules.energy.storages import Storages
from phnet.stability._search.search import Search
from phnet.symbolic._face import Algebra, Expr, cancelled, symbols
from phnet.verification._face import Errors, Part, Track

_FEWER = 0.8
"""Cancelling must leave at most this share of the nonlinear operations."""


def cancels_much(part: Part) -> bool:
    """Each nonlinear operation adds an error, and takes time."""
    names = part.names([*part.states, *part.inputs, *part.constants])
    before, after = (len(lift(rates, names)[1]) for rates in (part.rates, cancelled(part.rates)))
    return after < _FEWER * before


def linear_errors(search: Search, part: Part) -> dict[int, Track]:
    """What the observers in `part` track, if their errors move whatever the plant does."""
    desired = search.shared(Storages).desired if search.plant else None
    if not (desired and desired.tracks):
        return {}
    states, tracks = part.names(part.states), {}
    places = {name: i for i, name in enumerate(states) if name not in desired.tracks}
    for name, target in desired.tracks.items():
        if name in states and (terms := _terms(target, places)):
            tracks[states.index(name)] = terms
    rates, algebra = Errors(states, tracks).rates(part.rates), Algebra()
    read = symbols(*(algebra.tidy(rates[i]) for i in tracks))
    return tracks if places.keys().isdisjoint(read) else {}


def _terms(target: Expr, places: dict[str, int]) -> Track | None:
    """If `target` is a polynomial in the states that have `places`."""
    algebra, terms = Algebra(), []
    for monomial, coefficient in algebra.expand(target).items():
        factors = []
        for number, power in monomial:
            atom = algebra.atoms[number]
            if atom._op != "symbol" or atom._value not in places or power < 0:
                return None
            factors += [places[atom._value]] * power
        terms.append((str(coefficient), factors))
    return terms
