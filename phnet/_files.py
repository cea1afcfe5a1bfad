"""Reads text as editors and spreadsheets save it, and writes files whole or not at all."""

import codecs
import os
import re
import shutil
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

from phnet._errors import ModelError, suggestion

FilePath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DIFFERS_BY_CODE_PAGE = re.compile(r"[^\x00-\x7f°±µ·\xa0]")


def as_path(path: FilePath) -> Path:
    try:
        return Path(path)
    except TypeError:
        raise ModelError(
            f"the path is of type {type(path).__name__}; give a file name, "
            "and check the order of the arguments"
        ) from None


def read_text(path: FilePath, *, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    text = _decode(read_bytes(path, max_bytes=max_bytes), as_path(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def read_bytes(path: FilePath, *, max_bytes: int = MAX_BYTES) -> bytes:
    file = as_path(path)
    try:
        size = file.stat().st_size
        too_large = size > max_bytes
        with file.open("rb") as stream:
            # A pipe has no size, so the read is bounded too.
            data = b"" if too_large else stream.read(size or max_bytes + 1)
    except FileNotFoundError:
        raise ModelError(f"{file}: there is no such file{_similar_file(file)}") from None
    except (OSError, ValueError) as error:
        raise ModelError(f"{file}: cannot read it: {_cause(error)}; check the path") from None
    if too_large or len(data) > max_bytes:
        raise ModelError(f"{file}: it is larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def check_destination(path: FilePath) -> None:
    """Refuse a path that cannot take a file, before long work is spent on it."""
    file = as_path(path)
    if not os.path.isdir(file.parent):
        raise ModelError(f"cannot write {file}: there is no folder {file.parent}; create it first")
    if os.path.isdir(file):
        raise ModelError(f"cannot write {file}: it is a folder; give a file name")


def write_atomically(path: FilePath, data: str | bytes | Iterable[str | bytes]) -> None:
    """Replace the file by `data` or its parts, with text as UTF-8.

    A failure leaves what was there before.
    """
    check_destination(path)
    file = as_path(path)
    parts = [data] if isinstance(data, str | bytes) else data
    content = (p.encode(errors="backslashreplace") if isinstance(p, str) else p for p in parts)
    try:
        if file.exists() and not file.is_file():
            # A pipe or a device such as /dev/stdout must be written to, not replaced.
            with file.open("wb") as stream:
                stream.writelines(content)
        else:
            _replace(Path(os.path.realpath(file)), content)
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot write {file}: {_cause(error)}; choose another path") from None


def _replace(file: Path, content: Iterable[bytes]) -> None:
    draft = file.with_name(f".phnet-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.writelines(content)
            stream.flush()
            os.fsync(stream.fileno())
        if file.exists():
            shutil.copymode(file, draft)
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _similar_file(file: Path) -> str:
    try:
        remedy = suggestion(file.name, os.listdir(file.parent))
    except OSError:
        remedy = ""
    return remedy if remedy.endswith("?") else "; check the path"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def _decode(data: bytes, file: Path) -> str:
    marked = _marked_encoding(data)
    encoding = marked or "utf-8"
    guess = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if marked:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise _undecodable(file, line) from None
        text, guess = _decode_by_line(data, file)
    if "\0" in text:
        raise ModelError(f"{file}: this is not a text file; save it as plain text in UTF-8")
    if guess:
        warnings.warn(guess, UnicodeWarning, stacklevel=3)
    return text


def _decode_by_line(data: bytes, file: Path) -> tuple[str, str | None]:
    """The text, and its first guess. Two editors can leave two encodings in one file."""
    lines, guess = [], None
    for number, line in enumerate(data.splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
            continue
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
        if "\N{REPLACEMENT CHARACTER}" in lines[-1]:
            raise _undecodable(file, number)
        if not guess and (letter := _DIFFERS_BY_CODE_PAGE.search(lines[-1])):
            guess = (
                f"{file}:{number}: this is not UTF-8 and was read as Windows-1252, "
                f"which gives '{letter[0]}' here; if that is wrong, save the file as UTF-8"
            )
    return "".join(lines), guess


def _undecodable(file: Path, line: int) -> ModelError:
    return ModelError(f"{file}:{line}: this is not text in a known encoding; save it as UTF-8")
