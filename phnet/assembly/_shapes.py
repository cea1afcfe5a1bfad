"""Checks that a setting is the mapping or the list that it should be."""

from collections.abc import Iterable, Mapping
from typing import Any

from phnet._errors import ModelError


def require_mapping(given: object, section: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        message = f"{section} is {repr(given)[:60]}; give a mapping from names to values"
        raise ModelError(message, section)
    return given


def as_names(given: object, section: str) -> tuple[str, ...]:
    """One name or several."""
    if not isinstance(given, Iterable):
        raise ModelError(f"{section} is {given!r}; give a list of names", section)
    return (given,) if isinstance(given, str) else tuple(map(str, given))
