"""The congestion that stands in for any objective while it is relaxed, rounded and polished.

An objective is Σ flow² / (w²/γ). With w²/γ for weights, congestion is the least such sum over all
flows that meet the demands, and the physical flow is one of them.
"""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._core.derivatives import constant
from .._core.stages import stage
from .._graph.network import Network
from .._linalg.operator import divide
from .problem import Problem


def convex_stand_in(problem: Problem) -> Problem:
    """A plain congestion that, less its `overshoot`, never exceeds the objective."""
    problem, network = constant((problem, problem.network))
    if not problem.minimises_congestion:
        network = dataclasses.replace(network, weights=_reweigh(network, problem.objective)[0])
    plain = {"objective": None, "constraints": (), "feeder": None, "injections": None}
    return dataclasses.replace(problem, network=network, **plain)  # type: ignore[arg-type]


def overshoot(problem: Problem) -> Float[Array, ""] | float:
    """γ = 0 calls for an infinite weight. A huge one overcharges, but by at most supply² / huge."""
    if problem.minimises_congestion:
        return 0.0
    weights, costless = _reweigh(problem.network, problem.objective)
    supplies = jnp.abs(problem.demands).sum(1) / 2
    return costless.sum(dtype=weights.dtype) * problem.aggregate(supplies**2) / weights.max()


@stage(light=True)
def _reweigh(
    network: Network, objective: Any
) -> tuple[Float[Array, " edges"], Bool[Array, " edges"]]:
    targets, joins = objective.target_weights(network), network.source != network.target
    weights, costless = network.weights * divide(network.weights, targets), joins & (targets == 0)
    heaviest = jnp.where(joins, weights, 0).max()
    huge = jnp.where(heaviest > 0, heaviest, 1) * jnp.finfo(weights.dtype).eps ** -0.6
    return jnp.where(costless | ~joins, huge, weights), costless
