"""Each stability rule alone. All take `plant`, `region`, `at` and `time_limit` as `check` does."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from phnet._errors import ModelError, listing
from phnet.analysis._face import Plant
from phnet.assembly._face import Point, read_subsystems
from phnet.intervals._face import Index
from phnet.stability._certificate import Certificate
from phnet.stability._check import TIME_LIMIT, Ranges, certify
from phnet.stability._isolated import with_ports
from phnet.stability._proof_tree import Account
from phnet.stability._rules.desired_form.propose import Matching
from phnet.stability._rules.energy.reach import EnergySearch
from phnet.stability._rules.energy.storages import MOST_IN_LMI, Storages
from phnet.stability._rules.quadratic.functions import Quadratic
from phnet.stability._rules.quadratic.propose import anywhere
from phnet.stability._rules.small_gain.l2_loops import L2Loops
from phnet.stability._rules.small_gain.propose import boxes
from phnet.stability._rules.time_scales import propose as time_scales
from phnet.stability._search.effort import MOST_MERGED
from phnet.stability._search.lyapunov import symmetric_basis
from phnet.stability._search.partition import Partition, renumbered
from phnet.stability._search.search import Proposals, Search
from phnet.stability._search.subsystems import named_groups, path
from phnet.stability._strategy import Row, between, follow, sharpen
from phnet.symbolic._face import Array

Groups = Mapping[str, Collection[str]]
_SCALINGS = ("diagonal", "block", "full")


def classical_test(
    plant: Plant,
    *,
    region: Ranges | None = None,
    at: Point = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """H as the Lyapunov function: R > 0 proves asymptotic stability, and R >= 0 stability.

    H is shifted to the equilibrium. `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    rule = _strategy(lambda search: _by_hamiltonian(search, "classical", frozenset()))
    return certify(with_ports(plant)[0], rule, region, at, None, {}, time_limit)


def schur_test(
    plant: Plant,
    first: Collection[str],
    *,
    region: Ranges | None = None,
    at: Point = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """The classical test in two steps: R is positive on the states or blocks in `first`, and so
    is its Schur complement on the others.

    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    system = with_ports(plant)[0]
    names = read_subsystems({"first": first}, system.states).get("first", ())
    if not 0 < len(names) < len(system.states):
        raise ModelError("first: name some of the states, but not all", "first")
    chosen = frozenset(system._structure.index[name] for name in names)
    rule = _strategy(lambda search: _by_hamiltonian(search, "schur", chosen))
    return certify(system, rule, region, at, None, {}, time_limit)


def matching_test(
    plant: Plant,
    *,
    region: Ranges | None = None,
    at: Point = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """The H_d of a closed loop as its Lyapunov function, with Q_d if the loop matches it.

    Both come from the network's setting `desired`, which a design fills in.
    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    return certify(with_ports(plant)[0], _strategy(_by_matching), region, at, None, {}, time_limit)


def scaling(
    plant: Plant,
    form: Literal["diagonal", "block", "full"] = "diagonal",
    *,
    region: Ranges | None = None,
    at: Point = None,
    subsystems: Groups | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """Search a constant P with P Q + Q' P < 0, among those that keep P grad H a gradient.

    The `form` "diagonal" gives each separate part of H a weight. "block" also allows any quadratic
    function within each of the `subsystems`, by default the blocks, and "full" any at all.
    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    _require_form(form, _SCALINGS)
    rule = _strategy(lambda search: _by_scaling(search, form))
    return certify(with_ports(plant)[0], rule, region, at, None, subsystems, time_limit)


def small_gain(
    plant: Plant,
    form: Literal["iss", "l2"] = "iss",
    *,
    region: Ranges | None = None,
    at: Point = None,
    subsystems: Groups | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """Each subsystem is stable alone, and all their feedback loops together have a gain below 1.

    The gains compare peaks in the `form` "iss", and energies in "l2". The `subsystems` are never
    merged; by default they are single states, or else the blocks.
    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    _require_form(form, ("iss", "l2"))
    rule = _strategy(lambda search: _by_small_gain(search, form))
    return certify(with_ports(plant)[0], rule, region, at, None, subsystems, time_limit)


def cascade(
    plant: Plant,
    *,
    region: Ranges | None = None,
    at: Point = None,
    subsystems: Groups | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """Each subsystem is ISS, and none acts back on one that drives it.

    By default the `subsystems` are the smallest without feedback between them.
    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    rule = _strategy(_by_cascade)
    return certify(with_ports(plant)[0], rule, region, at, None, subsystems, time_limit)


def two_time_scales(
    plant: Plant,
    fast: Collection[str],
    *,
    region: Ranges | None = None,
    at: Point = None,
    time_limit: float | None = TIME_LIMIT,
) -> Certificate:
    """The states or blocks in `fast` settle to a manifold, and the others settle on it.

    The proof says how far the fast part could be slowed down before their loop might fail.
    `plant`, `region`, `at` and `time_limit` are as in `check`.
    """
    system = with_ports(plant)[0]
    names = read_subsystems({"fast": fast}, system.states).get("fast", ())
    if not 0 < len(names) < len(system.states):
        raise ModelError("fast: name some of the states, but not all", "fast")
    groups = {"fast": names, "slow": [name for name in system.states if name not in names]}
    return certify(system, _strategy(time_scales.as_given), region, at, None, groups, time_limit)


def _require_form(form: str, forms: Collection[str]) -> None:
    if form not in forms:
        raise ModelError(f"form cannot be {form!r}; choose from {listing(forms)}", "form")


def _strategy(propose: Callable[[Search], Proposals]) -> Callable[[Search], None]:
    def solve(search: Search) -> None:
        follow([Row(propose if search.field.size else boxes)], search)
        sharpen(search)

    return solve


def _within(search: Search, basis: Array, rule: str) -> Proposals:
    """A quadratic function that combines the matrices of `basis`."""
    hints = [basis[0]] if len(basis) == 1 else []
    quadratic = Quadratic(search.field, search.goal, lambda: hints, basis, rule)
    return anywhere(search, quadratic)


def _has_storage(search: Search) -> bool:
    if search.site.constants:
        search.remark = "H is not tried with uncertain values or conserved sums; use check"
    return not search.site.constants


def _by_hamiltonian(search: Search, rule: str, first: frozenset[int]) -> Proposals:
    storages = search.shared(Storages)
    for candidate in (*storages.hinted, storages.own) if _has_storage(search) else ():
        energy = EnergySearch(search, candidate, True, first)
        yield energy.propose(rule)
        search.remark = f"H is no Lyapunov function here: {energy.obstacle}; try scaling"
        if search.field.size <= MOST_MERGED:
            yield from _within(search, storages.hessian(candidate).dense()[None], rule)


def _by_matching(search: Search) -> Proposals:
    if _has_storage(search):
        matching = Matching(search, insist=True)
        yield from matching.everywhere()
        yield from matching.level_sets()
        search.remark = matching.fault or "H_d is not shown to fall on any level set"
        if search.shared(Storages).desired is None:
            search.remark = "the plant states no H_d; give its network the setting 'desired'"


def _by_scaling(search: Search, form: str) -> Proposals:
    size, storages = search.field.size, search.shared(Storages)
    search.remark = f"no {form} scaling of H was found that makes Q + Q' negative"
    if _has_storage(search):
        own = storages.own
        for candidate in (own, storages.balanced(own), storages.optimised(own)):
            if candidate:
                yield EnergySearch(search, candidate, True).propose("scaling")
        if size <= MOST_IN_LMI and (basis := storages.basis(own)).any(axis=(1, 2)).all():
            yield from _within(search, basis, "scaling")
    if form == "block" and size <= MOST_IN_LMI:
        groups = Partition(search.field, _labels(search)).groups
        yield from _within(search, symmetric_basis(groups, size), "scaling")
    if form == "full" and size <= MOST_MERGED:
        quadratic = Quadratic(search.field, search.goal, rule="scaling")
        yield from anywhere(search, quadratic)


def _labels(search: Search) -> Index:
    return renumbered(search.owners) if search.given is None else search.given


def _by_small_gain(search: Search, form: str) -> Proposals:
    scalars, grouped = np.arange(search.field.size), _labels(search)
    splits = [scalars] * (search.given is None or len(scalars) == 1)
    if grouped.any() and not (splits and (grouped == scalars).all()):
        splits.append(grouped)
    if not splits:
        raise ModelError("subsystems: the small-gain rule needs two or more", "subsystems")
    for labels in splits:
        yield from between(search, labels) if form == "iss" else _by_l2(search, labels)


def _by_l2(search: Search, labels: Index) -> Proposals:
    if search.field.size > MOST_MERGED:
        search.remark = f"the L2 form takes at most {MOST_MERGED} states; use the form 'iss'"
        return
    partition = Partition(search.field, labels)
    loops = L2Loops(partition, search.goal.scale)
    names, gain = named_groups(search, partition)[0], loops.loop_gain
    search.remark = (
        f"{names[loops.undamped[0]]} is not stable alone, so it has no L2 gain"
        if loops.undamped
        else f"the matrix of L2 gains between {listing(names, 4)} has spectral radius {gain:.3g}"
    )
    if (P := loops.storage()) is not None:
        detail = f"{search.remark} at the operating point; a sum of their storage functions falls"
        for found in filter(None, _within(search, P[None], "l2-small-gain")):
            yield replace(found, explain=partial(_detailed, found.explain, detail))


def _detailed(explain: Callable[[Search], Account], detail: str, search: Search) -> Account:
    first, *others = (account := explain(search)).steps
    return replace(account, steps=(replace(first, detail=detail), *others))


def _by_cascade(search: Search) -> Proposals:
    scalars = search.scalars
    partition = Partition(search.field, scalars.stage if search.given is None else search.given)
    import networkx as nx

    if not nx.is_directed_acyclic_graph(partition.graph):
        names = named_groups(search, partition)[0]
        loop = path([names[edge[0]] for edge in nx.find_cycle(partition.graph)])
        search.remark = f"{loop} is a feedback loop; try small_gain"
    elif len(partition.groups) < 2:
        search.remark = "all states act back on each other, so there is no cascade; try small_gain"
    else:
        if search.given is None and not partition.is_scalar:
            yield from between(search, scalars.group_of)
        yield from between(search, partition.group_of)
