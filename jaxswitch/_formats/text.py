"""A file as bytes, or as text in whichever encoding it was saved."""

import codecs
import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .._core.wording import quote, refusal
from .limits import check_bytes, check_lines, check_words

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_GUESS = "cp1252"


class Text(NamedTuple):
    content: str
    guessed_encoding: bool


def check_file(path: Path) -> os.stat_result:
    """A pipe or a device has no size to check, and may never end."""
    with _explained(path):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise refusal(path, "this is not a regular file")
    return status


def read_bytes(path: Path) -> bytes:
    check_bytes(path, check_file(path).st_size)
    with _explained(path):
        return path.read_bytes()


def read_text(path: Path, *, delimiters: str = "", errors: str = "replace") -> Text:
    """Decode a file, and end its lines with `\\n` whichever system saved it.

    Args:
        delimiters: of a table that counts its own cells. In other files each word counts as one.
        errors: what becomes of bytes that a guessed encoding lacks.
    """
    content, encoding = decode(path, read_bytes(path), errors=errors)
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise refusal(path, "this is not a text file: it holds a NUL character", line)
    content = content.lstrip("\ufeff").removesuffix("\x1a")  # DOS marks the end of a file
    if not content or content.isspace():
        raise refusal(path, "the file is empty")
    content = content.replace("\r\n", "\n").replace("\r", "\n")
    if not delimiters:
        check_words(path, content)
    if path.suffix.lower() != ".json":  # whose tables are one line each
        check_lines(path, content, delimiters)
    return Text(content, encoding == _GUESS)


def decode(path: Path, data: bytes, *, errors: str) -> tuple[str, str]:
    """Every character, marks included, and the encoding. `errors` applies if that is a guess."""
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or "utf-8"), marked or "utf-8"
    except UnicodeDecodeError as error:
        if marked is not None:
            raise refusal(path, f"this {marked.upper()} file is damaged or truncated") from error
        return data.decode(_GUESS, errors), _GUESS


@contextlib.contextmanager
def damage_explained(path: Path, kind: str) -> Iterator[None]:
    """Other libraries report a bad file through many unrelated types, and without its name."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ImportError) or str(error).startswith(str(path)):
            raise
        cause = f"this is damaged, or is not {kind} ({quote(str(error) or repr(error), 200)})"
        raise refusal(path, cause) from error


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Our formats begin in ASCII, which unmarked UTF-16 interleaves with zeros.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return None


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise refusal(path, "there is no such file") from error
    except OSError as error:
        raise refusal(path, f"it cannot be read ({error.strerror})") from error
