"""The figures of each plan, as the JSON and the table of plans both give them."""

import math
from collections.abc import Iterator
from typing import Any, SupportsFloat

from ..status import Status
from .failures import explain_violations
from .job import Job
from .plans import Plans, Readings

_PLAN_FIGURES = ("congestion", "lower_bound", "gap")
_SCENARIO_FIGURES = ("backbone_congestion", "all_closed_congestion", "today_congestion")
_READINGS = ("worst_loading", "worst_edge", "ac_loss_kw", "lowest_voltage", "lowest_voltage_bus")
FIELDS = (
    *("budget", "extra", "status", *_PLAN_FIGURES, *_SCENARIO_FIGURES),
    *("operations", "violation", *_READINGS, *(f"today_{name}" for name in _READINGS)),
)


def plan_records(job: Job, plans: Plans) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each plan's row and column in `plans`, with its `FIELDS`."""
    found, operations = plans.found, (plans.closed != job.case.closed).sum(-1)
    for row, statuses in enumerate(plans.status):
        shared = [finite(getattr(plans, name)[row]) for name in _SCENARIO_FIGURES]
        today = _readings(job, plans.today, (row,))
        for column, limits in enumerate(zip(job.budgets, job.extras, strict=True)):
            at = row, column
            own = [finite(getattr(plans, name)[at]) for name in _PLAN_FIGURES]
            values = (
                *(*limits, Status(statuses[column]).name, *own, *shared),
                int(operations[at]) if found[at] else None,
                explain_violations(job, plans, *at) or None,
                *_readings(job, plans.planned, at),
                *today,
            )
            yield row, column, dict(zip(FIELDS, values, strict=True))


def _readings(job: Job, readings: Readings, at: tuple[int, ...]) -> tuple[Any, ...]:
    loading, voltage = finite(readings.worst_loading[at]), finite(readings.lowest_voltage[at])
    edge = None if loading is None else job.case.edge_labels[readings.worst_edge[at]]
    bus = None if voltage is None else job.bus_labels[readings.lowest_voltage_bus[at]]
    return loading, edge, finite(readings.ac_loss_kw[at]), voltage, bus


def finite(value: SupportsFloat) -> float | None:
    """JSON has no NaN or infinity, and a spreadsheet would take them for text."""
    return float(value) if math.isfinite(value) else None
