"""Each scenario's demands and random key."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, UInt32

from .._graph.network import Network
from .job import LOAD_FACTORS

Scenarios = tuple[Float[Array, "scenarios loads nodes"], PRNGKeyArray]


class Source(NamedTuple):
    network: Network
    seed: UInt32[ArrayLike, ""]
    vary: bool
    of_feeder: bool


def draw_scenarios(
    source: Source,
    batch: tuple[Float[Array, "scenarios members loads nodes"], UInt32[Array, "scenarios members"]],
) -> Scenarios:
    """Loads in the network's precision, and keys for the rounding, from demands and their indices.

    A scenario has one member, unless an aggregate makes one scenario of them all.
    """
    # JAX's other generators give a key other numbers in another batch.
    root_key = jax.random.key(source.seed, impl="threefry2x32")

    def draw(loads: Array, index: Array) -> tuple[Array, Array]:
        # From the seed and the index alone, so that a scenario doesn't depend on its company.
        key, rounding_key = jax.random.split(jax.random.fold_in(root_key, index))
        if source.vary:
            factors = jax.random.uniform(key, loads.shape[1:], loads.dtype, *LOAD_FACTORS)
            if source.of_feeder:  # a load keeps its power factor, and the sources make up the rest
                loads = loads * jnp.where(loads[0] < 0, factors, 1)
            else:
                loads = _vary_load(source.network, loads[0], factors)[None]
        # Narrowed only now, so that both precisions solve the same scenarios.
        return loads.astype(source.network.weights.dtype), rounding_key

    loads, keys = jax.vmap(jax.vmap(draw))(*batch)
    return jax.lax.collapse(loads, 1, 3), keys[:, 0]


def _vary_load(
    network: Network, demands: Float[Array, " nodes"], factors: Float[Array, " nodes"]
) -> Float[Array, " nodes"]:
    """Scale each load by a factor of its own, and each component's injections to match."""

    def component_total(values: Array) -> Array:
        totals = jax.ops.segment_sum(values, network.component, network.num_components)
        return totals[network.component]

    load, supply = jnp.maximum(-demands, 0) * factors, jnp.maximum(demands, 0)
    share = supply / jnp.where(supply > 0, component_total(supply), 1)
    return share * component_total(load) - load
