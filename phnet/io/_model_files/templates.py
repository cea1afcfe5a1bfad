"""Resolves the `types` of a model file. Repeats are shared, so a plant is measured unbuilt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from phnet._errors import ModelError, suggestion
from phnet.assembly._face import MAX_DEPTH
from phnet.io._components.registry import NETWORK, find_type, unknown_type
from phnet.io._model_files.layout import VALUES, Wiring, brief, read_keys
from phnet.io._yaml.document import Document, Place
from phnet.model._face import Block, Written

MAX_BLOCKS = 1_000_000
MAX_CHARACTERS = 500_000_000
"""The size of the plant's text with every type written out."""


class Template(NamedTuple):
    """A block of class `kind` without its name, or a network of `parts` if that is None."""

    kind: type[Block] | None
    fields: Mapping[str, Any] = {}
    parts: Mapping[str, Template] = {}
    origins: tuple[Place, ...] = ()
    """Where the fields stand in the file: at the block, then at its types."""
    changes: Mapping[str, Place | str] = {}
    """For a dotted field that was set from outside, where or how that was done."""
    blocks: int = 1
    characters: int = 0
    depth: int = 0

    def changed(self, path: list[str], value: Any, origin: Place | str) -> Template:
        """A copy with `value` at `path` in its fields."""
        changes = {**self.changes, ".".join(path): origin}
        return self._replace(fields=_with_value(self.fields, path, value), changes=changes)

    def assigned(self, name: str, value: Any, origin: Place | str) -> Template | None:
        """A copy with another value for a parameter, state or input; None if there is none."""
        if self.kind is None:
            if name in self.fields.get("inputs", {}):
                return self.changed(["inputs", name], value, origin)
            head, _, rest = name.partition(".")
            part = self.parts[head].assigned(rest, value, origin) if head in self.parts else None
            return part and self._replace(parts={**self.parts, head: part})
        path = name.split(".")
        if issubclass(self.kind, Written):
            options = [*([section, name] for section in VALUES), path]
            found = next((option for option in options if _holds(self.fields, option)), None)
            return None if found is None else self.changed(found, value, origin)
        declared = self.kind.__pydantic_fields__.get(path[0])
        if declared is None or name == "name":
            return None
        default = declared.get_default(call_default_factory=True)
        fields = {path[0]: default, **self.fields}
        if _holds(fields, path) or _holds(fields, path[:-1], dict):
            return self._replace(fields=fields).changed(path, value, origin)
        return None


