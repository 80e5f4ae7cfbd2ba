"""The reports for a program."""

import json
from itertools import compress
from typing import Any

from jax.sharding import Mesh

from .._run.job import Job
from .._run.plans import Plans
from .._run.records import finite, plan_records
from ..study.summary import AtBudget, Summary
from .failures import all_notes
from .harm import solve_warnings, study_warnings

_FORMAT = 1


def solve_report(job: Job, plans: Plans, mesh: Mesh, seconds: float) -> str:
    found = plans.found
    scenarios = []
    for row, column, record in plan_records(job, plans):
        opened = list(compress(job.case.edge_labels, ~plans.closed[row, column]))
        name, figures = job.scenario_labels[row], _all_finite(record)
        scenarios.append({"name": name, **figures, "open": opened if found[row, column] else None})
    notes = all_notes(job, plans) + solve_warnings(job, plans)
    return _report(job, mesh, seconds, {"notes": notes, "scenarios": scenarios})


def study_report(job: Job, summary: Summary, mesh: Mesh, seconds: float) -> str:
    def at_budget(plans: AtBudget) -> dict[str, Any]:
        return {
            "budget": plans.budget,
            "num_plans": plans.num_plans,
            "statuses": plans.statuses,
            "failed": plans.failed,
            "spread": {name: spread._asdict() for name, spread in plans.spread.items()},
            "times_closed": plans.times_closed.tolist(),
        }

    findings = {
        "notes": [*summary.notes, *study_warnings(job, summary)],
        "num_scenarios": summary.num_scenarios,
        "edges": job.case.edge_labels,
        "budgets": [_all_finite(at_budget(plans)) for plans in summary.budgets],
    }
    return _report(job, mesh, seconds, findings)


def _report(job: Job, mesh: Mesh, seconds: float, findings: dict[str, Any]) -> str:
    heading = {
        "format": _FORMAT,
        "network": {
            "name": job.case.name,
            "nodes": job.network.num_nodes,
            "edges": job.network.num_edges,
            "fixed": job.network.num_fixed,
            "min_budget": job.network.min_budget,
        },
        "method": job.method_name,
        "objective": job.objective_name,
        "aggregate": job.aggregate_name,
        "seed": job.seed,
        "precision": job.network.weights.dtype.name,
        "device": mesh.devices[0].device_kind,
        "num_devices": mesh.size,
        "seconds": round(seconds, 3),
    }
    return json.dumps(heading | findings, allow_nan=False)


def _all_finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _all_finite(each) for name, each in value.items()}
    return list(map(_all_finite, value)) if isinstance(value, tuple) else finite(value)
