"""Work through a job's scenarios in batches of one size, so that one compilation serves all."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int, UInt32

from ..batching import default_chunk_size
from .devices import gather, on_each_device, replicate, scatter
from .job import Job
from .kernel import Settings, solve_batch
from .plans import Details, Plans
from .scenarios import Source, draw_scenarios


class Batch(NamedTuple):
    scenarios: range
    plans: Plans
    details: Details  # still on the devices, and padded, since few callers want them


def solve_in_batches(job: Job, mesh: Mesh, wanted: Iterable[range]) -> Iterator[Batch]:
    size, settings = batch_size(job, mesh.size), replicate(mesh, _settings(job))
    source = Source(
        settings.network,
        replicate(mesh, np.array(job.seed, np.uint32)),
        vary=job.variations is not None,
        of_feeder=job.feeder is not None,
    )
    num_members = 1 if job.aim.aggregate is None else len(job.load_labels)

    def members(rows: Int[np.ndarray, " rows"]) -> UInt32[np.ndarray, "rows members"]:
        return (rows[:, None] + np.arange(num_members)).astype(np.uint32)

    def given(rows: Int[np.ndarray, " rows"]) -> Float[np.ndarray, "rows members loads nodes"]:
        loads = job.given(members(rows).ravel().astype(int))
        return loads.reshape(len(rows), num_members, *loads.shape[1:])

    for stretch in wanted:
        for start in stretch[::size]:
            scenarios = range(start, min(start + size, stretch.stop))
            # A short batch repeats its last scenario, to keep the shape that was compiled.
            rows = np.minimum(np.arange(start, start + size), scenarios[-1])
            inputs = scatter(mesh, given, rows), scatter(mesh, members, rows)
            # Drawn apart, so that scenarios with and without variations share the large program.
            drawn = on_each_device(mesh, draw_scenarios, source, inputs)
            plans, details = on_each_device(mesh, solve_batch, settings, drawn)
            yield Batch(scenarios, gather(mesh, plans, len(scenarios)), details)


def batch_size(job: Job, num_devices: int) -> int:
    """About a chunk of plans for each device, in as even a split as leaves the least padding."""
    chunk_size = job.chunk_size or default_chunk_size(job.network.topology)
    share = -(-len(job.scenario_labels) // num_devices)
    num_batches = -(-share // max(1, chunk_size // len(job.budgets)))
    return -(-share // num_batches) * num_devices


def _settings(job: Job) -> Settings:
    network, dtype = job.network, job.network.weights.dtype
    baselines = np.stack([network.backbone, np.ones(network.num_edges, bool), job.case.closed])
    return Settings(
        network=network,
        budgets=np.array(job.usable_budgets, dtype),
        tolerance=np.array(job.tolerance, dtype),
        baselines=baselines,
        capacities=np.array(job.case.capacities, dtype) if job.has_loading else None,
        feeder=job.feeder,
        aim=job.aim,
        as_in_paper=job.as_in_paper,
        effort=job.effort,
        chunk_size=job.chunk_size,
    )
