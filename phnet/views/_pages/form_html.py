"""The assembled form as HTML, with formulas in MathML."""

from collections.abc import Mapping

from phnet.assembly._face import System
from phnet.symbolic._face import symbols
from phnet.views._formulas.balances import balances
from phnet.views._formulas.equations import Equations, state_equation
from phnet.views._formulas.notation import MathML
from phnet.views._formulas.sheet import LARGEST_GRID, sheets, to_six_digits
from phnet.views._html import Html, join, table, tag
from phnet.views._pages.balances_html import balances_html
from phnet.views._pages.math_html import equation_html, math_html

_PATTERN_CELLS = 120
_GUARDS = tag(
    "p",
    "These are the formulas around the operating point. Guards that keep them defined at an empty "
    "vessel or a stopped flow are left out here; the proof and the simulation have them.",
    class_="note",
)
_DESIRED = tag(
    "p",
    "The controller aims at dx/dt = Q_d ∇H_d.",
    class_="note",
)


def form_html(system: System, x: Mapping[str, float] | None = None) -> Html:
    """Each unit's balances, then H, Q, G and the offset, and the meaning of their symbols.

    The formulas are those that hold around the state `x`, without the blocks' internal guards.
    """
    plain = balances(system, x)
    names = ("H", "Q", "G", "offset", "H_d", "Q_d")
    notation, shown = MathML(), sheets(system, names, change=plain.guards.without)
    for entry in (entry for sheet in shown for entry in sheet.entries):
        entry.expr = None if entry.expr is None else to_six_digits(entry.expr)
    equations = Equations(notation, shown, system, fitted=True)
    head = [
        state_equation(notation, system),
        *equations.vector("x", system.states),
        *equations.vector("u", system.inputs),
    ]
    form = [tag("div", *map(equation_html, head), class_="abreast")]
    desired = []
    for sheet in shown:
        if sheet.name == "Q" and len(system.states) > LARGEST_GRID:
            form.append(_pattern(system))
        lines = [*map(equation_html, equations.of(sheet))]
        if sheet.note:
            lines.append(tag("p", sheet.note, class_="note"))
        if sheet.name == "H_d":
            desired += [tag("h3", "Desired form of the closed loop"), _DESIRED]
        (desired or form).append(tag("div", *lines, class_="formula"))
    if len(system.states) > LARGEST_GRID:
        form = [tag("details", tag("summary", "H, Q, G and the offset"), *form)]
    exprs = [
        e for lines in plain.lines.values() for line in lines for e in (line.expr, line.holdup)
    ]
    used = {*equations.names, *symbols(*(expr for expr in exprs if expr is not None))}
    return join(
        [
            balances_html(system, plain),
            _GUARDS if plain.guards.any_left_out else "",
            tag("h3", "Port-Hamiltonian form"),
            *form,
            *desired,
            _symbols(system, equations, used),
        ]
    )


def _symbols(system: System, equations: Equations, used: set[str]) -> Html:
    rows = [
        [
            math_html(equations.set.symbol(name)),
            name,
            role,
            f"{value:.10g}",
            system.units[name] or "",
        ]
        for role, values in (
            ("state, at the start", system.initial_state),
            ("input", system.input_values),
            ("parameter", system.parameters),
        )
        for name, value in values.items()
        if name in used or role == "input"
    ]
    listing = table(["symbol", "name", "role", "value", "unit"], rows, numeric={3})
    return join([tag("h3", "Symbols"), listing]) if rows else Html()


def _pattern(system: System) -> Html:
    """Where Q has entries. In a large plant one cell stands for several states."""
    count = len(system.states)
    size = min(count, _PATTERN_CELLS)
    cells = sorted({(i * size // count, j * size // count) for i, j in system.Q.entries})
    path = tag("path", d="".join(f"M{j} {i}h1v1h-1z" for i, j in cells))
    picture = tag("svg", path, viewBox=f"0 0 {size} {size}", class_="pattern", role="img")
    caption = (
        f"Q is {count:,} \N{MULTIPLICATION SIGN} {count:,}, with {len(system.Q.entries):,} entries "
        "that are not zero. Entries that differ only in the numbers of their blocks are given once."
    )
    return tag("figure", picture, tag("figcaption", caption), class_="abreast")
