"""The coefficients of affine expressions, read once for each family."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from phnet.symbolic._calculus import linear_form
from phnet.symbolic._expression import Expr
from phnet.symbolic._families.batch import Batch
from phnet.symbolic._families.numbers import member_values, objects


def affine_rows(exprs: Sequence[Expr]) -> list[dict[Any, Fraction]] | None:
    """For a batch that is affine with rational coefficients, those of each row that are not zero.

    They are listed by the names of their variables, and the constant term under the empty name.
    """
    if not isinstance(exprs, Batch):
        return None
    rows, names = [dict[str, Fraction]() for _ in range(len(exprs))], objects(exprs.names)
    for family in exprs.families:
        if (form := linear_form(family.template, family.slots)) is None:
            return None
        members = [rows[i] for i in family.rows.tolist()]
        for key, expr in [*form[0].items(), ("", form[1])]:
            if (values := member_values(family, expr)) is None:
                return None
            variables = names[family.slots[key]] if key else [""] * len(members)
            for row, name, c in zip(members, variables, values, strict=True):
                if c:
                    row[name] = c
    return rows
