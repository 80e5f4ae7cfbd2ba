"""Whole switches that respect the budget and connect the network."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._linalg.islands import grow_forest
from .._linalg.operator import take
from .problem import Problem
from .selection import top


def skeleton(problem: Problem, priority: Float[Array, " switchable"]) -> Bool[Array, " switchable"]:
    """The edges of highest priority that connect what the fixed edges leave apart."""
    network = problem.network
    if network.fixed_edges_span:
        return jnp.zeros(problem.num_switchable, bool)
    ends = (take(end, network.switchable) for end in (network.source, network.target))
    return grow_forest(*ends, priority, network.piece)[0]  # type: ignore[call-arg]


def repair(
    problem: Problem,
    probabilities: Float[Array, " switchable"],
    drawn: Bool[Array, " switchable"] | bool = False,
    *,
    fill: bool = True,
) -> Bool[Array, " switchable"]:
    """Connect a draw, then drop its least likely edges or add the likeliest others to fit.

    Without `fill`, a draw that leaves some of the budget unspent is left so.
    """
    priority = jnp.where(drawn, 2 + probabilities, probabilities)
    needed = skeleton(problem, priority)
    chosen = top(jnp.where(needed, 4, priority), problem.allowance)
    return chosen if fill else chosen & (needed | drawn)


def is_feasible(problem: Problem, choice: Bool[Array, " switchable"]) -> Bool[Array, ""]:
    network = problem.network
    links = skeleton(problem, jnp.where(choice, jnp.float32(0), -jnp.inf)).sum()
    return (choice.sum() <= problem.allowance) & (links == network.min_budget - network.num_fixed)
