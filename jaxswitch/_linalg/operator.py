"""The Laplacian as gathers and segment sums. Trailing axes, if any, are batch axes."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Shaped

from .._graph.topology import Topology


def take(values: Shaped[Array, "rows *batch"], rows: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """`values[rows]`, without the checks that rows validated on the host don't need."""
    return values.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_at(
    totals: Shaped[Array, "rows *batch"], rows: Int[Array, " terms"], terms: Shaped[Array, "..."]
) -> Shaped[Array, "rows *batch"]:
    """`totals.at[rows].add(terms)`, likewise unchecked."""
    return totals.at[rows].add(terms, mode="promise_in_bounds", wrap_negative_indices=False)


def segment_sum(
    terms: Shaped[Array, "terms *batch"], rows: Int[Array, " terms"], num_rows: int
) -> Shaped[Array, "rows *batch"]:
    return add_at(jnp.zeros((num_rows, *terms.shape[1:]), terms.dtype), rows, terms)


def drops(
    topology: Topology, potentials: Float[Array, "nodes *batch"]
) -> Float[Array, "edges *batch"]:
    """A x: the fall in potential along each edge."""
    return take(potentials, topology.source) - take(potentials, topology.target)


def scaled_drops(
    topology: Topology,
    weights: Float[Array, " edges"],
    potentials: Float[Array, "nodes *batch"],
    edges: Int[Array, " some"],
) -> Float[Array, "some *batch"]:
    """√w · A x on some of the edges. Their gains are its squares."""
    source, target = take(topology.source, edges), take(topology.target, edges)
    roots = jnp.expand_dims(jnp.sqrt(take(weights, edges)), range(1, potentials.ndim))
    return roots * (take(potentials, source) - take(potentials, target))


def outflows(
    topology: Topology, flows: Float[Array, "edges *batch"]
) -> Float[Array, "nodes *batch"]:
    """Aᵀ f: the net flow out of each node."""
    leaving = segment_sum(flows, topology.source, topology.num_nodes)
    arriving = leaving.at[topology.target]
    return arriving.subtract(flows, mode="promise_in_bounds", wrap_negative_indices=False)


def dipoles(
    topology: Topology, edges: Int[Array, " columns"], currents: Float[Array, " columns"]
) -> Float[Array, "nodes columns"]:
    """For each of these edges, the demands that send a current from its source to its target."""
    columns = jnp.arange(len(edges))
    demands = jnp.zeros((topology.num_nodes, len(edges)), currents.dtype)
    demands = demands.at[take(topology.source, edges), columns].add(currents)
    return demands.at[take(topology.target, edges), columns].add(-currents)


def matvec(
    topology: Topology,
    conductances: Float[Array, "edges *#batch"],
    potentials: Float[Array, "nodes *batch"],
) -> Float[Array, "nodes *batch"]:
    """L x = Aᵀ diag(conductances) A x."""
    return outflows(topology, conductances * drops(topology, potentials))


def diagonal(
    topology: Topology, conductances: Float[Array, "edges *batch"]
) -> Float[Array, "nodes *batch"]:
    """The diagonal of L, to which self-loops add nothing."""
    joins = jnp.expand_dims(topology.source != topology.target, range(1, conductances.ndim))
    conductances = jnp.where(joins, conductances, 0)
    at_sources = segment_sum(conductances, topology.source, topology.num_nodes)
    return add_at(at_sources, topology.target, conductances)


def divide(numerator: Float[Array, "..."] | float, denominator: Float[Array, "..."]) -> Array:
    """The quotient where the denominator is positive, and zero elsewhere."""
    return numerator / jnp.where(denominator > 0, denominator, jnp.inf)
