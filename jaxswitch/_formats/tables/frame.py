"""pandas DataFrames and Series, whose index counts as their first column."""

import sys
from typing import Any

import numpy as np

from .cells import Column, as_cell, as_text
from .sheet import Origin, Sheet


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a frame has imported it
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def read_frame(frame: Any, name: str) -> Sheet:
    origin = Origin(f"the DataFrame of {name}", f"the DataFrame of {name}")
    if frame.ndim == 1:
        frame = frame.to_frame("demand" if frame.name is None else frame.name)
    if frame.columns.nlevels > 1:
        raise origin.refusal("its columns have several levels of names; keep one")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    # An index made with `drop=False` repeats a column.
    index = [(level.name, level) for level in levels if level.name not in frame.columns]
    columns = [*index, *frame.items()]
    header = [as_text(as_cell(title)) for title, _ in columns]
    return Sheet(origin, header, [_column(values) for _, values in columns], range(len(frame)))


def _column(values: Any) -> Column:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return values.to_numpy(copy=True)
    cells = zip(values.astype(object), values.isna(), strict=True)
    return ["" if missing else as_cell(value) for value, missing in cells]
