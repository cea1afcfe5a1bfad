"""Results as CSV text and as pandas frames."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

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


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise PhnetError("a frame needs pandas; run: pip install 'phnet[pandas]'") from None
    return pandas
