"""The figures of each plan, as the JSON and the table of plans both give them."""

import math
from collections.abc import Iterator
from typing import Any, SupportsFloat

from ..status import Status
from .batches import Plans
from .job import Job

_PLAN_FIGURES = ("congestion", "lower_bound", "gap")
_SCENARIO_FIGURES = ("backbone_congestion", "all_closed_congestion", "today_congestion")
FIELDS = ("budget", "extra", "status", *_PLAN_FIGURES, *_SCENARIO_FIGURES)


def plan_records(job: Job, plans: Plans) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each plan's row and column in `plans`, with its `FIELDS`."""
    for row, statuses in enumerate(plans.status):
        shared = [finite(getattr(plans, name)[row]) for name in _SCENARIO_FIGURES]
        for column, limits in enumerate(zip(job.budgets, job.extras, strict=True)):
            own = [finite(getattr(plans, name)[row, column]) for name in _PLAN_FIGURES]
            values = (*limits, Status(statuses[column]).name, *own, *shared)
            yield row, column, dict(zip(FIELDS, values, strict=True))


def finite(value: SupportsFloat) -> float | None:
    """JSON has no NaN or infinity, and a spreadsheet would take them for text."""
    return float(value) if math.isfinite(value) else None
