"""`read`: find the file, and hand it to the reader for its format."""

import os
import warnings
from typing import Literal

from .case import Case, CaseWarning
from .edge_list import read_edge_list, read_folder
from .locating import locate
from .matpower.dc import dc_case
from .matpower.mat import read_mat
from .matpower.script import read_script
from .matpower.tables import Tables
from .wording import refusal

_MATPOWER_READERS = {".m": read_script, ".mat": read_mat}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read(
    path: str | os.PathLike[str],
    *,
    demands: str | os.PathLike[str] | Literal[False] | None = None,
    mismatch: Literal["reference", "generators"] = "reference",
    negative_reactance: Literal["magnitude", "refuse"] = "magnitude",
) -> Case:
    """Read a network and its demands.

    Args:
        path: a MATPOWER case (`.m` or `.mat`), a CSV file of edges, a folder that holds
            `edges.csv` and `demands.csv`, or the name of the bundled example, `"ieee118"`.
        demands: a CSV file of demands, with a column for each scenario. It replaces any demands
            that `path` holds. `False` reads CSV tables of edges alone, with zero demands.
        mismatch: who makes up the difference between a MATPOWER case's generation and its load:
            the reference bus, or all generators in proportion to their capacity.
        negative_reactance: whether a MATPOWER branch with negative reactance counts by its
            magnitude, or is an error.

    Raises:
        ValueError: a file is missing, malformed or ambiguous. The message names the file, the
            line and the cause.

    Each of the case's notes is also issued as a `CaseWarning`.

    >>> read("ieee118")
    Case 'ieee118': 118 nodes, 186 edges (117 fixed, 0 open today), 1 scenario
    """
    _check_choice("mismatch", mismatch, ("reference", "generators"))
    _check_choice("negative_reactance", negative_reactance, ("magnitude", "refuse"))
    source = locate(path)
    demands_file = None if demands is None or demands is False else locate(demands)
    is_matpower = is_matpower_case(path)
    balances = demands_file is None or demands_file.suffix.lower() in _MATPOWER_READERS
    if mismatch != "reference" and not (is_matpower and balances):
        raise ValueError("generators can share the mismatch only of a MATPOWER case's own demands")

    if is_matpower:
        case = dc_case(
            read_tables(source),
            demands_file=demands_file,
            share_mismatch=mismatch == "generators",
            refuse_negative=negative_reactance == "refuse",
        )
    elif source.is_dir():
        own = None if demands is False else source / "demands.csv"
        case = read_folder(source, demands_file or own)
    elif source.suffix.lower() not in _TABLE_SUFFIXES:
        raise refusal(source, "unknown format; give a .m, .mat or .csv file, or a folder")
    elif demands is None:
        raise refusal(
            source,
            "a table of edges needs a file of demands too (demands= or --demands); "
            "or give a folder that holds edges.csv and demands.csv",
        )
    else:
        case = read_edge_list(source, demands_file, name=source.stem)

    warn_of_notes(case)
    return case


def is_matpower_case(path: str | os.PathLike[str]) -> bool:
    source = locate(path)
    return source.suffix.lower() in _MATPOWER_READERS and not source.is_dir()


def needs_demands(path: str | os.PathLike[str]) -> bool:
    """Whether this holds edges alone."""
    source = locate(path)
    if source.is_dir():
        return not (source / "demands.csv").exists()
    return source.suffix.lower() in _TABLE_SUFFIXES


def read_tables(path: str | os.PathLike[str]) -> Tables:
    source = locate(path)
    if not is_matpower_case(source):
        raise refusal(source, "expected a MATPOWER case, which is a .m or .mat file")
    return _MATPOWER_READERS[source.suffix.lower()](source)


def warn_of_notes(case: Case) -> None:
    """Warn at the line that called the reader."""
    for note in case.notes:
        warnings.warn(f"{case.name}: {note}", CaseWarning, stacklevel=3)


def _check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}")
