"""Puts the setting `desired` in terms of an assembled plant."""

from collections.abc import Sequence
from dataclasses import replace

from phnet._errors import ModelError, suggestion
from phnet.assembly._structure import Structure
from phnet.model._desired import Desired
from phnet.symbolic._graph import substitute, symbols


def with_desired(structure: Structure, parts: Sequence[Desired]) -> Structure:
    """The `structure` with the `parts` joined, in its states, inputs and parameters."""
    if not parts:
        return structure
    desired = Desired.joined(parts)
    sections = {
        "H_d": ([desired.H], []),
        "Q_d": ([*desired.Q.values()], [name for place in desired.Q for name in place]),
        "tracks": ([*desired.tracks.values()], [*desired.tracks]),
    }
    for key, (roots, states) in sections.items():
        for what, names, known in (
            ("state", states, structure.index),
            ("variable", symbols(*roots), structure.units),
        ):
            for name in (name for name in names if name not in known):
                message = f"desired.{key}: there is no {what} '{name}'{suggestion(name, known)}"
                raise ModelError(message, f"desired.{key}")
    resolved = desired.mapped(
        lambda roots: structure.in_states(substitute(roots, structure.variables))
    )
    if not structure.index.keys() & symbols(resolved.H):
        raise ModelError("desired.H_d depends on no state; write it in the states", "desired.H_d")
    for name in (*symbols(*resolved.roots), *sections["Q_d"][1]):
        if name in resolved.tracks:
            raise ModelError(
                f"desired.tracks: {name} tracks other states, so H_d, Q_d and tracks cannot "
                "depend on it; write them as if every estimate were exact",
                "desired.tracks",
            )
    return replace(structure, desired=resolved)
