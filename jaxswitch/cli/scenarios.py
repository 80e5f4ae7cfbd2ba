"""Each scenario's demands and random key."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, UInt32

from ..network import Network

LOAD_FACTORS = (0.8, 1.2)


@eqx.filter_jit
def draw_scenarios(
    network: Network,
    demands: Float[ArrayLike, "scenarios nodes"],
    indices: UInt32[ArrayLike, " scenarios"],
    root_key: PRNGKeyArray,
    *,
    vary: bool,
) -> tuple[Float[Array, "scenarios nodes"], PRNGKeyArray]:
    """Demands in the network's precision, and keys for the rounding."""

    def draw(demands: Array, index: Array) -> tuple[Array, Array]:
        # From the seed and the index alone, so that a scenario doesn't depend on its company.
        load_key, rounding_key = jax.random.split(jax.random.fold_in(root_key, index))
        if vary:
            demands = _vary_load(network, demands, load_key)
        # Narrowed only now, so that both precisions solve the same scenarios.
        return demands.astype(network.weights.dtype), rounding_key

    return jax.vmap(draw)(jnp.asarray(demands), jnp.asarray(indices))


def _vary_load(
    network: Network, demands: Float[Array, " nodes"], key: PRNGKeyArray
) -> Float[Array, " nodes"]:
    """Scale each load by a factor of its own, and each component's injections to match."""

    def component_total(values: Array) -> Array:
        totals = jax.ops.segment_sum(values, network.component, network.num_components)
        return totals[network.component]

    factors = jax.random.uniform(key, demands.shape, demands.dtype, *LOAD_FACTORS)
    load, supply = jnp.maximum(-demands, 0) * factors, jnp.maximum(demands, 0)
    share = supply / jnp.where(supply > 0, component_total(supply), 1)
    return share * component_total(load) - load
