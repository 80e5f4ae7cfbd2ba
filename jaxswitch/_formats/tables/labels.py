"""Cells that name nodes, edges and scenarios."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

import numpy as np

from ..._core.wording import listing, quote
from ..case import Label
from .cells import tidy
from .sheet import Sheet

# Up to 15 digits, which JSON readers and spreadsheets hold exactly.
_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,14})(\.0)?")

Labeller = Callable[[str], Label]


def as_label(cell: str) -> Label:
    """`7` and the `7.0` that pandas writes are the integer 7. `007` stays text."""
    return int(match[1]) if (match := _INTEGER.fullmatch(cell)) else cell


def node_labeller(nodes: Collection[Label]) -> Labeller:
    """`as_label`, but for the cells that spell a node's text, such as EPANET's `"10"`."""
    spelt = defaultdict(list)
    for node in nodes:
        if isinstance(node, str):
            spelt[tidy(node)].append(node)

    def label_of(cell: str) -> Label:
        if cell in nodes:
            return cell
        if (label := as_label(cell)) in nodes:
            return label
        matches = spelt.get(cell) or spelt.get(str(label), [])
        return matches[0] if len(matches) == 1 else label

    return label_of


def read_labels(sheet: Sheet, column: int, label_of: Labeller = as_label) -> list[Label]:
    cells = sheet.texts(column)
    filled = np.array([bool(cell) for cell in cells])
    sheet.check(column, filled, "must be filled in; delete any row of units or totals")
    return list(map(label_of, cells))


def read_unique_labels(sheet: Sheet, column: int, label_of: Labeller = as_label) -> list[Label]:
    labels = read_labels(sheet, column, label_of)
    first_row: dict[Label, int] = {}
    for row, label in enumerate(labels):
        if first_row.setdefault(label, row) != row:
            earlier = f"{sheet.origin.unit} {sheet.lines[first_row[label]]}"
            raise sheet.cell_refusal(row, column, f"repeats {earlier}")
    return labels


def lookalike_notes(nodes: Iterable[Label]) -> list[str]:
    """A slip of the keyboard makes a new node, and so quietly another network."""
    spellings = defaultdict(list)
    for node in nodes:
        spellings["".join(str(node).casefold().split()).lstrip("0")].append(quote(str(node)))
    groups = [" / ".join(group) for group in spellings.values() if len(group) > 1]
    return [f"These look alike but count as different nodes: {listing(groups)}."] if groups else []
