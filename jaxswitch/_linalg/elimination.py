"""Run the scheduled elimination on the device: a factorisation for any conductances.

Eliminating a node with spokes c and pivot D = Σc adds cᵢcⱼ/D between its neighbours i and j.
Nothing is subtracted, so float32 stays accurate, and the last node of an island gets a pivot of
exactly zero, which grounds it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float, Int

from .._graph.schedule import ONE, Sampling
from .._graph.topology import Topology
from .operator import add_at, divide, segment_sum, take
from .preconditioner import Conductances, Islands, Preconditioner, Vectors

_FLOOR = 0.01  # of the mean switch: a backbone edge conducts this much in a sampled factor


class Elimination(Preconditioner):
    """The elimination that `Network.from_edges` scheduled.

    If it is exact, PCG needs one iteration. If it is sampled, a few dozen.
    """

    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors], Vectors]:
        sampling: Any = topology.schedule.sampling
        if sampling is not None:
            # The pattern leans on the backbone, and would fall apart where that is open.
            floor = faint_conductances(sampling, conductances)
            conductances = jnp.maximum(conductances, sampling.backbone[:, None] * floor)
            islands = topology.component[:, None] if topology.num_components > 1 else None
        return partial(_substitute, topology.schedule, _factor(topology, conductances, islands))


def faint_conductances(sampling: Sampling, conductances: Conductances) -> Conductances:
    """What each edge would conduct at a hundredth of the mean switch, whatever the units."""
    weights = jnp.exp2(jnp.asarray(sampling.exponents, conductances.dtype))[:, None]
    return _FLOOR * weights * divide(conductances, weights).mean(0)


class _Factor(NamedTuple):
    shares: Float[Array, "rows width scenarios"]  # each spoke's conductance over its pivot
    inverse_pivots: Float[Array, "nodes scenarios"]
    core_cholesky: Float[Array, "scenarios core core"]


def _factor(topology: Topology, conductances: Conductances, islands: Islands) -> _Factor:
    schedule: Any = topology.schedule
    num_nodes, size = topology.num_nodes, schedule.core_size
    tiny = jnp.finfo(conductances.dtype).tiny

    # On a CPU, a loop this short runs without the scheduler, which would double its time.
    def update(slots: Array, row: tuple[Array, ...]) -> tuple[Array, None]:
        left, right, divisor = (take(slots, operand) for operand in row[1:])
        return add_at(slots, row[0], left * (right / jnp.maximum(divisor, tiny))), None

    slots = segment_sum(conductances, schedule.edge_slot, schedule.num_slots).at[ONE].set(1)
    slots, _ = jax.lax.scan(update, slots, schedule.updates)

    spokes, pivots, core, _ = jnp.split(
        slots, np.cumsum([schedule.centre.size, num_nodes, size**2])
    )
    inverse_pivots = divide(1.0, pivots)
    shares = spokes.reshape(*schedule.centre.shape, -1) * take(inverse_pivots, schedule.centre)
    core = core.T.reshape(conductances.shape[1], size, size)
    core_nodes = schedule.order[num_nodes - size :]
    labels = jnp.zeros((1, size), int) if islands is None else take(islands, core_nodes).T
    return _Factor(shares, inverse_pivots, _grounded_cholesky(core + core.mT, labels))


def _grounded_cholesky(
    adjacency: Float[Array, "scenarios core core"], islands: Int[Array, "#scenarios core"]
) -> Float[Array, "scenarios core core"]:
    """Factor a dense Laplacian, with each island tied to ground at its strongest node."""
    degree = adjacency.sum(-1)
    size = degree.shape[-1]
    if size == 0:
        return adjacency
    together = islands[:, :, None] == islands[:, None, :]
    grounded = jnp.argmax(jnp.where(together, degree[:, None, :], -1), -1) == jnp.arange(size)
    # Cholesky does subtract. The margin keeps its pivots positive beside a very heavy edge.
    margin = 4 * jnp.finfo(degree.dtype).eps
    diagonal = jnp.where(degree > 0, degree * (1 + margin + grounded.astype(degree.dtype)), 1)
    matrix = jnp.where(jnp.eye(size, dtype=bool), diagonal[:, :, None], -adjacency)
    return jax.lax.linalg.cholesky(matrix, symmetrize_input=False)


def _substitute(schedule: Any, factor: _Factor, vectors: Vectors) -> Vectors:
    def spread(vectors: Vectors, row: tuple[Array, ...]) -> tuple[Vectors, None]:
        origin, destination, shares = row
        return add_at(vectors, destination, shares[:, None] * take(vectors, origin)), None

    forwards = schedule.centre, schedule.neighbour, factor.shares
    vectors, _ = jax.lax.scan(spread, take(vectors, schedule.order), forwards)
    outside = len(vectors) - schedule.core_size
    core = cho_solve((factor.core_cholesky, True), vectors[outside:].transpose(2, 0, 1))
    vectors = (vectors * factor.inverse_pivots[:, None]).at[outside:].set(core.transpose(1, 2, 0))
    backwards = schedule.neighbour, schedule.centre, factor.shares
    return take(jax.lax.scan(spread, vectors, backwards, reverse=True)[0], schedule.place)
