"""From a model file to a network."""

from collections.abc import Mapping
from itertools import pairwise
from types import NoneType
from typing import Any

from phnet._errors import ModelError
from phnet._files import FilePath, as_path
from phnet._memory import collector_paused
from phnet.assembly._face import require_mapping
from phnet.io._matrices.block import LinearPortHamiltonian
from phnet.io._matrices.convert import matrices_network
from phnet.io._matrices.files import holds_matrices
from phnet.io._model_files.layout import SETTINGS, brief, read_top
from phnet.io._model_files.locate import Locator
from phnet.io._model_files.templates import Resolver, Template
from phnet.io._yaml.document import Document, Place
from phnet.model._face import (
    PROFILES,
    Block,
    Network,
    Profile,
    SignalInput,
    Variants,
    checked_name,
)
from phnet.simulation._face import read_options


def load(path: FilePath, *, values: Mapping[str, Any] | None = None) -> Network:
    """Read the model file at `path`: JSON if its name ends in .json, and otherwise YAML 1.2.

    A .xml or .sbml file is SBML, and a .mat, .npz or .mtx file holds the matrices of a
    `LinearPortHamiltonian`.

    `values` replaces parameters, initial states and inputs by name, as `--set` does in a command.
    Raises `ModelError` with the file and line; so does assembly of the network later on.
    """
    values = {} if values is None else require_mapping(values, "values")
    values = {str(name): value for name, value in values.items()}
    if holds_matrices(as_path(path)):
        return _with_settings(matrices_network(as_path(path)), values)
    if as_path(path).suffix.lower() in (".xml", ".sbml"):
        from phnet.io._sbml.network import sbml_network

        with collector_paused():
            return _with_settings(*sbml_network(as_path(path), values))
    with collector_paused():
        document = Document(as_path(path))
        keys = read_top(document)
        plant = Resolver(document, keys.get("types", {})).network(keys, (), "the plant")
        plant, remaining = _with_values(plant, values)
        locate = Locator(document, plant)
        network = _Builder(locate).network(plant, keys.get("name", document.path.stem), "")
    _finish_values(network, values, remaining)
    try:
        read_options(network.simulation)
    except ModelError as error:
        raise ModelError(f"{locate(error.subject or '')}: {error}", error.subject) from None
    network._locate = locate
    return network


def _with_settings(network: Network, values: Mapping[str, Any]) -> Network:
    """A network from a file of another format, with `values` as a model file would take them."""
    rest = {}
    for name, value in values.items():
        section, _, key = name.partition(".")
        is_setting = section in SETTINGS and section not in ("outputs", *network.blocks)
        if key and is_setting:
            getattr(network, section)[key] = value
        elif _varies(value):
            network.inputs[name] = value
        else:
            rest[name] = value
    _finish_values(network, rest, list(rest))
    return network


def _with_values(plant: Template, values: Mapping[str, Any]) -> tuple[Template, list[str]]:
    """The plant with the values that its file has a place for, and the names of the others."""
    remaining = []
    subjects: dict[str, str] = {}
    for name, value in values.items():
        origin = f"{name}={brief(value)}"
        section, _, key = name.partition(".")
        if key and section in SETTINGS and section != "outputs" and section not in plant.parts:
            keys = key.split(".", 1) if section == "desired" else [key]
            plant = plant.changed([section, *keys], value, origin)
        elif _varies(value):
            plant = plant.changed(["inputs", name], value, origin)
        elif assigned := plant.assigned(name, value, origin):
            plant = assigned
        else:
            remaining.append(name)
        subjects.update(dict.fromkeys([name, f"values.{name}", f"inputs.{name}"], origin))
    return plant._replace(changes={**plant.changes, **subjects}), remaining


