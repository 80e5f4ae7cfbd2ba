"""Demands too many to load, whose rows are made when they are asked for."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from jaxtyping import Float, Int

_CHUNK_ENTRIES = 2**18


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """A read-only array of shape `(scenarios, nodes)` that holds none of its rows.

    Indexing gives NumPy arrays, and costs the rows that it selects. `np.asarray` loads them all.
    """

    shape: tuple[int, int]
    make_rows: Callable[[Int[np.ndarray, " rows"]], Float[np.ndarray, "rows nodes"]]

    ndim = 2
    dtype = np.dtype(np.float64)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Float[np.ndarray, "..."]:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if first is Ellipsis or first is None:
            return np.asarray(self)[index]
        rows = self._positions(first)
        values = np.empty((rows.size, self.shape[1]))
        for chunk in chunks(values.shape):
            values[chunk] = self.make_rows(rows.ravel()[chunk])
        # NumPy treats the rest of an index differently after a slice and after an array.
        made = slice(None) if isinstance(first, slice) else np.arange(rows.size).reshape(rows.shape)
        return values[(made, *rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("scenarios are made on demand, so there is no array to share")
        return self[:].astype(dtype or self.dtype, copy=False)

    def __repr__(self) -> str:
        return f"Scenarios(shape={self.shape})"

    def _positions(self, index: Any) -> Int[np.ndarray, "..."]:
        if isinstance(index, slice):
            return np.arange(*index.indices(len(self)))
        rows = np.asarray(index)
        if rows.dtype == bool and rows.shape == (len(self),):
            return np.flatnonzero(rows)
        if rows.size and rows.dtype.kind not in "iu":
            raise IndexError("scenarios are indexed by integers, a slice or a mask of the rows")
        if np.any((rows < -len(self)) | (rows >= len(self))):
            raise IndexError(f"an index is out of range for {len(self):,} scenarios")
        return rows.astype(int) % len(self)


def chunks(shape: tuple[int, ...]) -> Iterator[slice]:
    """Slices of the rows of an array, each a few megabytes at most, or else one row."""
    step = max(1, _CHUNK_ENTRIES // shape[1])
    return (slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step))
