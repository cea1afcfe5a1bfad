"""Lays the assembled form out as equations, and writes them as LaTeX."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from phnet.assembly._face import System
from phnet.symbolic._face import Expr, to_text
from phnet.views._formulas.matrices import TOO_LONG
from phnet.views._formulas.narrow import Narrowing
from phnet.views._formulas.notation import Latex, Notation
from phnet.views._formulas.sheet import LARGEST_GRID, Entry, Sheet, used_names
from phnet.views._formulas.typeset import Typesetter, short_names

_ROW_WIDTH = 110
"""How many characters of text fit on a line of formulas, roughly."""


class Equation(NamedTuple):
    """`left` equals the `terms`, between which a line may break."""

    left: str
    terms: list[str]
    note: str = ""


class Equations:
    """Sets `shown` in `notation`. Names are cut as short as tells them apart in `system`.

    If the formulas are to be `fitted` to a page, parts of wide terms get lines of their own.
    """

    def __init__(
        self,
        notation: Notation,
        shown: Sequence[Sheet],
        system: System | None,
        *,
        fitted: bool = False,
    ) -> None:
        self.names = used_names(shown)
        self._short: dict[str, str] = {}
        if system is not None:
            moving = [*system.states, *system.inputs]
            owned = set(moving) if len(system._structure.blocks) > 1 else set()
            taken = ["x", "u", "t", *(sheet.name for sheet in shown)]
            self._short = short_names([*taken, *moving, *system.parameters], owned)
        self.set = Typesetter(notation, self._short)
        self._narrowed = Narrowing("v", self.set.width) if fitted else None

    def vector(self, name: str, labels: Sequence[str]) -> Iterator[Equation]:
        """The definition of x or u, if it is short."""
        n = self.set.notation
        if 0 < len(labels) <= LARGEST_GRID:
            yield Equation(n.name(name), [n.matrix([[self.set.symbol(k)] for k in labels])])

    def of(self, sheet: Sheet) -> Iterator[Equation]:
        """A matrix with its long entries set apart, or else a list of the nonzero entries."""
        n = self.set.notation
        left = (
            n.row(n.mark("∇"), n.name("H"))
            if sheet.name == "grad_H"
            else self.set.symbol(sheet.name)
        )
        apart = sheet.entries
        if sheet.is_small:
            grid = sheet.grid()
            room = max(_ROW_WIDTH // len(grid[0]), 8 if self._narrowed else 12)
            apart = [e for e in sheet.entries if e.expr is None or self._width(e.expr) > room]

            def cell(entry: Entry | None) -> str:
                if entry is None:
                    return n.digits("0")
                if entry.expr is None or entry in apart:
                    return self._element(left, entry, numbered=True)
                return self.set(entry.expr)

            yield Equation(left, [n.matrix([[cell(entry) for entry in row] for row in grid])])
        elif not sheet.entries:
            yield Equation(left, [n.digits("0")])
        for entry in apart:
            expr = entry.expr
            if expr is not None and self._narrowed:
                expr = self._narrowed(expr)
            terms = [n.word(TOO_LONG)] if expr is None else self.set.terms(expr)
            yield Equation(self._element(left, entry, sheet.is_small), terms, entry.note)
            for name, part in self._narrowed.take_parts().items() if self._narrowed else ():
                yield Equation(self.set.symbol(name), self.set.terms(part))

    def _width(self, expr: Expr) -> int:
        return len(to_text(expr, lambda name: self._short.get(name, name)))

    def _element(self, left: str, entry: Entry, numbered: bool) -> str:
        n = self.set.notation
        if not entry.place:
            return left
        if numbered:
            return n.subscript(left, n.digits(",".join(str(i + 1) for i in entry.place)))
        return n.subscript(left, n.word(", ".join(entry.labels)))


def state_equation(n: Notation, system: System) -> Equation:
    """x' = Q grad H + G u + offset, with a note of what else moves the `system`."""
    plant = system._structure
    parts = plant.loops, plant.delays, plant.events, plant.samplers
    kinds = [*compress(("constraints", "dead times", "events", "sampling"), parts)]
    note = f"leaves out {', '.join(kinds)}" if kinds else ""
    flow = n.beside(n.name("Q"), n.row(n.mark("∇"), n.name("H")))
    drive = n.beside(n.name("G"), n.name("u"))
    rate = n.fraction(*(n.row(n.word("d"), n.name(letter)) for letter in "xt"))
    return Equation(rate, [n.row(flow, n.mark("+"), drive, n.mark("+"), n.word("offset"))], note)


def as_latex(shown: Sequence[Sheet], system: System | None, environment: str = "align*") -> str:
    """One amsmath `environment`; with a `system` it opens with the state equation, x and u."""
    n = Latex()
    equations = Equations(n, shown, system)
    head = []
    if system is not None:
        head = [
            state_equation(n, system),
            *equations.vector("x", system.states),
            *equations.vector("u", system.inputs),
        ]
    lines = [_latex_line(equation) for equation in head]
    for sheet in shown:
        lines += map(_latex_line, equations.of(sheet))
        if sheet.note:
            lines.append(f"&\\quad \\text{{{sheet.note}}}")
    body = " \\\\\n".join(lines)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def _latex_line(equation: Equation) -> str:
    lines = [""]
    for term in equation.terms:
        # Over half of the source is commands, which take no room.
        if lines[-1] and len(lines[-1]) + len(term) > 2.5 * _ROW_WIDTH:
            lines.append("")
        lines[-1] += f" {term}"
    note = f" \\quad \\text{{({equation.note})}}" if equation.note else ""
    return f"{equation.left} &=" + " \\\\\n&\\quad {}".join(lines) + note