def _varies(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(key in value for key in (*PROFILES, "csv"))
    return isinstance(value, Profile)


def _finish_values(network: Network, values: Mapping[str, Any], remaining: list[str]) -> None:
    for name in values:
        try:
            is_input = isinstance(network._resolve(name).port, SignalInput)
        except ModelError:
            is_input = False
        # Assembly refuses a value for a wired input, which would otherwise have no effect.
        if is_input and (name in remaining or name in network._taken):
            network.inputs[name] = values[name]
        elif name in remaining:
            network._overrides[name] = values[name]


class _Builder:
    def __init__(self, locate: Locator) -> None:
        self._locate = locate
        self._document = locate.document
        self._patterns: dict[tuple[object, ...], Variants] = {}

    def network(self, template: Template, name: str, prefix: str) -> Network:
        network, fields, place = Network(name), template.fields, template.origins[-1]
        for key, part in template.parts.items():
            try:
                checked_name(key)
            except ModelError as error:
                raise self._document.error((*place, "blocks", key), error) from None
            if part.kind is None:
                network.add(self.network(part, key, f"{prefix}{key}."))
            else:
                network.add(self._block(part.kind, part, key, prefix))
        at: Place = place
        try:
            for index, connection in enumerate(fields.get("connections", ())):
                at = (*place, "connections", index)
                for source, target in pairwise(_ends(connection)):
                    network.connect(source, target)
            for key, inner in fields.get("ports", {}).items():
                at = (*place, "ports", key)
                network.expose(key, *([inner] if isinstance(inner, str) else inner))
        except ModelError as error:
            raise self._document.error(at, *_inside(prefix, error)) from None
        for key in SETTINGS:
            if key in fields:
                setattr(network, key, fields[key].copy())
        for key, value in network.inputs.items():
            if isinstance(value, Mapping) and "csv" in value:
                network.inputs[key] = self._measured(value, prefix + key)
        return network

    def _block(self, kind: type[Block], template: Template, name: str, prefix: str) -> Block:
        # The blocks of one type mostly differ in a few numbers, and then need no new validation.
        fields = _without_blanks(kind, template.fields)
        sort = (kind, template.origins[1:], *fields)
        if (pattern := self._patterns.get(sort)) and (block := pattern.like(name, fields)):
            return block
        try:
            if issubclass(kind, LinearPortHamiltonian):
                fields = kind._relative_to(self._document.path.parent, fields)
            block = kind(name=name, **fields)
        except ModelError as error:
            problem, subject = _inside(prefix, error)
            own = f"{error.subject}.".startswith(f"{name}.")
            where = self._locate(subject if own and subject else prefix + name)
            raise ModelError(f"{where}: {problem}", subject) from None
        self._patterns.setdefault(sort, Variants(block, fields))
        return block

    def _measured(self, options: Mapping[str, Any], name: str) -> Profile:
        from phnet.io._tables.measured import profile_from_options

        try:
            return profile_from_options(options, self._document.path.parent)
        except ModelError as error:
            subject = f"inputs.{name}"
            raise ModelError(f"{self._locate(subject)}: inputs: {name}: {error}", subject) from None


def _ends(connection: str) -> list[str]:
    ends = [end.strip() for end in connection.split("->")]
    if len(ends) < 2 or not all(ends):
        raise ModelError(f"{brief(connection)} is not a connection; write 'a.port -> b.port'")
    return ends


def _inside(prefix: str, error: ModelError) -> tuple[str, str | None]:
    """The message and subject of an error that arose in the nested network `prefix`."""
    message = f"in {prefix[:-1]}: {error}" if prefix else str(error)
    return message, error.subject and prefix + error.subject


def _without_blanks(kind: type[Block], fields: Mapping[str, Any]) -> Mapping[str, Any]:
    """A heading with nothing under it, such as `parameters:`, is an empty list or mapping."""
    if NoneType not in map(type, fields.values()):
        return fields
    declared = kind.__pydantic_fields__
    return {
        key: value
        for key, value in fields.items()
        if value is not None
        or key not in declared
        or declared[key].get_default(call_default_factory=True) not in ((), [], {})
    }
