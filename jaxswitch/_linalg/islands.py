"""Which nodes the closed edges join. Each island adds one dimension to L's null space."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._graph.network import Network
from .._graph.topology import Topology
from .operator import divide, segment_sum, take


def grow_forest(
    source: Int[Array, " edges"],
    target: Int[Array, " edges"],
    priority: Float[Array, " edges"],
    labels: Int[Array, " nodes"],
) -> tuple[Bool[Array, " edges"], Int[Array, " nodes"]]:
    """Join labelled groups of nodes by the edges of highest priority, as Borůvka's algorithm does.

    Returns the edges taken and the new labels. An edge of priority −∞ is never taken.
    """
    num_nodes, num_edges = len(labels), len(source)
    groups, edges = jnp.arange(num_nodes, dtype=jnp.int32), jnp.arange(num_edges, dtype=jnp.int32)

    def merge(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        forest, labels, _ = state
        ends = jnp.stack([take(labels, source), take(labels, target)])
        offer = jnp.where(ends[0] != ends[1], priority, -jnp.inf)
        best = jnp.full(num_nodes, -jnp.inf, priority.dtype).at[ends].max(offer)
        wins = (offer == take(best, ends)) & (offer > -jnp.inf)
        # Breaking ties by index orders the edges strictly, so that the picks form no cycle.
        pick = jnp.full_like(groups, num_edges).at[ends].min(jnp.where(wins, edges, num_edges))
        other = (ends[0] + ends[1]).at[pick].get(mode="clip") - groups
        parent = jnp.where(pick < num_edges, other, groups)
        parent = jnp.where(take(parent, parent) == groups, jnp.minimum(parent, groups), parent)
        return forest.at[pick].set(True, mode="drop"), take(_roots(parent), labels), ~wins.any()

    start = jnp.zeros(num_edges, bool), labels, jnp.array(False)
    forest, labels, _ = jax.lax.while_loop(lambda state: ~state[2], merge, start)
    return forest, labels


def find_islands(network: Network, closed: Bool[Array, " edges"]) -> Int[Array, " nodes"]:
    """A label below n for each node, shared by the nodes that closed edges join."""
    labels = jnp.arange(network.num_nodes, dtype=jnp.int32)
    priority = jnp.where(closed, jnp.float32(0), -jnp.inf)
    return grow_forest(network.source, network.target, priority, labels)[1]


def centre_islands(
    topology: Topology,
    values: Float[Array, "nodes demands scenarios"],
    islands: Int[Array, "nodes scenarios"] | None,
) -> Float[Array, "nodes demands scenarios"]:
    """`values` less their mean over each island. None stands for a single island.

    They are zero at the nodes that are padding, and stay so.
    """
    present = jnp.ones(len(values), bool) if topology.present is None else topology.present
    counts = present.astype(values.dtype)[:, None]

    def overall() -> Array:
        if topology.present is None:
            return values - values.mean(0)
        return values - counts[:, None] * (values.sum(0) / counts.sum())

    def by_label(values: Array, labels: Array) -> Array:
        sizes, totals = (segment_sum(each, labels, len(labels)) for each in (counts, values))
        return values - counts * take(divide(totals, sizes), labels)

    if islands is None:
        return overall()
    each_scenario = jax.vmap(by_label, in_axes=-1, out_axes=-1)
    single = jnp.all(islands == islands[0])
    return jax.lax.cond(single, overall, lambda: each_scenario(values, islands))


def _roots(parent: Int[Array, " nodes"]) -> Int[Array, " nodes"]:
    """Follow each chain of parents to its end, halving its length at every step."""

    def jump(state: tuple[Array, Array]) -> tuple[Array, Array]:
        ancestor = take(state[0], state[0])
        return ancestor, jnp.any(ancestor != state[0])

    return jax.lax.while_loop(lambda state: state[1], jump, (parent, jnp.array(True)))[0]
