"""Checks of the scenarios' numbers, on the host or traced. `diagnosis` words the same faults."""

from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._core.arrays import group_sums, namespace
from .._core.status import Faults, Status
from .._graph.network import Network


def input_faults(network: Network, demands: Float[Array, "*batch nodes"]) -> Faults:
    xp = namespace(network, demands)
    weights, demands = xp.asarray(network.weights), xp.asarray(demands)
    surplus = is_unbalanced(demands, xp.asarray(network.component), network.num_components)
    return {
        Status.INVALID_WEIGHTS: ~xp.all((weights > 0) & (weights < np.inf)),
        Status.INVALID_DEMANDS: ~xp.isfinite(demands).all(-1),
        Status.UNBALANCED_DEMANDS: surplus.any(-1),
    }


def switch_faults(switches: Float[Array, " edges"]) -> Faults:
    return {Status.INVALID_SWITCHES: ~((switches >= 0) & (switches < np.inf)).all()}


@np.errstate(all="ignore")
def out_of_range(
    demands: Float[Any, "*batch values"], potentials: Float[Any, "*batch values"]
) -> Bool[Array, "*batch"]:
    """Whether a solve failed, or its squares would overflow or vanish and pass for no demand."""
    precision = np.finfo(demands.dtype)
    least, most = precision.tiny / precision.eps**2, precision.max * precision.eps
    highest, largest = abs(potentials).max(-1), abs(demands).max(-1)
    square, work = highest * highest, highest * largest
    safe = (square > least) & (square < most) & (work > least) & (work < most)
    return ~safe & (largest != 0)


@np.errstate(all="ignore")
def is_unbalanced(
    demands: Float[Any, "*batch nodes"], groups: Int[Any, " nodes"], num_groups: int
) -> Bool[Any, "*batch groups"]:
    """Which groups of nodes have demands that sum to more than rounding can explain."""
    precision, sizes = np.finfo(demands.dtype), abs(demands)
    tolerance = 1e-6 if precision.bits == 64 else 1e-4
    # Balancing a whole network leaves crumbs on nodes that had no demand.
    crumbs = 16 * precision.eps * sizes.max(-1, keepdims=True)
    allowed = tolerance * group_sums(sizes, groups, num_groups) + crumbs
    return abs(group_sums(demands, groups, num_groups)) > allowed
