"""Solves the collected equations, and reads the structure off the solution."""

from collections.abc import Container
from typing import NamedTuple

from phnet._errors import ModelError, listing, suggestion
from phnet.assembly._collecting.collect import Collected
from phnet.assembly._flatten import Flat
from phnet.assembly._implicit.features import expressions_in, feature_fields
from phnet.assembly._solving.causality import Solution
from phnet.assembly._solving.dependent import merge_dependent
from phnet.assembly._solving.resolve import resolved_features
from phnet.assembly._starts import Starts
from phnet.assembly._structure import BlockRecord, Structure
from phnet.assembly._validity import require_variable
from phnet.assembly._varying import (
    frozen_parameters,
    in_variables,
    open_branches,
)
from phnet.model._face import Watch, gradient_name
from phnet.symbolic._face import as_expr, substitute, symbol, symbols


class Solved(NamedTuple):
    """A structure, with the values of its `parameters` and the initial states.

    The `constants` are the parameters together with those that no equation reads.
    """

    structure: Structure
    parameters: dict[str, float]
    constants: Container[str]
    initial: dict[str, float]
    starts: Starts


def solved(flat: Flat, plant: Collected) -> Solved:
    structure = structure_of(flat, plant, _solution(plant))
    initial = {name: plant.initial[name] for name in plant.states}
    parameters = {name: plant.constants[name] for name in structure.parameters}
    return Solved(structure, parameters, plant.constants, initial, starts_of(flat, plant))


def _solution(plant: Collected) -> Solution:
    solution = Solution(plant.equations, plant.unknowns, plant.constants)
    if any(not solution.eliminator.always_zero(c) for c in solution.constraints.values()):
        _refuse_higher_index(plant, solution)
        merge_dependent(plant, solution)
        solution = Solution(plant.equations, plant.unknowns, plant.constants)
    for index, constraint in solution.constraints.items():
        if solution.free or not solution.eliminator.always_zero(constraint):
            blocks = solution.blocks_behind(index)
            raise ModelError(
                f"the equations of {listing(blocks)} repeat or contradict each other; "
                + plant.remedy(blocks, "break the loop with a storage or a resistance"),
                blocks[0],
            )
    if solution.free:
        first = solution.free[0]
        block, _, port = first.removesuffix(".flow").rpartition(".")
        stream = plant.ports.get(block, {}).get(port)
        setter = (
            "feed, pump or valve"
            if stream and stream.kind == "stream"
            else "source, storage or equation"
        )
        message = f"nothing determines {listing(solution.free, 4)}; add the {setter} that sets it"
        raise ModelError(message, first)
    return solution


def _refuse_higher_index(plant: Collected, solution: Solution) -> None:
    """A block's own constraint must determine an unknown, and may not tie states together."""
    implicit = {name.rpartition(".")[0] for name in plant.guesses}
    for index in solution.constraints:
        if (block := plant.equations[index].block) in implicit:
            raise ModelError(
                f"a constraint of {block} determines no unknown, so the equations of "
                f"{listing(solution.blocks_behind(index))} have an index above 1 or contradict "
                "each other; differentiate the constraint until an unknown appears in it",
                block,
            )


def _require_known(used: set[str], plant: Collected) -> None:
    """A block may have named a species that its stream lacks, or a port of another plant."""
    known = {*plant.states, *plant.inputs, *map(gradient_name, plant.states)}
    if stray := min((k for k in used - known if k not in plant.constants), default=None):
        readers = [e.block for e in plant.equations if stray in symbols(e.left, e.right)]
        readers += [plant.owners[k] for k, rate in plant.rates.items() if stray in symbols(rate)]
        block = readers[0] if readers else stray.partition(".")[0]
        remedy = suggestion(stray, plant.units)
        raise ModelError(f"{block} uses {stray}, which does not exist{remedy}", block)


def starts_of(flat: Flat, plant: Collected) -> Starts:
    formulas = {name: f for name, f in plant.starts.items() if name in plant.states}
    return Starts(formulas, {name: flat.declared[name] for name in symbols(*formulas.values())})


def structure_of(flat: Flat, plant: Collected, solution: Solution) -> Structure:
    frozen = frozen_parameters(flat.decisions, flat.all_declared)
    for name in frozen:
        if name in flat.signals or name in plant.inputs:
            require_variable(name, frozen, name)
    branches = open_branches(flat.decisions, flat.all_declared)
    rates = solution.resolve(list(plant.rates.values()))
    gradient = solution.resolve(list(plant.gradient.values()))
    energies = dict(zip(plant.energies, solution.resolve([*plant.energies.values()]), strict=True))
    lyapunov = solution.resolve(plant.lyapunov)
    features = resolved_features(plant, solution, gradient)
    own = [*features.unknowns, *(delay.name for delay in features.delays)]
    roots = [*rates, *energies.values(), *lyapunov, *solution.values.values()]
    used = set(symbols(*roots, *expressions_in(features)))
    _require_known(used.difference(own, plant.elsewhere), plant)
    used |= plant.elsewhere
    for name in plant.inputs:
        if name not in used and name not in flat.signal_inputs:
            message = f"inputs: {name} appears in no equation of the plant; set it in its block"
            raise ModelError(message, f"inputs.{name}")
    parameters = [name for name in plant.constants if name in used]
    owned: dict[str, list[str]] = {}
    for name in plant.states:
        owned.setdefault(plant.owners[name], []).append(name)
    # Bonds between junctions and the gradients of merged storages have no name to read them by.
    variables = {
        name: value
        for name, value in solution.values.items()
        if name in plant.units and " -> " not in name
    }
    variables |= {name: symbol(name) for name in own}
    units = {name: plant.units.get(name) for name in (*plant.states, *plant.inputs, *variables)}
    bounds = {name: (state.low, state.high) for name, state in plant.states.items()}
    for name in (*parameters, *plant.inputs):
        if declared := flat.declared.get(name):
            units[name], bounds[name] = declared.unit, (declared.low, declared.high)
    return Structure(
        states=tuple(plant.states),
        inputs=tuple(plant.inputs),
        parameters=tuple(parameters),
        port_rates=tuple(rates),
        gradient=tuple(gradient),
        variables=variables,
        lyapunov=tuple(lyapunov),
        blocks={
            name: BlockRecord(
                kind, tuple(owned.get(name, ())), plant.ports[name], name in plant.squared
            )
            for name, kind in plant.kinds.items()
        },
        energies=energies,
        units=units,
        bounds=bounds,
        limits=plant.limits,
        watches=_watches(plant, used),
        frozen=frozen,
        branches=in_variables(branches, flat.all_declared, {*parameters, *plant.inputs}),
        unused=frozenset(plant.constants.keys() - used),
        **feature_fields(features),
    )


def _watches(plant: Collected, used: set[str]) -> tuple[Watch, ...]:
    """A parameter that no equation reads cannot be set, and so is a number."""
    names = symbols(*(expr for watch in plant.watches for expr in (watch.value, watch.mark)))
    fixed = {
        k: as_expr(plant.constants[k]) for k in names if k in plant.constants and k not in used
    }
    if not fixed:
        return tuple(plant.watches)
    return tuple(watch.mapped(lambda exprs: substitute(exprs, fixed)) for watch in plant.watches)
