"""Finding a table among the rows of a page, which may have a title and empty rows and columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._core.wording import count
from ..limits import check_cells
from .cells import NUMBER, Cell, as_text
from .sheet import Origin, Sheet

LONGEST_TITLE = 20  # rows in which to look for the header

_SHORTEST_EDGE = 3  # cells
_UNNAMED = re.compile(r"Unnamed: \d+")  # what pandas makes of an empty name

Row = tuple[int, list[Cell]]  # its line and its cells, of which some are filled


class Header(NamedTuple):
    """A row that may be the header. The greatest is."""

    has_key: bool
    width: int
    height: int  # minus its index, so that the first of equals wins


def find_header(rows: Sequence[Row], key: Sequence[str]) -> Header:
    """The widest row that has one of the names in `key`, or else the widest row."""
    candidates = (
        Header(any(as_text(cell).lower() in key for cell in cells), _width(cells), -index)
        for index, (_, cells) in enumerate(rows[:LONGEST_TITLE])
    )
    return max(candidates, default=Header(False, 0, 0))


def sheet_from_rows(
    origin: Origin, rows: Sequence[Row], key: Sequence[str], *, rows_are_whole: bool
) -> Sheet:
    """Unless `rows_are_whole`, a row may leave out its last cells if they are empty."""
    if not rows:
        raise origin.refusal("it is empty")
    _, width, height = find_header(rows, key)
    title, ((header_line, header), *body) = rows[:-height], rows[-height:]
    for line, cells in title:
        filled = [as_text(cell) for cell in cells if cell != ""]
        if len(filled) >= min(width, _SHORTEST_EDGE) and any(map(NUMBER.fullmatch, filled)):
            cause = f"this looks like data, but the header is below it, in {origin.unit}"
            raise origin.refusal(f"{cause} {header_line}", line)
    for line, cells in body:
        if (rows_are_whole and len(cells) < width) or any(cell != "" for cell in cells[width:]):
            cause = f"this row has {count(len(cells), 'cell')}, but the header names {width}"
            raise origin.refusal(cause, line)

    check_cells(origin.place, len(body) * width)
    names = ["" if _UNNAMED.fullmatch(name) else name for name in map(as_text, header[:width])]
    columns = [[cells[at] if at < len(cells) else "" for _, cells in body] for at in range(width)]
    used = [at for at in range(width) if names[at] or any(cell != "" for cell in columns[at])]
    lines = [line for line, _ in body]
    return Sheet(
        origin, [names[at] for at in used], [columns[at] for at in used], lines, header_line
    )


def _width(cells: Sequence[Cell]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell != ""), default=0)
