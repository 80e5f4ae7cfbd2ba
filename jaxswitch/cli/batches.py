"""Work through a job's scenarios in batches of one size, so that one compilation serves all."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..batching import default_chunk_size
from .job import Job
from .kernel import Settings, solve_batch
from .plans import Details, Plans
from .request import Method
from .scenarios import draw_scenarios


class Batch(NamedTuple):
    scenarios: range
    plans: Plans
    details: Details


def solve_in_batches(job: Job) -> Iterator[Batch]:
    request, network, feeder = job.request, job.network, job.feeder
    total, size = len(job.scenario_labels), _batch_size(job)
    settings, root_key = _settings(job), jax.random.key(request.seed)
    vary, together = request.variations is not None, request.aggregate is not None
    if feeder is None:
        columns = np.atleast_2d(job.case.demands)[:, None]
    else:
        columns = np.asarray(feeder.injections, float)[None]

    for start in range(0, total, size):
        scenarios = range(start, min(start + size, total))
        # The last batch repeats its last scenario, to keep the shape that was compiled.
        rows = np.minimum(np.arange(start, start + size), total - 1)
        indices = (np.arange(len(job.load_labels)) if together else rows).astype(np.uint32)
        given = columns[indices % len(columns)]
        loads, keys = draw_scenarios(
            network, given, indices, root_key, vary=vary, of_feeder=feeder is not None
        )
        if together:
            loads, keys = loads.swapaxes(0, 1), keys[:1]
        outputs = solve_batch(network, loads, keys, settings)
        yield Batch(scenarios, *_first_rows(outputs, len(scenarios)))


def join_plans(parts: Sequence[Plans]) -> Plans:
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def _settings(job: Job) -> Settings:
    request, network, dtype = job.request, job.network, job.network.weights.dtype
    baselines = np.stack([network.backbone, np.ones(network.num_edges, bool), job.case.closed])
    return Settings(
        budgets=jax.device_put(np.array(job.usable_budgets, dtype)),
        tolerance=jax.device_put(np.array(request.tolerance, dtype)),
        baselines=jax.device_put(baselines),
        capacities=jax.device_put(np.array(job.case.capacities, dtype))
        if job.has_loading
        else None,
        feeder=job.feeder,
        aim=job.aim,
        as_in_paper=request.method == Method.PAPER,
        effort=request.effort,
        chunk_size=request.chunk_size,
    )


def _batch_size(job: Job) -> int:
    """About a chunk of plans, in as even a split as leaves the least padding."""
    chunk_size = job.request.chunk_size or default_chunk_size(job.network.topology)
    total = len(job.scenario_labels)
    num_batches = -(-total // max(1, chunk_size // len(job.budgets)))
    return -(-total // num_batches)


def _first_rows(arrays: Any, count: int) -> Any:
    return jax.tree.map(lambda array: np.asarray(array)[:count], arrays)
