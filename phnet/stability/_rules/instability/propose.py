"""Proposes Chetaev functions from the eigenvalues of each loop."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from phnet._deadline import tick
from phnet._figures import bound
from phnet.analysis._face import Sparse
from phnet.stability._rules.instability.eigenvalue import eigenvalues
from phnet.stability._rules.instability.explain import of_instability
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.lyapunov import chetaev, rescaled
from phnet.stability._search.partition import loops, members
from phnet.stability._search.search import Proposal, Proposals, Search
from phnet.symbolic._face import Array
from phnet.verification._face import Eigenvalue, Field, Instability

_MOST_LOOPS = 3


def growth(search: Search) -> Proposals:
    field, scale = search.field, search.goal.scale
    if not (search.site.equilibrium and field.size):
        return
    yield from map(_proposal, _chetaev_functions(field, scale))
    if field.size > MOST_MERGED:
        yield from map(_proposal, eigenvalues(search.problem, field, scale))


def _proposal(claim: Instability | Eigenvalue) -> Proposal:
    rate = f"at a rate of at least {bound(claim.rate, upper=False)}"
    explain = partial(of_instability, claim.states, rate)
    return Proposal("instability", None, lambda: claim, explain, settles=False)


def _chetaev_functions(field: Field, scale: Array) -> Iterator[Instability]:
    found: list[tuple[float, list[int], Array]] = []
    for states, A in _loops(field):
        tick()
        if (fastest := np.linalg.eigvals(rescaled(A, scale[states])).real.max()) > 0:
            found.append((fastest, states, A))
    for _, states, A in sorted(found, key=lambda loop: (len(loop[1]) > 20, -loop[0]))[:_MOST_LOOPS]:
        for P, rate, direction in chetaev(A, scale[states]):
            yield Instability("instability", states, P.tolist(), rate, direction.tolist())


def _loops(field: Field) -> Iterator[tuple[list[int], Array]]:
    """The Jacobian of each set of states that read each other and might be unstable."""
    n, J = field.size, field.jacobian
    reads = [(t.variables.ravel(), t.members.repeat(t.variables.shape[1])) for t in field.scalars]
    source, target = (np.concatenate(ends) for ends in zip(*reads, strict=True))
    label = loops(n, source[source < n], target[source < n])
    found, place = members(label), np.zeros(n, dtype=np.intp)
    for loop in found:
        place[loop] = np.arange(len(loop))
    inside = np.flatnonzero(label[J.rows] == label[J.columns])
    inside = inside[np.argsort(label[J.rows[inside]], kind="stable")]
    cuts = np.flatnonzero(np.diff(label[J.rows[inside]])) + 1
    for loop, kept in zip(found, np.split(inside, cuts), strict=True):
        if len(loop) <= MOST_MERGED and (len(loop) > 1 or J.values[kept[0]] > 0):
            places = place[J.rows[kept]], place[J.columns[kept]]
            yield loop, Sparse(*places, J.values[kept], (len(loop),) * 2).dense()
