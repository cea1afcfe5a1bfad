"""The assembled form as plain text, and as numbers."""

from typing import Any

from phnet._errors import ModelError, listing
from phnet._figures import counted
from phnet.assembly._face import System, described
from phnet.symbolic._face import to_text
from phnet.views._formulas.sheet import PARTS, Entry, Sheet, sheets, used_names

TOO_LONG = "too long to write out"
_WIDTH = 100
_MOST_DENSE = 2000
_MOST_LISTED = 24


def as_text(system: System, *, whole: bool = False) -> str:
    shown = sheets(system, whole=whole)
    most = len(system.states) + len(system.inputs) if whole else _MOST_LISTED
    head = [
        f"{system.name}: {counted(len(system.states), 'state')}, "
        f"{counted(len(system.inputs), 'input')}",
        "x' = Q grad_H + G u + offset,  Q = J - R",
        f"x = ({listing(system.states, most)})",
        f"u = ({listing(system.inputs, most)})",
    ]
    if left_out := described(system._structure):
        head.append(f"this form leaves out {left_out}")
    values = [
        f"  {name} = {system.parameters[name]:.12g} {system.units[name] or ''}".rstrip()
        for name in sorted(set(used_names(shown)) & set(system.parameters))
    ]
    blocks = [head, *map(_lines, shown), ["where", *values] if values else []]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _text(entry: Entry | None) -> str:
    if entry is None:
        return "0"
    return f"({TOO_LONG})" if entry.expr is None else to_text(entry.expr)


def _lines(sheet: Sheet) -> list[str]:
    if sheet.is_small and len(sheet.axes) == 2:
        rows = [[sheet.name, *sheet.axes[1]]]
        rows += [[a, *map(_text, row)] for a, row in zip(sheet.axes[0], sheet.grid(), strict=True)]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        if first + sum(width + 3 for width in widths) <= _WIDTH:
            return [
                "   ".join([label.ljust(first), *map(str.rjust, cells, widths)])
                for label, *cells in rows
            ]
    lines = []
    for entry in sheet.entries:
        place = f"[{', '.join(entry.labels)}]" if entry.labels else ""
        lines.append(
            f"{sheet.name}{place} = {_text(entry)}" + f"   ({entry.note})" * bool(entry.note)
        )
    if sheet.note:
        lines.append(f"... {sheet.note}")
    return lines or [f"{sheet.name} = 0"]


def as_numbers(system: System, *, sparse: bool = False) -> dict[str, Any]:
    """Every part at the initial state. A `sparse` matrix lists [row, column, value]."""
    if not sparse and len(system.states) > _MOST_DENSE:
        raise ModelError(
            f"{system.name} has {len(system.states):,} states, too many for full rows; "
            "add --sparse to list the nonzero entries"
        )
    numbers: dict[str, Any] = {
        "states": system.states,
        "inputs": system.inputs,
        "x": system._x(),
        "u": system._u(),
        "left_out": described(system._structure) or None,
    }
    for name in PARTS:
        formula = getattr(system, name)
        value = formula()
        if len(formula.axes) < 2:
            numbers[name] = value + 0.0
        elif sparse:
            entries = value.tocoo()
            triples = zip(entries.row, entries.col, entries.data, strict=True)
            numbers[name] = [triple for triple in triples if triple[2] != 0]
        else:
            numbers[name] = value.toarray()
    return numbers
