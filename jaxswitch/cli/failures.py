"""Statuses other than OK, in the words of the command line and the labels of the user's files."""

import numpy as np

from ..io.wording import named
from ..status import Status
from .batches import Plans
from .job import Job

# The library's own messages suggest its arguments, which the command line doesn't have.
_CAUSES = {
    Status.STEP_LIMIT: (
        "The relaxation ran out of steps before it reached --tolerance. The plan and the bound "
        "hold, but the bound is looser than asked for."
    ),
    Status.SOLVE_FAILED: "A linear solve failed. Rescale extreme weights or demands.",
    Status.INVALID_DEMANDS: "A demand is too large to compute with.",
    Status.UNBALANCED_DEMANDS: "The demands don't sum to zero on each component.",
}


def explain_status(job: Job, plans: Plans, status: Status) -> str:
    """Which scenarios and budgets ended in this status, and what it means."""
    affected = plans.status == status
    rows, columns = np.flatnonzero(affected.any(axis=1)), np.flatnonzero(affected.any(axis=0))
    where = named("scenario", [job.scenario_labels[row] for row in rows.tolist()])
    if len(job.budgets) > 1:
        where += f" at {named('budget', [job.budgets[column] for column in columns])}"
    remedy = " Try it without --float32." if job.request.float32 else ""
    return f"{status.name} in {where}: {_CAUSES.get(status, status.message)}{remedy}"


def explain_failures(job: Job, plans: Plans) -> list[str]:
    """A message for each status that left a scenario without a plan."""
    codes = np.unique(plans.status[~plans.usable])
    return [explain_status(job, plans, Status(code)) for code in codes]
