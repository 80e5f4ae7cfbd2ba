"""A table of demands: a row for each node, and a column for each scenario."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .case import Label
from .labels import as_label, read_unique_labels
from .sheet import Sheet, read_sheet
from .wording import named, quote, refusal

_NODE = ("node", "bus")
# Imbalances, as shares of the sum of all magnitudes.
_NEGLIGIBLE = 1e-9
_ROUNDING = 1e-4


class Demands(NamedTuple):
    values: Float[np.ndarray, "*scenarios nodes"]
    labels: tuple[Label, ...]
    notes: tuple[str, ...]


def read_demands(
    path: Path, node_of: Mapping[Label, int], component: Int[np.ndarray, " nodes"]
) -> Demands:
    """Read demands that balance on each component. Those of fused buses add up."""
    sheet = read_sheet(path, _NODE)
    key = sheet.require(_NODE)
    columns = _scenario_columns(sheet, key)
    buses = read_unique_labels(sheet, key)
    sheet.check(key, np.array([bus in node_of for bus in buses]), "is not in the network")
    nodes = np.array([node_of[bus] for bus in buses])

    notes = list(sheet.notes)
    if remarks := sorted(set(range(len(sheet.header))) - {key, *columns}):
        titles = named("column", [quote(sheet.header[column]) for column in remarks])
        notes.append(f"Ignored {titles} of {path.name}, with words and no numbers.")
    listed = set(buses)
    if absent := [bus for bus in node_of if bus not in listed]:
        notes.append(f"{path.name} has no row for {named('node', absent)}; the demand is zero.")

    scenarios, rounded = [], []
    for column in columns:
        cells = sheet.numbers(column)
        sheet.check(column, np.isfinite(cells), "must be finite")
        demand = np.bincount(nodes, cells, minlength=len(component))
        total, size = np.bincount(component, demand), np.bincount(component, np.abs(demand))
        imbalance = total / np.where(size > 0, size, 1)
        worst = int(np.argmax(np.abs(imbalance)))
        if not abs(imbalance[worst]) <= _ROUNDING:
            island = [bus for bus, node in node_of.items() if component[node] == worst]
            where = f" on the island of {named('node', island)}" if len(total) > 1 else ""
            raise refusal(
                path,
                f"column {quote(sheet.header[column])} sums to {total[worst]:.6g}{where}, "
                "not to zero; injections (positive) must equal withdrawals (negative)",
            )
        if abs(imbalance[worst]) > _NEGLIGIBLE:
            rounded.append(quote(sheet.header[column]))
        # In proportion to size, so that a node without demand keeps none.
        scenarios.append(demand - np.abs(demand) * imbalance[component])
    if rounded:
        notes.append(
            f"The demands in {named('column', rounded)} were off balance by under {_ROUNDING:.2%}, "
            "which was taken for rounding and spread over them."
        )
    return Demands(
        values=np.stack(scenarios) if len(scenarios) > 1 else scenarios[0],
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
