"""Merges linear storages whose states depend on each other, such as parallel capacitors.

With the dependent states written as x_d = N x, the Hamiltonian becomes a function of x alone.
Its gradient is z + N' z_d, and the rates obey x_d' = N x'. Adding those equations makes the
plant solvable again.
"""

import math
from typing import NoReturn

from phnet._errors import ModelError, listing
from phnet.assembly._causality import Solution
from phnet.assembly._collect import Collected
from phnet.model._definition import Equation, gradient_name
from phnet.symbolic._algebra import tidy
from phnet.symbolic._calculus import LinearForm, linear_form
from phnet.symbolic._expression import ZERO, Expr, symbol
from phnet.symbolic._functions import total
from phnet.symbolic._graph import substitute, symbols
from phnet.symbolic._numeric import evaluate


def merge_dependent(plant: Collected, solution: Solution) -> None:
    """Turn one state per constraint into a variable, or say why that cannot be done."""
    gradients = {gradient_name(name): value for name, value in plant.gradient.items()}
    order = {name: i for i, name in enumerate(plant.states)}
    forms: list[LinearForm] = []
    for index, constraint in solution.constraints.items():
        form = linear_form(substitute([constraint], gradients)[0], plant.states)
        if not form or not form[0] or not plant.constant(*form[0].values(), form[1]):
            _refuse(plant, solution, index, constraint)
        # Later states come first, and so are the ones that give way.
        forms.append((dict(sorted(form[0].items(), key=lambda item: -order[item[0]])), form[1]))
    result = solution.eliminator.solve(forms)
    for row in [*result.leftover, *result.singular]:
        _refuse(plant, solution, list(solution.constraints)[row], ZERO)

    extra: dict[str, list[Expr]] = {}
    start = {**plant.constants, **plant.initial}
    for name, solved in result.values.items():
        value = tidy(solved)
        form = linear_form(value, plant.states)
        assert form is not None
        _require_consistent(name, value, form, start)
        block = plant.owners[name]
        rate = total(weight * plant.rates[kept] for kept, weight in form[0].items())
        plant.equations += [
            Equation(symbol(name), value, block),
            Equation(plant.rates[name], rate, block),
        ]
        for kept, weight in form[0].items():
            extra.setdefault(kept, []).append(weight * symbol(gradient_name(name)))
    own = {
        gradient_name(name): symbol(f"{gradient_name(name)} alone")
        for name in [*result.values, *extra]
    }
    plant.rename(own)
    plant.unknowns.update(dict.fromkeys(alone._value for alone in own.values()))
    for name, terms in extra.items():
        merged = total([symbol(gradient_name(name)), *terms])
        plant.gradient[name] = substitute([merged], gradients)[0]
        equation = Equation(
            symbol(gradient_name(name)), substitute([merged], own)[0], plant.owners[name]
        )
        plant.equations.append(equation)
    for name in result.values:
        del plant.states[name], plant.gradient[name], plant.rates[name]
        plant.unknowns[name] = None


def _require_consistent(name: str, value: Expr, form: LinearForm, start: dict[str, float]) -> None:
    needed, *terms = evaluate([value, *(w * symbol(kept) for kept, w in form[0].items())], start)
    size = float(sum(abs(term) for term in terms))
    if not math.isclose(needed, start[name], rel_tol=1e-9, abs_tol=1e-9 * size):
        others = listing(form[0]) if form[0] else "the source"
        raise ModelError(
            f"{name} is tied to {others} by the wiring and must start at {needed:.9g}, "
            f"not {start[name]:.9g}; give them matching initial values, "
            "or put a resistance between them",
            name,
        )


def _refuse(plant: Collected, solution: Solution, index: int, constraint: Expr) -> NoReturn:
    behind = solution.blocks_behind(index)
    blocks = [name for name in behind if plant.kinds.get(name) != "interconnection"] or behind
    stored = any(plant.kinds.get(name) == "storage" for name in blocks)
    driven = any(name in plant.inputs for name in symbols(constraint))
    if stored and not driven:
        problem = "depend on each other, and only linear storages can be merged"
    else:
        problem = "fix the same quantity"
    raise ModelError(
        f"{listing(blocks)} {problem}; put a resistance between them, or remove one", blocks[0]
    )
