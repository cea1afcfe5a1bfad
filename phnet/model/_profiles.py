"""Inputs and parameters that change with time."""

from phnet.model._parameters import Parameters
from phnet.symbolic._units import magnitude


class Profile(Parameters):
    """Base of the values that change with time."""

    def _constant(self) -> float:
        """The value that analyses at a fixed operating point assume."""
        raise NotImplementedError


def as_input(value: object, unit: str | None) -> float | Profile:
    """What a user gave for an input, as a number or a profile in `unit`."""
    return value if isinstance(value, Profile) else magnitude(value, unit)
