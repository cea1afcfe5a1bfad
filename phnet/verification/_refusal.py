"""How the kernel says no."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache

from phnet._errors import PhnetError

_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,4000})?")


class VerificationError(PhnetError):
    """A certificate does not prove what it claims about this plant."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise VerificationError(problem)


@contextmanager
def well_formed() -> Iterator[None]:
    """A claim may come from any file. One whose parts do not fit together is refused."""
    try:
        yield
    except (ArithmeticError, LookupError, ValueError) as error:
        if isinstance(error, VerificationError):
            raise
        raise VerificationError(f"it is malformed: {error}") from error


@lru_cache(maxsize=256)
def fraction(text: str) -> Fraction:
    require(_FRACTION.fullmatch(text), f"'{text[:40]}' is not a fraction")
    return Fraction(text)
