"""A CSV file as named columns of text, numbers and flags, however a spreadsheet saved it."""

import csv
import dataclasses
import functools
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float

from .text import read_text
from .wording import count, listing, quote, refusal

_DELIMITERS = "\t,;|"  # a table of one column takes the first, which leaves its commas alone
_LONGEST_TITLE = 20  # rows above the header
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.I | re.A)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?")
# Text that begins with a letter, unless it is a program's word for a missing or boundless number.
_REMARK = re.compile(r"(?!(nan|n/?a|null|none|inf|infinity)$)[^\W\d_]\D*", re.I)
_FLAGS = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "y"], True),
    **dict.fromkeys(["0", "0.0", "false", "no", "n"], False),
}


@dataclasses.dataclass(frozen=True)
class Sheet:
    """The rows below a header, each as wide as it, with the lines that they came from."""

    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    notes: tuple[str, ...]

    def refusal(self, cause: str, row: int | None = None) -> ValueError:
        """An error at a row, or else at the header."""
        return refusal(self.path, cause, self.header_line if row is None else self.lines[row])

    def cell_refusal(self, row: int, column: int, cause: str) -> ValueError:
        cell = self.rows[row][column]
        content = quote(cell) if cell else "an empty cell"
        return self.refusal(f"{content} in column {quote(self.header[column])} {cause}", row)

    def find(self, names: Sequence[str]) -> int | None:
        """The column that goes by one of these names, if any does."""
        found = [column for column, name in enumerate(self.header) if name.lower() in names]
        if len(found) > 1:
            rivals = " and ".join(quote(self.header[column]) for column in found)
            raise self.refusal(f"columns {rivals} give the same thing; keep one")
        return found[0] if found else None

    def require(self, names: Sequence[str]) -> int:
        column = self.find(names)
        if column is None:
            present = listing([quote(name) for name in self.header])
            raise self.refusal(f"no column is named {_alternatives(names)}; found {present}")
        return column

    def check(self, column: int, valid: Bool[np.ndarray, " rows"], cause: str) -> None:
        """Refuse the first cell that is not valid."""
        if not valid.all():
            raise self.cell_refusal(int(np.argmin(valid)), column, cause)

    def texts(self, column: int) -> list[str]:
        cells = [row[column] for row in self.rows]
        self.check(column, np.array([bool(cell) for cell in cells]), "must be filled in")
        return cells

    def holds_remarks(self, column: int) -> bool:
        """Whether a column holds only words, so that it can't be numbers badly written."""
        cells = [row[column] for row in self.rows if row[column]]
        return bool(cells) and all(map(_REMARK.fullmatch, cells))

    def flags(self, column: int) -> Bool[np.ndarray, " rows"]:
        cells = [row[column].lower() for row in self.rows]
        known = np.array([cell in _FLAGS for cell in cells])
        self.check(column, known, "must be 1 or 0, yes or no, true or false")
        return np.array([_FLAGS[cell] for cell in cells])

    def numbers(self, column: int, *, empty: str = "") -> Float[np.ndarray, " rows"]:
        """A column of numbers, never NaN, reading `empty` in place of an empty cell."""
        cells = [row[column].replace("−", "-") or empty for row in self.rows]
        numeric = np.array([_NUMBER.fullmatch(cell) is not None for cell in cells])
        grouped = np.array([_GROUPED.fullmatch(cell) is not None for cell in cells])
        self.check(column, numeric | ~grouped, "has thousands separators; save it without them")
        self.check(column, numeric, "is not a number")
        for mark in ".,":
            marked = np.array([mark in cell for cell in cells])
            if marked.any() and self._decimal_marks != {mark}:
                doubt = f"is ambiguous: {mark!r} could mark decimals or thousands in this file"
                self.check(column, ~marked, f"{doubt}; save it with plain commas and points")
        return np.array([float(cell.replace(",", ".")) for cell in cells])

    @functools.cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some number here uses for decimals beyond doubt, as `1,234` does not."""
        cells = (cell.replace("−", "-") for row in self.rows for cell in row)
        marks = {
            mark
            for cell in cells
            if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
            for mark in ",."
            if mark in cell
        }
        # Semicolons come from the countries in which 1.234 may be over a thousand.
        return marks or (set() if self.delimiter == ";" else {"."})


def read_sheet(path: Path, key: Sequence[str]) -> Sheet:
    """Read the table whose header has a column with one of the names in `key`."""
    content, guessed_encoding = read_text(path)
    delimiter, header_line = _find_header(path, content, key)
    (_, header), *body = (row for row in _rows(path, content, delimiter) if row[0] >= header_line)
    if not body:
        raise refusal(path, "there are no rows below the header", header_line)
    width = max(column for column, name in enumerate(header) if name) + 1
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            cause = f"this row has {count(len(cells), 'cell')}, but the header names {width}"
            raise refusal(path, cause, line)
    guess = f"{path.name} is not UTF-8, so its names were read as Windows-1252."
    return Sheet(
        path=path,
        delimiter=delimiter,
        header=header[:width],
        header_line=header_line,
        rows=[cells[:width] for _, cells in body],
        lines=[line for line, _ in body],
        notes=(guess,) if guessed_encoding else (),
    )


def _find_header(path: Path, content: str, key: Sequence[str]) -> tuple[str, int]:
    """The delimiter is the one under which a header appears, so nothing is guessed from data."""
    lines = content.split("\n")
    filled = ((number, line) for number, line in enumerate(lines, start=1) if line.strip())
    top = list(islice(filled, _LONGEST_TITLE))
    for number, line in top:
        splits = {
            mark: [_tidy(cell).strip('"') for cell in line.split(mark)] for mark in _DELIMITERS
        }
        for delimiter, cells in splits.items():
            if any(cell.lower() in key for cell in cells):
                return delimiter, number
        if any(len(cells) > 1 and any(map(_NUMBER.fullmatch, cells)) for cells in splits.values()):
            break  # this is data, which must not be skipped as if it were a title
    cause = f"expected a header with a column named {_alternatives(key)}; found {quote(top[0][1])}"
    raise refusal(path, cause, top[0][0])


def _rows(path: Path, content: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the line on which it starts."""
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for row in reader:
            cells = [_tidy(cell) for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(path, f"this row is not valid CSV ({error})", line) from error


def _tidy(cell: str) -> str:
    # An accented letter has two spellings in Unicode, which must not become two nodes.
    # Nor must a space that doesn't break, which text pasted from a document brings along.
    return unicodedata.normalize("NFC", cell.strip().replace("\xa0", " "))


def _alternatives(names: Sequence[str]) -> str:
    return " or ".join(repr(name) for name in names)
