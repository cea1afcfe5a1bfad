"""Results as CSV text and as pandas frames."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from phnet._errors import PhnetError

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "\n")


def inert(text: str) -> str:
    """`text`, with an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_MARKS) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Numbers keep all their digits. Text among the `rows` must be `inert` already."""
    stream = io.StringIO()
    # A spreadsheet may split at semicolons, so a name that holds one is quoted too.
    quoting: Any = csv.QUOTE_ALL if any(";" in name for name in header) else csv.QUOTE_MINIMAL
    csv.writer(stream, lineterminator="\n", quoting=quoting).writerow(map(inert, header))
    csv.writer(stream, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def csv_numbers(table: NDArray[np.float64]) -> bytes:
    """The rows that `csv_text` would give, several times sooner.

    Pydantic's JSON writer finds the same shortest digits as Python. It spells exponents and what
    is not finite in its own way, so Python writes those.
    """
    rows = table.tolist()
    plain = ((abs(table) >= 1e-4) & (abs(table) < 1e15)) | (table == 0)
    for i in np.flatnonzero(~plain.all(axis=1)).tolist():
        row = rows[i]
        for j in np.flatnonzero(~plain[i]).tolist():
            row[j] = repr(row[j])
    return to_json(rows)[2:-2].replace(b"],[", b"\n").replace(b'"', b"") + b"\n"


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise PhnetError("a frame needs pandas; run: pip install 'phnet[pandas]'") from None
    return pandas
