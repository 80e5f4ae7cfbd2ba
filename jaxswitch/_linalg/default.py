"""The preconditioner that PCG picks by itself."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from .._graph.topology import Topology
from .elimination import Elimination, faint_conductances
from .preconditioner import Conductances, Islands, Vectors
from .tree import find_tours, solve_on_trees

_FEW_LOOPS = 0.02  # as a share of those that there are with every edge closed


def default_preconditioner(
    topology: Topology, conductances: Conductances, islands: Islands
) -> Callable[[Vectors], Vectors]:
    """The elimination, unless it is sampled and the switches are nearly some other tree.

    A sampled pattern serves any switches that keep the backbone closed. Without it, the fewer
    loops are left, the worse the pattern does, and the better a spanning tree.
    """
    eliminate, sampling = Elimination()(topology, conductances, islands), topology.schedule.sampling
    if sampling is None:
        return eliminate
    closed = conductances > faint_conductances(sampling, conductances)
    tree_size = topology.num_nodes - topology.num_components
    few_loops = closed.sum(0) - tree_size <= _FEW_LOOPS * (topology.num_edges - tree_size)
    use_tree = few_loops & jnp.any(jnp.expand_dims(sampling.backbone, 1) & ~closed, axis=0)

    find = partial(find_tours, topology, conductances)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(find))
    on_trees = partial(solve_on_trees, jax.lax.cond(use_tree.any(), find, lambda: blank))

    # A scenario's own switches decide, and its batch pays for both only when it is mixed.
    def precondition(residual: Vectors) -> Vectors:
        by_tree = jax.lax.cond(use_tree.any(), on_trees, jnp.zeros_like, residual)
        by_schedule = jax.lax.cond(use_tree.all(), jnp.zeros_like, eliminate, residual)
        return jnp.where(use_tree, by_tree, by_schedule)

    return precondition
