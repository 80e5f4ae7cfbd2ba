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
    loads: Float[ArrayLike, "scenarios loads nodes"],
    indices: UInt32[ArrayLike, " scenarios"],
    root_key: PRNGKeyArray,
    *,
    vary: bool,
    of_feeder: bool,
) -> tuple[Float[Array, "scenarios loads nodes"], PRNGKeyArray]:
    """Loads in the network's precision, and keys for the rounding."""

    def draw(loads: Array, index: Array) -> tuple[Array, Array]:
        # From the seed and the index alone, so that a scenario doesn't depend on its company.
        key, rounding_key = jax.random.split(jax.random.fold_in(root_key, index))
        if vary:
            factors = jax.random.uniform(key, loads.shape[1:], loads.dtype, *LOAD_FACTORS)
            if of_feeder:  # a load keeps its power factor, and the sources make up the rest
                loads = loads * jnp.where(loads[0] < 0, factors, 1)
            else:
                loads = _vary_load(network, loads[0], factors)[None]
        # Narrowed only now, so that both precisions solve the same scenarios.
        return loads.astype(network.weights.dtype), rounding_key

    return jax.vmap(draw)(jnp.asarray(loads), jnp.asarray(indices))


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
