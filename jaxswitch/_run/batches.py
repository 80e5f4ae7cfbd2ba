"""Work through a job's scenarios in batches of one size, so that one compilation serves all."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int, UInt32

from .._core.batching import default_chunk_size
from .._core.wording import count
from .._graph.limits import check_memory, scenario_bytes
from .devices import gather, on_each_device, replicate, scatter
from .job import Job
from .kernel import Baselines, Settings, solve_batch
from .plans import Details, Plans
from .scenarios import Source, draw_scenarios


class Batch(NamedTuple):
    scenarios: range
    plans: Plans
    details: Details  # still on the devices, and padded, since few callers want them


def solve_in_batches(job: Job, mesh: Mesh, wanted: Iterable[range]) -> Iterator[Batch]:
    size, settings = batch_size(job, mesh), replicate(mesh, _settings(job))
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


def batch_size(job: Job, mesh: Mesh) -> int:
    """About a chunk of plans for each device, in as even a split as leaves the least padding."""
    topology, num_loads = job.network.topology, len(job.load_labels)
    chunk_size = job.chunk_size or default_chunk_size(topology, num_loads)
    share = -(-len(job.scenario_labels) // mesh.size)
    num_batches = -(-share // max(1, chunk_size // len(job.budgets)))
    each = -(-share // num_batches)
    # An accelerator refuses what it can't hold, where a host would swap or kill the process.
    if mesh.devices[0].platform == "cpu":
        at_once = min(chunk_size, each * len(job.budgets)) * len(mesh.local_devices)
        loads = f" for {num_loads:,} loads" if num_loads > 1 else ""
        what = f"A chunk of {count(at_once, 'plan')}{loads}"
        check_memory(at_once * scenario_bytes(topology, num_loads), what)
    return each * mesh.size


def _settings(job: Job) -> Settings:
    network, dtype = job.network, job.network.weights.dtype
    return Settings(
        network=network,
        budgets=np.array(job.usable_budgets, dtype),
        tolerance=np.array(job.tolerance, dtype),
        baselines=Baselines(network.backbone, np.ones(network.num_edges, bool), job.case.closed),
        capacities=np.array(job.case.capacities, dtype) if job.has_loading else None,
        feeder=job.feeder,
        aim=job.aim,
        as_in_paper=job.as_in_paper,
        effort=job.effort,
        chunk_size=job.chunk_size,
    )
