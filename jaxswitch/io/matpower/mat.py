"""The tables of a `.mat` file, which holds a struct or loose variables."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..text import read_bytes
from ..wording import listing, refusal
from .tables import Matrix, Tables, collect_tables


def load_variables(path: Path) -> dict[str, Any]:
    data = io.BytesIO(read_bytes(path))
    try:
        return scipy.io.loadmat(data)
    except NotImplementedError as error:
        raise refusal(path, "MAT-files of version 7.3 are not read; save it with -v7") from error
    except Exception as error:  # SciPy reports damage through many unrelated types
        raise refusal(path, "this is a truncated or damaged MAT-file, or none at all") from error


def read_mat(path: Path) -> Tables:
    variables = load_variables(path)
    cases = {
        name: {field: struct[field] for field in value.dtype.names}
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ())
        for struct in value.flat[:1]
    }
    if "bus" in variables:
        cases["loose variables"] = variables
    if len(cases) > 1 or any(np.size(variables.get(name, 0)) > 1 for name in cases):
        raise refusal(path, f"it holds several cases ({listing(cases)}); save one on its own")
    fields = next(iter(cases.values()), {})
    return collect_tables(path, {name: _matrix(value) for name, value in fields.items()}, {})


def _matrix(value: object) -> Matrix | None:
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        return value.astype(np.float64)
    return None
