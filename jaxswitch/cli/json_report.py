"""The report for a program."""

import json
from itertools import compress

from ..study.job import Job
from ..study.plans import Plans
from ..study.records import finite, plan_records
from .failures import all_notes

_FORMAT = 1


def json_report(job: Job, plans: Plans, *, device: str, seconds: float) -> str:
    found = plans.found
    scenarios = []
    for row, column, record in plan_records(job, plans):
        opened = list(compress(job.case.edge_labels, ~plans.closed[row, column]))
        name = job.scenario_labels[row]
        figures = {field: finite(value) for field, value in record.items()}
        scenarios.append({"name": name, **figures, "open": opened if found[row, column] else None})
    report = {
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
        "device": device,
        "seconds": round(seconds, 3),
        "notes": all_notes(job, plans),
        "scenarios": scenarios,
    }
    return json.dumps(report, allow_nan=False)
