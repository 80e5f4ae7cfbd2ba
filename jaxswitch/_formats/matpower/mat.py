"""The tables of a `.mat` file, which holds a struct or loose variables."""

from pathlib import Path

import numpy as np

from ..._core.wording import listing, quote, refusal
from .matfile import MatFile
from .tables import Tables, collect_tables


def read_mat(path: Path) -> Tables:
    return mat_tables(MatFile(path))


def mat_tables(file: MatFile) -> Tables:
    with np.errstate(invalid="ignore"):  # the models check each value that they use
        fields = {
            name: None if values is None else values.astype(np.float64)
            for name, values in case_fields(file).items()
        }
    return collect_tables(file.path, fields, {})


def case_fields(file: MatFile) -> dict[str, np.ndarray | None]:
    """The fields of the one case in a file, as views of it."""
    structs = [name for name in file.struct_sizes if f"{name}.bus" in file.variables]
    cases = [*map(quote, structs), *(["loose variables"] if "bus" in file.variables else [])]
    if len(cases) > 1 or any(file.struct_sizes[name] > 1 for name in structs):
        raise refusal(file.path, f"it holds several cases ({listing(cases)}); save one on its own")
    prefix = f"{structs[0]}." if structs else ""
    return {
        name.removeprefix(prefix): values
        for name, values in file.variables.items()
        if name.startswith(prefix)
    }
