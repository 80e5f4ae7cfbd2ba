"""Short summaries of results, for `repr`."""

from collections import Counter
from typing import Any

import jax
import numpy as np

from .status import Status


def summarise(result: Any, formats: dict[str, str]) -> str:
    """The named fields and the status. A batch shows each field's range."""
    name = type(result).__name__
    if not all(map(_is_visible, jax.tree.leaves(result))) or result.status is None:
        return f"{name}(status={result.status!r}, ...)"
    status = np.asarray(result.status)
    parts = [f"scenarios={status.shape}"] if status.ndim else []
    parts += [f"{field}={_span(getattr(result, field), spec)}" for field, spec in formats.items()]
    counts = Counter(Status(code).name for code in status.flat)
    tally = [label if len(counts) == 1 else f"{count} {label}" for label, count in counts.items()]
    return f"{name}({', '.join(parts)}, status={' + '.join(tally)})"


def _is_visible(value: Any) -> bool:
    is_array = isinstance(value, jax.Array | np.ndarray | np.generic)
    return is_array and not isinstance(value, jax.core.Tracer)


def _span(values: Any, spec: str) -> str:
    values = np.asarray(values)
    values = values[~np.isnan(values)]
    if values.size == 0:
        return "nan"
    low, high = format(values.min(), spec), format(values.max(), spec)
    return low if low == high else f"{low} to {high}"
