"""From a network to a system."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

from phnet._errors import ModelError, not_a_network
from phnet._memory import collector_paused
from phnet.assembly._collecting.collect import Collected
from phnet.assembly._copies.copier import Copier
from phnet.assembly._copies.plant import CopiedPlant
from phnet.assembly._copies.prototype import NotShared
from phnet.assembly._desired import with_desired
from phnet.assembly._flatten import Flat, flatten_network
from phnet.assembly._fluids import warn_of_mixed_fluids
from phnet.assembly._implicit.refusals import require_positive_times, require_solvable
from phnet.assembly._requests.region import read_entries
from phnet.assembly._requests.request import Request
from phnet.assembly._settings import (
    read_inputs,
    read_outputs,
    read_point,
    read_subsystems,
)
from phnet.assembly._shapes import require_mapping
from phnet.assembly._solving.solve import Solved, solved
from phnet.assembly._system import System
from phnet.assembly._validity import require_same_branches
from phnet.assembly._varying import (
    Recipe,
    needing_assembly,
)
from phnet.model._face import Block, Linker, Network, Profile
from phnet.symbolic._face import Decisions, watching

_MAPPINGS = ("inputs", "operating_point", "region", "uncertain", "subsystems", "simulation")


def assemble(
    network: Network | Block,
    *,
    inputs: Mapping[str, Any] | None = None,
    outputs: Sequence[str] | None = None,
) -> System:
    """Assemble `network`, or a single block, into x' = Q grad H + G u + offset.

    `inputs` adds to or overrides the network's input values, and `outputs` replaces its outputs.
    Raises `ModelError` for an open port, a conflict of sources or an unsolvable algebraic loop.
    """
    if isinstance(network, Block):
        block, network = network, Network(network.name)
        network.add(block)
    if not isinstance(network, Network):
        raise not_a_network("assemble", network)
    given = {} if inputs is None else require_mapping(inputs, "inputs")
    with _located(network):
        system, request = _assembled(network, given, outputs, {})
        system = system.with_values(network._overrides) if network._overrides else system
        if request.region or request.uncertain:
            region, uncertain = request.numbers(system._structure, system._constants())
            system = replace(system, region=region, uncertain=uncertain)
        warn_of_mixed_fluids(network)
        return replace(system, _request=request)


@collector_paused()
def _assembled(
    network: Network,
    given: Mapping[str, Any],
    outputs: Sequence[str] | None,
    numbers: Mapping[str, float],
) -> tuple[System, Request]:
    """The system with the `given` inputs and other `numbers` for parameters, and its request."""
    own = {key: require_mapping(getattr(network, key), key) for key in _MAPPINGS}
    inputs = {**network.inputs, **given}
    flat, values, found = _solved(network, inputs, numbers)
    structure, parameters, constants, initial, starts = found
    chosen = {key: {**inherited, **own[key]} for key, inherited in flat.nested.items()}
    structure = with_desired(structure, flat.desired)
    # Not a copy, which would cost every assembly time. `Wires` notices a later change.
    structure.cache[Network] = network, inputs, numbers
    states, units, declared = initial, structure.units, flat.all_declared
    recipe = Recipe()
    if rebuilt := needing_assembly(flat.decisions, declared, structure, starts.parameters):
        build = partial(_assembled, _snapshot(network), dict(given), outputs)
        recipe = Recipe(build, {name: declared[name] for name in rebuilt if name in constants})
    system = System(
        name=network.name,
        outputs=read_outputs(network.outputs if outputs is None else outputs, units),
        parameters=MappingProxyType(parameters),
        initial_state=MappingProxyType(initial),
        input_values=MappingProxyType(
            {k: v._constant() if isinstance(v, Profile) else v for k, v in values.items()}
        ),
        profiles=MappingProxyType({k: v for k, v in values.items() if isinstance(v, Profile)}),
        operating_point=MappingProxyType(
            read_point(chosen["operating_point"], states, units, "operating_point")
        ),
        region=MappingProxyType({}),
        uncertain=MappingProxyType({}),
        subsystems=MappingProxyType(read_subsystems(chosen["subsystems"], states)),
        simulation=MappingProxyType(dict(network.simulation)),
        _structure=structure,
        _starts=starts,
        _following=frozenset(structure.followers),
        _recipe=recipe,
    )
    require_positive_times(structure, system.parameters)
    if not structure.ordinary or structure.followers:
        require_solvable(structure, {**system._constants(), **initial}, system._following)
    if structure.branches:
        require_same_branches(structure, system._constants(), system.inputs)
    request = Request(read_entries(chosen["region"], structure), chosen["uncertain"])
    return system._followed(), request


def _solved(
    network: Network, inputs: Mapping[str, Any], numbers: Mapping[str, float]
) -> tuple[Flat, dict[str, float | Profile], Solved]:
    """With copies where the plant has them. Only block by block does an error name its place."""
    copier = Copier([*inputs, *numbers])
    try:
        return _solved_with(copier, network, inputs, numbers)
    except (ModelError, NotShared):
        if not copier.copies:
            raise
    return _solved_with(None, network, inputs, numbers)


def _solved_with(
    copier: Copier | None, network: Network, inputs: Mapping[str, Any], numbers: Mapping[str, float]
) -> tuple[Flat, dict[str, float | Profile], Solved]:
    with watching(decisions := Decisions()):
        flat = flatten_network(network, Linker(numbers), decisions, copier)
        values = read_inputs(flat, inputs)
        if copier and copier.copies:
            return flat, values, CopiedPlant(flat, copier, values).solved()
        return flat, values, solved(flat, Collected(flat, values))


def _snapshot(network: Network) -> Network:
    """A copy that later changes to the network, or to those inside it, do not reach."""
    twin = network.copy()
    twin._locate = None
    for name, part in network.blocks.items():
        if isinstance(part, Network):
            twin._blocks[name] = _snapshot(part)
    return twin


def as_system(plant: System | Network | Block) -> System:
    return plant if isinstance(plant, System) else assemble(plant)


@contextmanager
def _located(network: Network) -> Iterator[None]:
    """Put the file and line before an error, if the network came from a file."""
    try:
        yield
    except ModelError as error:
        if network._locate and (place := network._locate(error.subject or "")):
            raise ModelError(f"{place}: {error}", error.subject) from None
        raise
