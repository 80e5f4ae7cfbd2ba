"""A case from CSV tables of edges, demands and capacities."""

import dataclasses
from itertools import chain
from pathlib import Path

import numpy as np
from jaxtyping import Float

from ..network import Network
from .balancing import Demands, Nodes
from .case import Case, Label
from .demands import read_demands
from .labels import lookalike_notes, read_labels, read_unique_labels
from .sheet import Sheet, read_sheet
from .wording import count, named, quote, refusal

_SOURCE = ("source", "from", "bus0")
_TARGET = ("target", "to", "bus1")
_WEIGHT = ("weight", "reactance", "resistance")
_NAME, _FIXED, _CLOSED, _CAPACITY = ("name",), ("fixed",), ("closed",), ("capacity",)
_GAMMA = ("gamma",)
_EDGE_COLUMNS = _SOURCE + _TARGET + _WEIGHT + _NAME + _FIXED + _CLOSED + _CAPACITY + _GAMMA


def read_folder(folder: Path, demands_file: Path | None) -> Case:
    """Read `edges.csv` and, if it is there, `capacities.csv`."""
    case = read_edge_list(folder / "edges.csv", demands_file, name=folder.resolve().name)
    path = folder / "capacities.csv"
    if not path.exists():
        return case
    if case.capacities is not None:
        raise refusal(path, "edges.csv has capacities too; keep them in one place")
    sheet = read_sheet(path, _CAPACITY)
    if len(sheet.header) > 1:
        # Rows are matched by position, which a column of names would seem to override.
        raise sheet.refusal("expected only a 'capacity' column, in the order of edges.csv")
    if len(sheet.rows) != len(case.edge_labels):
        rows, edges = count(len(sheet.rows), "row"), count(len(case.edge_labels), "edge")
        raise refusal(path, f"it has {rows} for {edges}; write inf for an edge without a limit")
    return dataclasses.replace(case, capacities=_capacities(sheet))


def read_edge_list(path: Path, demands_file: Path | None, *, name: str) -> Case:
    sheet = read_sheet(path, _SOURCE)
    sources = read_labels(sheet, sheet.require(_SOURCE))
    targets = read_labels(sheet, sheet.require(_TARGET))
    ends = tuple(zip(sources, targets, strict=True))
    node_of = {label: node for node, label in enumerate(_node_order(ends))}
    names, fixed, closed = sheet.find(_NAME), sheet.find(_FIXED), sheet.find(_CLOSED)
    network = Network.from_edges(
        np.array([node_of[label] for label in sources]),
        np.array([node_of[label] for label in targets]),
        _weights(sheet),
        fixed=None if fixed is None else sheet.flags(fixed),
        num_nodes=len(node_of),
    )
    if demands_file is None:
        demands = Demands(np.zeros(len(node_of)), ("none",), ())
    else:
        demands = read_demands(demands_file, Nodes(node_of, np.asarray(network.component)))

    notes = [*sheet.notes, *lookalike_notes(node_of), *demands.notes]
    if unknown := [quote(title) for title in sheet.header if title.lower() not in _EDGE_COLUMNS]:
        notes.append(f"Ignored {named('column', unknown)} of {path.name}.")
    rows = range(1, len(ends) + 1)
    return Case(
        name=name,
        network=network,
        demands=demands.values,
        notes=tuple(notes),
        closed=np.ones(len(ends), bool) if closed is None else sheet.flags(closed),
        capacities=_capacities(sheet),
        node_labels=tuple(node_of),
        edge_labels=tuple(rows if names is None else read_unique_labels(sheet, names)),
        scenario_labels=demands.labels,
        node_of=node_of,
        edge_ends=ends,
        fused=np.zeros(len(ends), bool),
        gamma=_gamma(sheet),
    )


def _node_order(ends: tuple[tuple[Label, Label], ...]) -> list[Label]:
    """Numbers ascend, so that nodes 0 to n − 1 keep their indices. Names come as they appear."""
    labels = list(dict.fromkeys(chain.from_iterable(ends)))
    return sorted(labels) if all(isinstance(label, int) for label in labels) else labels


def _weights(sheet: Sheet) -> Float[np.ndarray, " edges"]:
    column = sheet.require(_WEIGHT)
    values = sheet.numbers(column)
    sheet.check(column, np.isfinite(values) & (values > 0), "must be positive and finite")
    sheet.check(column, values >= np.finfo(float).tiny, "is too small to compute with")
    return values if sheet.header[column].lower() == "weight" else 1 / values


def _gamma(sheet: Sheet) -> Float[np.ndarray, " edges"] | None:
    column = sheet.find(_GAMMA)
    if column is None:
        return None
    values = sheet.numbers(column)
    sheet.check(column, np.isfinite(values) & (values >= 0), "must be finite and not negative")
    return values


def _capacities(sheet: Sheet) -> Float[np.ndarray, " edges"] | None:
    column = sheet.find(_CAPACITY)
    if column is None:
        return None
    values = sheet.numbers(column, empty="inf")
    sheet.check(column, values > 0, "must be positive; write inf for an edge without a limit")
    return values if np.isfinite(values).any() else None
