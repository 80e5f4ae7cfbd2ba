"""The rows of the CSV tables, in a form that a spreadsheet leaves as it is."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._formats.case import Label
from .._run.batches import Batch
from .._run.job import Job
from .._run.records import FIELDS, finite, plan_records

Row = tuple[Any, ...]

FORMAT = 1
# No table shares a name with an input's, so that results can lie beside their inputs.
HEADERS = {
    "plans.csv": ("scenario", *FIELDS),
    "switches.csv": (
        "scenario",
        "budget",
        "load",
        "edge",
        "source",
        "target",
        "fixed",
        "closed",
        "flow",
    ),
    "potentials.csv": ("scenario", "budget", "load", "node", "demand", "potential", "voltage"),
    "notes.csv": ("note",),
}

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_OTHER_MONTH = "märz?|mrz|mrt|mai|mei|okt|dez|févr?|avr|juin|juil|août|déc|ene|abr|ago|dic"
_FLAG = "true|false|wahr|falsch|vrai|faux"
_DATE_OR_FLAG = re.compile(
    rf"{_FLAG}|(({_MONTH})[a-z]*|{_OTHER_MONTH})[\s./-]*\d[\d\s,./-]*", re.IGNORECASE
)


def as_cell(label: Label | None) -> Label | None:
    """Put an apostrophe before text that could pass for a formula, a number, a date or a flag."""
    if not isinstance(label, str) or (label[:1].isalpha() and not _DATE_OR_FLAG.fullmatch(label)):
        return label
    return f"'{label}"


def note_rows(notes: Iterable[str]) -> dict[str, Iterable[Row]]:
    return {"notes.csv": [(as_cell(note),) for note in notes]}


def batch_rows(job: Job, batch: Batch) -> dict[str, Iterable[Row]]:
    names = [as_cell(job.scenario_labels[scenario]) for scenario in batch.scenarios]
    records = plan_records(job, batch.plans)
    return {
        "plans.csv": (
            (names[row], *(as_cell(finite(value)) for value in record.values()))
            for row, _, record in records
        ),
        "switches.csv": _switch_rows(job, batch, names),
        "potentials.csv": _potential_rows(job, batch, names),
    }


def _switch_rows(job: Job, batch: Batch, names: list[Label | None]) -> Iterator[Row]:
    case = job.case
    edges = [
        (as_cell(label), *map(as_cell, ends), int(fixed))
        for label, ends, fixed in zip(
            case.edge_labels, case.edge_ends, np.asarray(job.network.fixed).tolist(), strict=True
        )
    ]
    flows = batch.details.flows
    for row, column, load, start in _states(job, batch, names):
        closed = batch.plans.closed[row, column].tolist()
        # A fused edge's flow is unknown, not zero. Adding zero turns -0.0 into 0.0.
        known = np.nan if flows is None else flows[row, column, load] + 0.0
        cells = zip(edges, closed, np.where(case.fused, np.nan, known).tolist(), strict=True)
        for edge, is_closed, flow in cells:
            yield *start, *edge, int(is_closed), finite(flow)


def _potential_rows(job: Job, batch: Batch, names: list[Label | None]) -> Iterator[Row]:
    case, (demands, potentials, _, voltages) = job.case, batch.details
    if demands is None or potentials is None:
        return
    # Fused buses have one demand between them, which stands beside the first.
    buses = [(as_cell(bus), at, case.node_labels[at] == bus) for bus, at in case.node_of.items()]
    for row, column, load, start in _states(job, batch, names):
        demand, potential = demands[row, load].tolist(), potentials[row, column, load].tolist()
        ac = [np.nan] * len(buses) if voltages is None else voltages[row, column].tolist()
        for (bus, node, is_first), voltage in zip(buses, ac, strict=True):
            yield *start, bus, demand[node] if is_first else None, potential[node], finite(voltage)


def _states(
    job: Job, batch: Batch, names: list[Label | None]
) -> Iterator[tuple[int, int, int, Row]]:
    """Each plan under each load that it serves: its indices, and the cells that name it."""
    for row, column in np.argwhere(batch.plans.found):
        for load, label in enumerate(job.load_labels):
            yield row, column, load, (names[row], job.budgets[column], as_cell(label))
