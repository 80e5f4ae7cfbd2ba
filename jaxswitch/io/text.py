"""A file as bytes, or as text in whichever encoding it was saved."""

import codecs
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .wording import refusal

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Text(NamedTuple):
    content: str
    guessed_encoding: bool


def check_file(path: Path) -> os.stat_result:
    with _explained(path):
        return path.stat()


def read_bytes(path: Path) -> bytes:
    with _explained(path):
        return path.read_bytes()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise refusal(path, "there is no such file") from error
    except OSError as error:
        raise refusal(path, f"it cannot be read ({error.strerror})") from error


def read_text(path: Path) -> Text:
    """Decode a file, and end its lines with `\\n` whichever system saved it."""
    data = read_bytes(path)
    encoding = _marked_encoding(data)
    try:
        content, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise refusal(path, f"this {encoding.upper()} file is damaged or truncated") from error
        content, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in content:
        raise refusal(path, "this is not a text file")
    content = content.lstrip("\ufeff").removesuffix("\x1a")  # DOS marks the end of a file
    if not content or content.isspace():
        raise refusal(path, "the file is empty")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), guessed)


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