class Resolver:
    """Turns the definitions of a document into templates."""

    def __init__(self, document: Document, types: Mapping[str, Any]) -> None:
        self._document = document
        self._definitions = types
        self._types: dict[str, Template] = {}
        self._entered: list[str] = []
        self._level = 0
        for name in types:
            self._type(name, ("types", name))

    def network(self, keys: Mapping[str, Any], place: Place, label: str) -> Template:
        """The network with the checked `keys` at `place`."""
        self._level += 1
        self._limit_depth(self._level, place, label)
        parts = {
            name: self._definition(given, (*place, "blocks", name), name, adds=False)
            for name, given in keys["blocks"].items()
        }
        self._level -= 1
        fields = {key: value for key, value in keys.items() if key not in ("blocks", "types")}
        template = Template(
            None,
            fields,
            parts,
            (place,),
            blocks=1 + sum(part.blocks for part in parts.values()),
            characters=len(repr(fields)) + sum(part.characters for part in parts.values()),
            depth=1 + max((part.depth for part in parts.values()), default=0),
        )
        self._limit_depth(template.depth, place, label)
        for size, most, what in (
            (template.blocks, MAX_BLOCKS, "blocks"),
            (template.characters, MAX_CHARACTERS, "characters"),
        ):
            if size > most:
                problem = f"{label} expands to {size:,} {what}; the limit is {most:,}"
                raise self._document.error((*place, "blocks"), problem)
        return template

    def _limit_depth(self, depth: int, place: Place, label: str) -> None:
        if depth > MAX_DEPTH:
            problem = f"{label} nests networks or types more than {MAX_DEPTH} deep; flatten it"
            raise self._document.error(place, problem)

    def _type(self, name: str, place: Place) -> Template:
        if name not in self._types:
            if name in self._entered:
                cycle = " -> ".join([*self._entered[self._entered.index(name) :], name])
                problem = f"the type {name} contains itself ({cycle}); break the cycle"
                raise self._document.error(place, problem)
            self._entered.append(name)
            self._limit_depth(len(self._entered), place, name)
            given = self._definitions[name]
            self._types[name] = self._definition(given, ("types", name), name, adds=True)
            self._entered.pop()
        return self._types[name]

    def _definition(self, given: Any, place: Place, label: str, *, adds: bool) -> Template:
        """A block, or a type, which unlike a block `adds` parameters and states to its own type."""
        if not (isinstance(given, dict) and isinstance(given.get("type"), str)):
            example = given[:60] if isinstance(given, str) else "Equations"
            problem = f"{label} has no type; write it as '{label}: {{type: {example}, ...}}'"
            raise self._document.error(place, problem, label)
        name, at = given["type"], (*place, "type")
        fields = {key: value for key, value in given.items() if key != "type"}
        if "name" in fields:
            problem = f"{label} takes its name from its key; remove 'name'"
            raise self._document.error((*place, "name"), problem, label)
        refines_builtin = place == ("types", name) and (name == NETWORK or find_type(name))
        if name in self._definitions and not refines_builtin:
            base = self._type(name, at)
            self._limit_depth(len(base.origins), place, label)
            if base.kind is None:
                return self._network_instance(base, fields, place, label)
            if "parameters" not in base.kind.__pydantic_fields__:
                fields = self._spread(fields, place, label)
            if not adds:
                self._require_declared(base, fields, place, label)
        elif name == NETWORK:
            keys = read_keys(Wiring, fields, self._document, place, f"the network {label}")
            return self.network(keys, place, label)
        else:
            base = Template(self._class(name, at, label))
        merged = _merged(base.fields, fields) if fields else base.fields
        characters = base.characters + len(repr(fields))
        return Template(base.kind, merged, origins=(place, *base.origins), characters=characters)

    def _class(self, name: str, place: Place, label: str) -> type[Block]:
        try:
            found = find_type(name)
        except ModelError as error:
            raise self._document.error(place, f"{label}: {error}", label) from None
        if found is None:
            problem = unknown_type(name, [*self._definitions, NETWORK])
            raise self._document.error(place, f"{label}: {problem}", label)
        return found

    def _spread(self, fields: dict[str, Any], place: Place, label: str) -> dict[str, Any]:
        """A type that is a library component takes overrides under `parameters` too."""
        listed = fields.get("parameters")
        if not isinstance(listed, dict):
            return fields
        beside = {key: value for key, value in fields.items() if key != "parameters"}
        for key in listed:
            if key in beside or key == "name":
                problem = f"{label} has '{key}' twice; remove it from parameters"
                raise self._document.error((*place, "parameters", key), problem, label)
        return beside | listed

    def _require_declared(
        self, base: Template, fields: Mapping[str, Any], place: Place, label: str
    ) -> None:
        """A misspelt override would otherwise add a parameter that nothing uses."""
        if not (base.kind and issubclass(base.kind, Written)):
            return
        for section in VALUES:
            known = base.fields.get(section) or {}
            if isinstance(fields.get(section), dict) and isinstance(known, dict):
                for key in fields[section]:
                    if key not in known:
                        problem = f"{label} has no {section[:-1]} '{key}'{suggestion(key, known)}"
                        raise self._document.error((*place, section, key), problem, label)

    def _network_instance(
        self, base: Template, fields: Mapping[str, Any], place: Place, label: str
    ) -> Template:
        template = base._replace(origins=(place, *base.origins))
        for section, values in fields.items():
            if section not in (*VALUES, "inputs") or not isinstance(values, dict | None):
                raise self._document.error(
                    (*place, section),
                    f"{label} is a network, so it cannot have '{section}: {brief(values)}'; "
                    "write 'parameters: {block.name: value}', or states or inputs likewise",
                    label,
                )
            for name, value in (values or {}).items():
                at = (*place, section, name)
                if section == "inputs":
                    template = template.changed([section, name], value, at)
                elif assigned := template.assigned(name, value, at):
                    template = assigned
                else:
                    remedy = suggestion(name, _names(template))
                    problem = f"{label} has no {section[:-1]} '{name}'{remedy}"
                    raise self._document.error(at, problem, label)
        return template


def _names(network: Template) -> list[str]:
    """The parameters and states of a network's own blocks."""
    names = []
    for name, part in network.parts.items():
        if part.kind and issubclass(part.kind, Written):
            groups = [part.fields.get(section) for section in VALUES]
            names += [f"{name}.{key}" for g in groups if isinstance(g, dict) for key in g]
        elif part.kind:
            names += [f"{name}.{key}" for key in part.kind.__pydantic_fields__ if key != "name"]
    return names


def _merged(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A field that is a mapping is overridden entry by entry, and any other as a whole."""
    merged = dict(base)
    for key, value in given.items():
        by_entry = isinstance(base.get(key), dict) and (value is None or isinstance(value, dict))
        merged[key] = {**base[key], **(value or {})} if by_entry else value
    return merged


def _holds(data: Any, path: list[str], kind: type = object) -> bool:
    for step in path:
        if isinstance(data, list):
            data = {str(index): item for index, item in enumerate(data)}
        if not (isinstance(data, dict) and step in data):
            return False
        data = data[step]
    return isinstance(data, kind)


def _with_value(data: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    step, *rest = path
    if isinstance(data, list):
        return [_with_value(x, rest, value) if str(i) == step else x for i, x in enumerate(data)]
    return {**data, step: _with_value(data.get(step, {}), rest, value)}
