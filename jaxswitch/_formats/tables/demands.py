"""A table of demands, with a row for each node and a column for each scenario, or the reverse."""

from collections import Counter
from collections.abc import Container, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from ..._core.wording import listing, named, quote, refusal
from ..balancing import Demands, Nodes, rounding_note, spread_rounding, sum_by
from ..case import Label
from ..limits import check_cells
from ..npy import read_npy
from .cells import NUMBER
from .labels import Labeller, as_label, node_labeller, read_unique_labels
from .opening import Source, open_sheet
from .sheet import Sheet

_NODE = ("node", "bus")
_SCENARIO = ("scenario", "snapshot", "time", "timestamp", "hour")
_TOTAL = ("total", "totals", "grand total", "sum")
_ADVICE = "name the column of nodes 'node', or the column of scenarios 'scenario'"


def read_demands(source: Source, nodes: Nodes) -> Demands:
    """Read demands that balance on each component. Those of fused buses add up."""
    if isinstance(source, Path) and source.suffix.lower() == ".npy":
        return read_npy(source, nodes)
    if isinstance(source, Path) and source.suffix.lower() in (".m", ".mat"):
        raise refusal(source, "a MATPOWER table of changes applies only to a MATPOWER case")
    sheet, node_of = open_sheet(source, "demands", _NODE + _SCENARIO), nodes.node_of
    as_node = node_labeller(node_of)
    key, row_per_node = _orientation(sheet, node_of, as_node)
    as_row, as_title = (as_node, as_label) if row_per_node else (as_label, as_node)
    columns, notes = _demand_columns(sheet, key, () if row_per_node else node_of, as_title)
    titles = [as_title(sheet.header[column]) for column in columns]
    rows = list(range(len(sheet))) if key is None else read_unique_labels(sheet, key, as_row)
    buses, scenarios = (rows, titles) if row_per_node else (titles, rows)
    if strangers := [at for at, bus in enumerate(buses) if bus not in node_of]:
        known = listing([quote(str(bus)) for bus in node_of], limit=5)
        cause = f"is not in the network, whose nodes are {known}"
        if row_per_node:
            raise sheet.cell_refusal(strangers[0], key or 0, cause)
        raise sheet.refusal(f"column {sheet.title(columns[strangers[0]])} {cause}")
    listed = set(buses)
    if absent := [bus for bus in node_of if bus not in listed]:
        lack = f"no {'row' if row_per_node else 'column'} for {named('node', absent)}"
        notes.append(f"There is {lack} in {sheet.origin.name}; the demand is zero.")

    check_cells(sheet.origin.place, len(scenarios) * len(nodes.component))
    cells = _finite_numbers(sheet, columns) if row_per_node else _finite_numbers(sheet, columns).T
    demands = sum_by(np.array([node_of[bus] for bus in buses]), cells, len(nodes.component))
    kind = "column" if row_per_node else "scenario"
    names = [f"{kind} {quote(str(label))}" for label in scenarios]
    if _ends_in_total(scenarios, demands):
        raise sheet.origin.refusal(f"{names[-1]} is the sum of the others; delete it or rename it")
    demands, rounded = spread_rounding(sheet.origin.place, nodes, demands, names)
    if rounded.any():
        notes.append(rounding_note(named(kind, [scenarios[at] for at in np.flatnonzero(rounded)])))
    return Demands(demands if len(demands) > 1 else demands[0], tuple(scenarios), tuple(notes))


def _orientation(
    sheet: Sheet, nodes: Container[Label], as_node: Labeller
) -> tuple[int | None, bool]:
    """The column that names the rows, if one does, and whether the rows are nodes."""
    if (key := sheet.find(_NODE)) is not None:
        return key, True
    if (key := sheet.find(_SCENARIO)) is not None:
        return key, False
    is_node = [as_node(title) in nodes for title in sheet.header]
    if all(is_node) and not any(map(NUMBER.fullmatch, sheet.header)):
        return None, False
    if is_node[0] or NUMBER.fullmatch(sheet.header[0]):  # this may well be data
        raise sheet.refusal(f"expected a header, but found {sheet.title(0)}; {_ADVICE}")
    down = np.mean([as_node(cell) in nodes for cell in sheet.texts(0)])
    across = np.mean(is_node[1:] or [False])
    if down == across:
        raise sheet.refusal(f"it is unclear whether its rows or its columns are nodes; {_ADVICE}")
    return 0, bool(down > across)


def _demand_columns(
    sheet: Sheet, key: int | None, nodes: Container[Label], as_title: Labeller
) -> tuple[list[int], list[str]]:
    """The columns of numbers, and the notes so far. A column that names a node must be one."""
    others = [column for column in range(len(sheet.header)) if column != key]
    # An unnamed first column is the index that pandas writes.
    index = [0] if others[:1] == [0] and not sheet.header[0] else []
    for column in others[len(index) :]:
        if not sheet.header[column]:
            raise sheet.refusal(f"column {column + 1} has no name")
    name, uses = Counter(map(as_title, sheet.header)).most_common(1)[0]
    if uses > 1:
        raise sheet.refusal(f"{uses} columns are named {quote(str(name))}")
    remarks = {
        column
        for column in others
        if as_title(sheet.header[column]) not in nodes and sheet.holds_remarks(column)
    }
    skipped, notes = remarks.union(index), list(sheet.notes)
    if ignored := [sheet.title(at) for at in sorted(skipped) if not sheet.counts_rows(at)]:
        notes.append(f"Ignored {named('column', ignored)} of {sheet.origin.name}.")
    if not (columns := [column for column in others if column not in skipped]):
        raise sheet.refusal("there is no column of demands")
    return columns, notes


def _finite_numbers(sheet: Sheet, columns: list[int]) -> Float[np.ndarray, "columns rows"]:
    numbers = sheet.numbers(columns)
    for column, values in numbers.items():
        sheet.check(column, np.isfinite(values), "must be finite; write 0 for no demand")
    return np.stack(list(numbers.values()))


def _ends_in_total(labels: Sequence[Label], demands: Float[np.ndarray, "rows nodes"]) -> bool:
    """A sum of scenarios balances too, so nothing else would give it away."""
    if len(labels) < 2 or str(labels[-1]).lower().rstrip(":") not in _TOTAL:
        return False
    with np.errstate(all="ignore"):
        return np.allclose(demands[:-1].sum(axis=0), demands[-1], 0, 0.01 * np.abs(demands).max())
