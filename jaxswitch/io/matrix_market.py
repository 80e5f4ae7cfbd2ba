"""An adjacency matrix or a Laplacian in a Matrix Market file. Nodes count from 1, as there."""

import dataclasses
import re
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from jaxtyping import Int

from .._core.wording import count, quote, refusal
from .._formats.case import Case, CaseWarning
from .._formats.limits import check_cells, check_nodes
from .._formats.tables.sheet import Origin, Sheet
from .._formats.text import read_text
from ..adapters.sparse import from_scipy

_BANNER = re.compile(
    r"%%?MatrixMarket\s+matrix\s+coordinate\s+(real|integer|pattern)\s+(general|symmetric)", re.I
)
_SIZES = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", re.A)
_COLUMNS = ["row", "column", "value"]


def read_matrix_market(path: Path) -> Case:
    matrix = _read_matrix(path)
    try:
        with warnings.catch_warnings(action="ignore", category=CaseWarning):  # `read` warns
            case = from_scipy(matrix)
    except ValueError as error:
        raise refusal(path, f"{error} (Rows and columns count from 0 here.)") from error
    nodes = tuple(range(1, len(case.node_labels) + 1))
    ends = tuple((int(start) + 1, int(end) + 1) for start, end in case.edge_ends)
    return dataclasses.replace(
        case,
        name=path.stem,
        node_labels=nodes,
        node_of={label: node for node, label in enumerate(nodes)},
        edge_labels=tuple(f"{start}-{end}" for start, end in ends),
        edge_ends=ends,
    )


def _read_matrix(path: Path) -> sp.coo_array:
    content = read_text(path).content
    check_cells(path, len(_COLUMNS) * content.count("\n"))
    first, *lines = map(str.strip, content.split("\n"))
    if not (banner := _BANNER.fullmatch(first)):
        expected = "'%%MatrixMarket matrix coordinate', real, integer or pattern, and general or"
        raise refusal(path, f"expected {expected} symmetric; found {quote(first)}", 1)
    filled = [(number, line) for number, line in enumerate(lines, 2) if line[:1] not in ("", "%")]
    size, num_entries = _sizes(path, *(filled or [(1, "")])[0])
    if len(entries := filled[1:]) != num_entries:
        cause = f"it declares {num_entries:,} entries and has {len(entries):,}; is it truncated?"
        raise refusal(path, cause, filled[0][0])

    sheet = _entries(path, entries, 2 if banner[1].lower() == "pattern" else 3)
    numbers = sheet.numbers(range(len(sheet.header)))
    ends = [_indices(sheet, column, numbers[column], size) for column in (0, 1)]
    values = numbers.get(2, np.ones(len(sheet)))
    sheet.check(2, np.isfinite(values), "must be finite")
    if banner[2].lower() == "symmetric":
        ends = [np.minimum(*ends), np.maximum(*ends)]
    is_first = np.zeros(len(sheet), bool)
    is_first[np.unique(ends[0] * size + ends[1], return_index=True)[1]] = True
    if not is_first.all():  # some programs add such entries up, and others keep one
        raise sheet.refusal("this entry repeats an earlier one", int(np.argmin(is_first)))
    return sp.coo_array((values, tuple(ends)), shape=(size, size))


def _sizes(path: Path, number: int, line: str) -> tuple[int, int]:
    if not (match := _SIZES.fullmatch(line)):
        cause = f"expected the numbers of rows, columns and entries; found {quote(line)}"
        raise refusal(path, cause, number)
    rows, columns, entries = map(int, match.groups())
    if rows != columns:
        raise refusal(path, f"the matrix must be square, but is {rows:,} by {columns:,}", number)
    check_nodes(path, rows)
    return rows, entries


def _entries(path: Path, entries: list[tuple[int, str]], width: int) -> Sheet:
    columns: list[list[str]] = [[] for _ in range(width)]
    for number, line in entries:
        if len(cells := line.split(maxsplit=2 * width)) != width:
            raise refusal(path, f"expected {count(width, 'number')}; found {quote(line)}", number)
        for column, cell in zip(columns, cells, strict=True):
            column.append(cell)
    origin, lines = Origin(path.name, str(path), "line"), [number for number, _ in entries]
    return Sheet(origin, _COLUMNS[:width], [*columns], lines)


def _indices(sheet: Sheet, column: int, values: np.ndarray, size: int) -> Int[np.ndarray, " rows"]:
    valid = (values >= 1) & (values <= size) & (values == np.floor(values))
    sheet.check(column, valid, f"must be a whole number from 1 to {size:,}")
    return values.astype(np.int64) - 1
