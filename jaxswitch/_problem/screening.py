"""Traced checks of one scenario's inputs. `diagnosis` words the same faults on the host."""

from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._core.batching import over_loads
from .._core.status import Status
from .._graph.network import Network
from .._linalg.operator import segment_sum

Faults = dict[Status, Bool[Array, ""]]


def first_status(faults: Faults) -> Int[Array, ""]:
    """The first of these statuses whose flag is set, or `OK`."""
    status = jnp.int32(Status.OK)
    for fault, found in reversed(faults.items()):
        status = jnp.where(found, jnp.int32(fault), status)
    return status


def is_usable(status: Int[Array, "..."]) -> Bool[Array, "..."]:
    return status <= Status.STEP_LIMIT


def input_faults(network: Network, demands: Float[Array, "*loads nodes"]) -> Faults:
    by_component = partial(
        is_unbalanced, groups=network.component, num_groups=network.num_components
    )
    surplus = over_loads(by_component, jnp.atleast_2d(demands))
    return {
        Status.INVALID_WEIGHTS: ~jnp.all((network.weights > 0) & (network.weights < jnp.inf)),
        Status.INVALID_DEMANDS: ~jnp.all(jnp.isfinite(demands)),
        Status.UNBALANCED_DEMANDS: surplus.any(),
    }


def switch_faults(switches: Float[Array, " edges"]) -> Faults:
    return {Status.INVALID_SWITCHES: ~jnp.all((switches >= 0) & (switches < jnp.inf))}


def out_of_range(
    demands: Float[Array, "*loads nodes"], potentials: Float[Array, "*loads nodes"]
) -> Bool[Array, ""]:
    """Whether a solve failed, or its squares would overflow or vanish and pass for no demand."""
    precision, highest = jnp.finfo(demands.dtype), jnp.abs(potentials).max()
    squares = highest * jnp.stack([highest, jnp.abs(demands).max()])
    safe = (squares > precision.tiny / precision.eps**2) & (squares < precision.max * precision.eps)
    return ~safe.all() & jnp.any(demands != 0)


def is_unbalanced(
    demands: Float[Array, " nodes"], groups: Int[Array, " nodes"], num_groups: int
) -> Bool[Array, " groups"]:
    """Which groups of nodes have demands that sum to more than rounding can explain."""

    def total(values: Array) -> Array:
        return values.sum()[None] if num_groups == 1 else segment_sum(values, groups, num_groups)

    precision = jnp.finfo(demands.dtype)
    tolerance = 1e-6 if precision.bits == 64 else 1e-4
    # Balancing a whole network leaves crumbs on nodes that had no demand.
    crumbs = 16 * precision.eps * jnp.abs(demands).max()
    return jnp.abs(total(demands)) > tolerance * total(jnp.abs(demands)) + crumbs
