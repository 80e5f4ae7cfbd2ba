"""Parquet files, with the index that pandas may have saved in them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.extras import require
from ..limits import check_bytes, check_cells
from ..text import damage_explained, read_bytes
from .cells import Column, as_cell, tidy
from .sheet import Origin, Sheet

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def read_parquet(path: Path) -> Sheet:
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    data = arrow.py_buffer(read_bytes(path))
    with damage_explained(path, "a Parquet file"):
        metadata = parquet.read_metadata(arrow.BufferReader(data))
        _check_size(path, metadata)
        # As dictionaries, so that a long text in a million rows is held once.
        leaves = range(metadata.num_columns)
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=leaves)
        table = file.read(use_threads=False)
        table.validate(full=True)
        columns = [
            (name, _column(arrow, values))
            for name, values in zip(table.column_names, table.columns, strict=True)
        ]
        columns = _index_first(columns, table.schema.pandas_metadata or {}, table.num_rows)
    header = ["" if _UNNAMED_INDEX.fullmatch(name) else tidy(name) for name, _ in columns]
    origin = Origin(path.name, str(path))
    return Sheet(origin, header, [cells for _, cells in columns], range(table.num_rows))


def _check_size(path: Path, metadata: Any) -> None:
    check_cells(path, metadata.num_rows * max(1, metadata.num_columns))
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    check_cells(path, sum(max(0, group.num_rows) * group.num_columns for group in groups))
    check_bytes(path, sum(max(0, group.total_byte_size) for group in groups), unpacked=True)


def _column(arrow: Any, values: Any) -> Column:
    kind = values.type
    if arrow.types.is_floating(kind) or (arrow.types.is_integer(kind) and not values.null_count):
        return values.to_numpy()
    if not arrow.types.is_dictionary(kind):
        return list(map(as_cell, values.to_pylist()))
    cells = []
    for chunk in values.chunks:
        words = list(map(as_cell, chunk.dictionary.to_pylist()))
        cells += ["" if code is None else words[code] for code in chunk.indices.to_pylist()]
    return cells


def _index_first(
    columns: list[tuple[str, Column]], pandas: dict[str, Any], num_rows: int
) -> list[tuple[str, Column]]:
    """pandas saves its index last, or, if that is a range, only as a description."""
    index = pandas.get("index_columns", [])
    ranges = [
        (str(level["name"] or ""), range(level["start"], level["stop"], level["step"]))
        for level in index
        if isinstance(level, dict)
    ]
    # Another program may have dropped rows and kept the description.
    made = [(name, np.array(steps, np.int64)) for name, steps in ranges if len(steps) == num_rows]
    return [*made[:1], *sorted(columns, key=lambda column: column[0] not in index)]
