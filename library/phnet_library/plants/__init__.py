"""Reactors from the literature, in open loop, built from library parts.

Each function returns a new `Network` in SI units, with its inputs at the published operating point
and its `operating_point` there. Keywords override parameters, as numbers in SI units or as text
such as "335 K"; `System.with_values` reaches every other one.
"""

from phnet_library.plants._doerfler import fermenter, first_order_cstr, heat_exchanger, klatt_engell
from phnet_library.plants._papers import (
    irreversible_cstr,
    multistable_cstr,
    reversible_cstr,
    van_de_vusse,
)

__all__ = [
    "fermenter",
    "first_order_cstr",
    "heat_exchanger",
    "irreversible_cstr",
    "klatt_engell",
    "multistable_cstr",
    "reversible_cstr",
    "van_de_vusse",
]
