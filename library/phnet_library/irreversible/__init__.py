"""Irreversible port-Hamiltonian blocks, after Ramirez, Le Gorrec, Maschke and Couenne (2016).

The Hamiltonian is the internal energy, and ports pair temperature with entropy flow or chemical
potential with molar flow. Each process is a skew-symmetric coupling, which conserves energy, times
a factor with the sign of its driving force, which makes its `entropy_production` nonnegative.
"""

from phnet_library.irreversible._heat import Conductor, HeatSource, Reservoir, ThermalMass
from phnet_library.irreversible._liquid import IdealLiquid, Substance, Throughflow
from phnet_library.irreversible._reaction import MassAction, Reaction
from phnet_library.irreversible._reactors import CSTR, BatchReactor

__all__ = [
    "CSTR",
    "BatchReactor",
    "Conductor",
    "HeatSource",
    "IdealLiquid",
    "MassAction",
    "Reaction",
    "Reservoir",
    "Substance",
    "ThermalMass",
    "Throughflow",
]
