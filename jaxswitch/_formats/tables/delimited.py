"""CSV and its kin, however a spreadsheet saved them."""

import csv
import dataclasses
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from ..._core.wording import refusal
from ..limits import check_cells
from ..text import read_text
from .cells import tidy
from .layout import LONGEST_TITLE, Header, Row, find_header, sheet_from_rows
from .sheet import Origin, Sheet

_DELIMITERS = "\t;|,"  # a table of one column takes the first, which leaves its commas alone
_LINE = re.compile(r"\S[^\n]*|\t[^\n]*")


def read_delimited(path: Path, key: Sequence[str]) -> Sheet:
    content, guessed_encoding = read_text(path)
    if guessed_encoding:
        _check_guess(path, content)
    check_cells(path, max(map(content.count, _DELIMITERS)) + content.count("\n"))
    delimiter = _find_delimiter(content, key)
    rows = list(_rows(path, content, delimiter))
    guess = f"{path.name} is not UTF-8, so its names were read as Windows-1252."
    return dataclasses.replace(
        sheet_from_rows(Origin(path.name, str(path), "line"), rows, key, rows_are_whole=True),
        # Semicolons come from the countries in which 1.234 may be over a thousand.
        point_is_decimal=delimiter != ";",
        notes=(guess,) if guessed_encoding else (),
    )


def _check_guess(path: Path, content: str) -> None:
    """Under a wrong guess, two names could become one, or one name two."""
    for number, line in enumerate(content.split("\n"), start=1):
        if "\ufffd" in line or not line.encode("cp1252").decode("utf-8", "ignore").isascii():
            cause = "the file is neither all UTF-8 nor all Windows-1252; save it as UTF-8"
            raise refusal(path, cause, number)


def _find_delimiter(content: str, key: Sequence[str]) -> str:
    """The delimiter is the one under which the best header appears."""
    top = [match[0] for match in islice(_LINE.finditer(content), LONGEST_TITLE)]

    def header(mark: str) -> Header:
        return find_header(
            [(0, [tidy(tidy(cell).strip('"')) for cell in line.split(mark)]) for line in top], key
        )

    return max(_DELIMITERS, key=header)


def _rows(path: Path, content: str, delimiter: str) -> Iterator[Row]:
    """Each row that is not blank, with the line on which it starts."""
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for row in reader:
            if any(cells := list(map(tidy, row))):
                yield line, cells  # type: ignore[misc]
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(path, f"this row is not valid CSV ({error})", line) from error
