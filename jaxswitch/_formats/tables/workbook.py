"""Excel workbooks. A formula counts by the value saved with it, and is never computed."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from ..._core.extras import require
from ..._core.wording import listing, quote, refusal
from ..limits import check_bytes, check_cells
from ..text import damage_explained, read_bytes
from .cells import Cell, as_cell
from .layout import LONGEST_TITLE, Row, find_header, sheet_from_rows
from .sheet import Origin, Sheet

_MOST_ROWS = 2**20  # Excel's own limit
_FORMAT = "an .xlsx workbook without a password"
# Programs that write formulas and can't compute them save a 0, and ask Excel to do better.
_STALE_VALUES = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def sheet_names(path: Path) -> list[str]:
    with _opened(path, values=True) as book:
        return [_name(page) for page in book.worksheets]


def read_workbook(path: Path, name: str, key: Sequence[str]) -> Sheet:
    """Read the sheet of this name, or else the only one with a header that has a name in `key`."""
    with _opened(path, values=False) as book:
        page = _choose_page(path, book.worksheets, name, key)
        origin = Origin(path.name, f"{path}, sheet {quote(page.title)}")
        rows, formulas = [], []
        for line, cells in _filled_rows(path, page):
            rows.append((line, list(map(_content, cells))))
            formulas += [(line, at) for at, cell in enumerate(cells) if cell.data_type == "f"]
    if formulas:
        rows = _computed_rows(path, origin, page.title, formulas)
    filled = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    return sheet_from_rows(origin, filled, key, rows_are_whole=False)


def _choose_page(path: Path, pages: list[Any], name: str, key: Sequence[str]) -> Any:
    if named := [page for page in pages if _name(page) == name]:
        return named[0]
    headers = [find_header(_top(path, page), key) for page in pages]
    keyed = [page for page, header in zip(pages, headers, strict=True) if header.has_key]
    filled = [page for page, header in zip(pages, headers, strict=True) if header.width]
    if not (candidates := keyed or filled):
        raise refusal(path, "the workbook is empty")
    if len(candidates) > 1:
        titles = listing([quote(page.title) for page in candidates])
        raise refusal(path, f"sheets {titles} could each hold the {name}; name one {name!r}")
    return candidates[0]


def _computed_rows(
    path: Path, origin: Origin, title: str, formulas: list[tuple[int, int]]
) -> list[Row]:
    """The page again, with saved values in place of its formulas."""
    with damage_explained(path, _FORMAT), zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        stale = any(_STALE_VALUES.search(archive.read(part)) for part in parts)
    with _opened(path, values=True) as book:
        rows = dict(_rows(path, book[title]))
    for line, at in formulas:
        if stale or (rows[line][at].value is None and rows[line][at].data_type != "str"):
            cause = "a formula here was never computed; open the file in a spreadsheet and save it"
            raise origin.refusal(cause, line)
    return [(line, list(map(_content, cells))) for line, cells in rows.items()]


def _top(path: Path, page: Any) -> list[Row]:
    rows = islice(_filled_rows(path, page), LONGEST_TITLE)
    return [(line, list(map(_content, cells))) for line, cells in rows]


def _filled_rows(path: Path, page: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    return (row for row in _rows(path, page) if any(cell.value is not None for cell in row[1]))


def _rows(path: Path, page: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    page.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    total = 0
    for line, cells in enumerate(page.iter_rows(), start=1):
        if line > _MOST_ROWS:
            raise refusal(path, f"a sheet has more than {_MOST_ROWS:,} rows, which is the limit")
        check_cells(path, total := total + len(cells))
        if cells:
            yield line, cells


def _content(cell: Any) -> Cell:
    if type(cell.value) is int and cell.value >= 0 and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))  # a 7 that is shown as 007
    return as_cell(cell.value)


def _name(page: Any) -> str:
    return page.title.strip().lower()


@contextlib.contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    openpyxl, data = require("openpyxl", "excel"), io.BytesIO(read_bytes(path))
    # openpyxl warns of the styles and extensions that it would lose on saving.
    with damage_explained(path, _FORMAT), warnings.catch_warnings(action="ignore"):
        # `zipfile` never inflates a part beyond the size that it declares.
        size = sum(part.file_size for part in zipfile.ZipFile(data).infolist())
        check_bytes(path, size, unpacked=True)
        yield openpyxl.load_workbook(data, read_only=True, data_only=values, keep_links=False)
