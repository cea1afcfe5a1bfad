"""The ranges that a question about a system is to cover, by name and in numbers."""

from collections.abc import Collection, Mapping
from typing import Any

from phnet.assembly._formula import Point
from phnet.assembly._requests.distance import Range
from phnet.assembly._requests.region import in_numbers, read_entries
from phnet.assembly._requests.uncertain import checked_uncertain, spelt_out
from phnet.assembly._settings import Units, read_ranges
from phnet.assembly._system import System


def uncertain_ranges(system: System, given: Mapping[str, Any] | None) -> dict[str, Range]:
    """The `given` uncertain ranges, or else the system's own, checked and in numbers."""
    written = system._request.uncertain if given is None else given
    if not written:
        return {}
    return checked_uncertain(written, system._structure, system._constants())


def ranges_around(
    given: Mapping[str, Any], centre: Mapping[str, float], units: Units, section: str, what: str
) -> dict[str, Range]:
    """Ranges for names that `centre` has, with patterns, and with distances from it."""
    owners = {name.rpartition(".")[0] for name in centre}
    named = spelt_out(given, centre, units, owners, section, what)
    return read_ranges(named, centre, units, section, what)


def requested_region(
    system: System,
    given: Mapping[str, Any] | None,
    x: Point,
    uncertain: Mapping[str, Range] | None = None,
    *,
    also: Collection[str] = (),
    section: str = "region",
) -> dict[str, Range]:
    """The `given` region, or else the system's own, by state and in numbers.

    Distances are from the steady state `x`. If that is None they are checked, and left out. A
    variable's range becomes a state's range that covers it for all `uncertain` values. The region
    may `also` name these inputs or parameters, whose distances are from their present values.
    """
    plant = system._structure
    entries = system._request.region if given is None else read_entries(given, plant, also, section)
    if not entries:
        return {}
    values = system._constants() if x is None else system._values(x)
    return in_numbers(entries, plant, values, uncertain or {}, section)
