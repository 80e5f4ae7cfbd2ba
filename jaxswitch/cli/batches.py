"""Work through a job's scenarios in batches of one size, so that one compilation serves all."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from ..batching import default_chunk_size
from ..status import Status
from .job import Job
from .kernel import Settings, solve_batch
from .request import Method
from .scenarios import draw_scenarios


class Plans(NamedTuple):
    """What is kept of every scenario until the end."""

    status: Int[np.ndarray, "scenarios budgets"]
    closed: Bool[np.ndarray, "scenarios budgets edges"]
    congestion: Float[np.ndarray, "scenarios budgets"]
    lower_bound: Float[np.ndarray, "scenarios budgets"]
    gap: Float[np.ndarray, "scenarios budgets"]
    backbone_congestion: Float[np.ndarray, " scenarios"]
    all_closed_congestion: Float[np.ndarray, " scenarios"]
    today_congestion: Float[np.ndarray, " scenarios"]

    @property
    def usable(self) -> Bool[np.ndarray, "scenarios budgets"]:
        return np.isin(self.status, [status for status in Status if status.usable])


class Batch(NamedTuple):
    """Some scenarios' plans, with the details that only the tables need."""

    scenarios: range
    plans: Plans
    demands: Float[np.ndarray, "scenarios nodes"]
    potentials: Float[np.ndarray, "scenarios budgets nodes"]
    flows: Float[np.ndarray, "scenarios budgets edges"]


def solve_in_batches(job: Job) -> Iterator[Batch]:
    request, network = job.request, job.network
    total, size = len(job.scenario_labels), _batch_size(job)
    settings, root_key = _settings(job), jax.random.key(request.seed)
    columns, vary = np.atleast_2d(job.case.demands), request.variations is not None

    for start in range(0, total, size):
        scenarios = range(start, min(start + size, total))
        # The last batch repeats its last scenario, to keep the shape that was compiled.
        indices = np.minimum(np.arange(start, start + size), total - 1).astype(np.uint32)
        given = columns[indices % len(columns)]
        demands, keys = draw_scenarios(network, given, indices, root_key, vary=vary)
        outputs = (demands, *solve_batch(network, demands, keys, settings))
        served, result, baselines = _first_rows(outputs, len(scenarios))
        figures = result.congestion, result.lower_bound, result.gap
        plans = Plans(result.status, result.closed, *figures, *baselines.T)
        yield Batch(scenarios, plans, served, result.potentials, result.flows)


def join_plans(parts: Sequence[Plans]) -> Plans:
    return Plans(*map(np.concatenate, zip(*parts, strict=True)))


def _settings(job: Job) -> Settings:
    request, network = job.request, job.network
    baselines = np.stack([network.backbone, np.ones(network.num_edges, bool), job.case.closed])
    return Settings(
        budgets=jax.device_put(np.array(job.usable_budgets, network.weights.dtype)),
        tolerance=jax.device_put(np.array(request.tolerance, network.weights.dtype)),
        baselines=jax.device_put(baselines),  # in the order of the fields of `Plans`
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
