"""A table of demands: a row for each node, and a column for each scenario."""

from collections import Counter
from pathlib import Path

import numpy as np

from .balancing import Demands, Nodes, rounding_note, spread_rounding, sum_by
from .labels import as_label, read_unique_labels
from .npy import read_npy
from .sheet import Sheet, read_sheet
from .wording import named, quote, refusal

_NODE = ("node", "bus")


def read_demands(path: Path, nodes: Nodes) -> Demands:
    """Read demands that balance on each component. Those of fused buses add up."""
    if path.suffix.lower() == ".npy":
        return read_npy(path, nodes)
    if path.suffix.lower() in (".m", ".mat"):
        raise refusal(path, "a MATPOWER table of changes applies only to a MATPOWER case")
    node_of = nodes.node_of
    sheet = read_sheet(path, _NODE)
    key = sheet.require(_NODE)
    columns = _scenario_columns(sheet, key)
    buses = read_unique_labels(sheet, key)
    sheet.check(key, np.array([bus in node_of for bus in buses]), "is not in the network")

    notes = list(sheet.notes)
    if remarks := sorted(set(range(len(sheet.header))) - {key, *columns}):
        titles = named("column", [quote(sheet.header[column]) for column in remarks])
        notes.append(f"Ignored {titles} of {path.name}, with words and no numbers.")
    listed = set(buses)
    if absent := [bus for bus in node_of if bus not in listed]:
        notes.append(f"{path.name} has no row for {named('node', absent)}; the demand is zero.")

    cells = np.stack([sheet.numbers(column) for column in columns])
    for column, row in zip(columns, cells, strict=True):
        sheet.check(column, np.isfinite(row), "must be finite")
    demands = sum_by(np.array([node_of[bus] for bus in buses]), cells, len(nodes.component))
    names = [f"column {quote(sheet.header[column])}" for column in columns]
    demands, rounded = spread_rounding(path, nodes, demands, names)
    if rounded.any():
        notes.append(rounding_note(", ".join(np.array(names)[rounded])))
    return Demands(
        values=demands if len(demands) > 1 else demands[0],
        labels=tuple(as_label(sheet.header[column]) for column in columns),
        notes=tuple(notes),
    )


def _scenario_columns(sheet: Sheet, key: int) -> list[int]:
    if "" in sheet.header:
        raise sheet.refusal(f"column {sheet.header.index('') + 1} has no name")
    name, uses = Counter(map(as_label, sheet.header)).most_common(1)[0]
    if uses > 1:
        raise sheet.refusal(f"{uses} columns are named {quote(str(name))}")
    others = (column for column in range(len(sheet.header)) if column != key)
    columns = [column for column in others if not sheet.holds_remarks(column)]
    if not columns:
        raise sheet.refusal("there is no column of demands")
    return columns
