"""Puts exact numbers in for some variables of a batch, and folds each distinct value once."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phnet.symbolic._expression import (
    MAX_BITS,
    Expr,
    apply,
    as_expr,
    bits,
    number,
    symbol,
)
from phnet.symbolic._families.batch import CONSTANT, Batch, Family, Indices, alike, slot
from phnet.symbolic._graph import substitute, symbols
from phnet.symbolic._rationals import Ratio
from phnet.symbolic._walk import walk

_DECIDING = {"pow": 1, "where": 0, "quotient": 1}
"""For some operations, the argument whose every value may give the expression another form."""


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


class _Column(NamedTuple):
    """A number for each member: the distinct `values`, and `which` of them it has."""

    values: NDArray[Any]
    which: Indices


def objects(values: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(values, dtype=object, count=len(values))


def distinct_objects(values: NDArray[Any]) -> tuple[Indices, Indices]:
    """Where each object first stands, and for every place, which of these it holds.

    Equal blocks share their numbers, and identities are far quicker to compare than fractions.
    """
    identities = np.fromiter(map(id, values), np.uint64, len(values))
    _, first, which = np.unique(identities, return_index=True, return_inverse=True)
    return first, which


def with_numbers(batch: Batch, values: Mapping[str, float]) -> Batch:
    """What `substitute` would give for the exact `values`, but for the signs of constants."""
    numbers = _numbers([*map(values.get, batch.names)])
    is_given = (numbers.which >= 0).astype(np.intp)
    families: list[Family] = []
    for family in batch.families:
        for members in alike(is_given[family.variables]):
            part, columns = family.part(members, family.template), {}
            for name, variables in part.slots.items():
                if is_given[variables[0]]:
                    used, which = np.unique(numbers.which[variables], return_inverse=True)
                    columns[name] = _Column(numbers.values[used], which)
            columns |= _constants(part)
            families += _folded(replace(part, constants={}), columns)
    return Batch(batch.names, families)


def member_values(family: Family, expr: Expr) -> NDArray[Any] | None:
    """The fraction that `expr`, over the constants of `family`, is in each member, if it is one."""
    if expr._op == "number":
        return np.full(len(family.rows), expr._value, dtype=object)
    column = _constant_parts(expr, _constants(family))[0].get(expr)
    return None if column is None else column.values[column.which]


def _constants(family: Family) -> dict[str, _Column]:
    columns = {}
    for name, constants in family.constants.items():
        first, which = distinct_objects(values := objects(constants))
        columns[name] = _Column(values[first], which)
    return columns


def _numbers(given: list[float | None]) -> _Column:
    """The exact value of each number that is `given`. For None, `which` is -1."""
    keys: list[Any] = given
    if Ratio in set(map(type, given)):
        keys = [(x.fraction,) if isinstance(x, Ratio) else x for x in given]
    distinct = [key for key in dict.fromkeys(keys) if key is not None]
    place = {None: -1} | {key: k for k, key in enumerate(distinct)}
    values = [key[0] if isinstance(key, tuple) else as_expr(key)._value for key in distinct]
    return _Column(objects(values), np.fromiter(map(place.get, keys), np.intp, len(keys)))


def _folded(family: Family, leaves: Mapping[str, _Column]) -> Iterator[Family]:
    """Replace each largest constant part of the template by one symbol.

    Members for which such a part is 0, 1 or -1, or an exponent, get that number itself, and so a
    template of their own. That may make further parts constant.
    """
    columns, deciding = _constant_parts(family.template, leaves)
    tags = np.empty((len(family.rows), len(columns)), dtype=np.intp)
    for k, (node, (values, which)) in enumerate(columns.items()):
        special = [node in deciding or (v.denominator == 1 and -1 <= v <= 1) for v in values]
        tags[:, k] = np.where(np.array(special)[which], which, -1)
    for members in alike(tags):
        meaning, remaining = dict[Expr, Expr](), dict[str, _Column]()
        for (node, (values, which)), tag in zip(columns.items(), tags[members[0]], strict=True):
            name = f"{CONSTANT}{len(remaining)})"
            meaning[node] = symbol(name) if tag < 0 else number(values[tag])
            if tag < 0:
                remaining[name] = _Column(values, which[members])
        part = family.part(members, substitute([family.template], {}, meaning)[0])
        if len(remaining) < len(columns):
            yield from _folded(part, remaining)
        else:
            yield _finished(part, remaining)


def _constant_parts(
    template: Expr, leaves: Mapping[str, _Column]
) -> tuple[dict[Expr, _Column], set[Expr]]:
    """The largest parts that are a number in each member, and those of them that are deciding."""
    known: dict[Expr, _Column] = {}
    largest, deciding = {}, set()
    for node in walk([template]):
        if node._op == "symbol" and node._value in leaves:
            known[node] = leaves[node._value]
        elif constant := [arg for arg in node._args if arg in known]:
            if (column := _result(node, known)) is not None:
                known[node] = column
            else:
                largest.update({arg: known[arg] for arg in constant})
                deciding.add(node._args[_DECIDING[node._op]] if node._op in _DECIDING else None)
    if template in known:
        return {template: known[template]}, set()
    return largest, {node for node in largest if node in deciding}


def _result(node: Expr, known: Mapping[Expr, _Column]) -> _Column | None:
    if not all(arg in known or arg._op == "number" for arg in node._args):
        return None
    count = next(len(known[arg].which) for arg in node._args if arg in known)
    args = [
        known.get(arg) or _Column(objects([arg._value]), np.zeros(count, np.intp))
        for arg in node._args
    ]
    which = np.zeros(count, dtype=np.intp)
    for arg in args:
        _, first, which = np.unique(
            which * len(arg.values) + arg.which, return_index=True, return_inverse=True
        )
    operands = [arg.values[arg.which[first]] for arg in args]
    if node._op in _ARITHMETIC and sum(max(map(bits, arg.values)) for arg in args) <= MAX_BITS:
        with suppress(ZeroDivisionError):
            return _Column(_ARITHMETIC[node._op](*operands), which)
    values = [apply(node._op, *map(number, each)) for each in zip(*operands, strict=True)]
    if any(value._op != "number" for value in values):
        return None
    return _Column(objects([value._value for value in values]), which)


def _finished(family: Family, columns: Mapping[str, _Column]) -> Family:
    """The family with its `columns` as constants, and without the slots that it no longer reads."""
    used = set(symbols(family.template))
    kept = [k for k, name in enumerate(family.slots) if name in used]
    meaning = {slot(k): symbol(slot(j)) for j, k in enumerate(kept)}
    constants: dict[str, list[Fraction]] = {}
    for name, (values, which) in columns.items():
        if (which == which[0]).all():
            meaning[name] = number(values[which[0]])
        else:
            constants[name] = values[which].tolist()
    (template,) = substitute([family.template], meaning)
    variables = family.variables[:, kept]
    return replace(family, template=template, variables=variables, constants=constants)
