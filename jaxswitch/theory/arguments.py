"""The checks that the functions of this package share."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._core.arrays import is_concrete
from .._core.errors import InputError
from .._core.status import Status, first_status
from .._graph.network import Network, edge_values, node_values
from .._problem import diagnosis
from .._problem.screening import input_faults, switch_faults


def checked_switches(network: Network, switches: Any) -> Float[Array, " edges"]:
    """One scenario's switches. Under a trace, bad switches or weights make them all NaN."""
    switches = _single(edge_values(network, switches, "switches"), "switches")
    no_demand = jnp.zeros(network.num_nodes, switches.dtype)
    status = first_status({**input_faults(network, no_demand), **switch_faults(switches)})
    if is_concrete(status):
        diagnosis.raise_for_status(status, network, no_demand, switches)
    return jnp.where(status == Status.OK, switches, jnp.nan)


def checked_demands(network: Network, demands: Any) -> Float[Array, " nodes"]:
    return _single(node_values(network, demands), "demands")


def _single(values: Array, name: str) -> Array:
    if values.ndim > 1:
        raise InputError(
            f"`{name}` has shape {values.shape}. For several scenarios, use `jax.vmap`."
        )
    return values
