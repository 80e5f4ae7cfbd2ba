"""Whole switches that respect the budget and connect the network."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._linalg.islands import grow_forest
from .._linalg.operator import take
from .problem import Choice, Probabilities, Problem
from .selection import top


def repair(
    problem: Problem,
    probabilities: Probabilities,
    drawn: Choice | bool = False,
    *,
    fill: bool = True,
) -> Choice:
    """Connect a draw, then drop its least likely edges or add the likeliest others to fit.

    Without `fill`, a draw that leaves some of the budget unspent is left so.
    """
    priority = jnp.where(drawn, 2 + probabilities, probabilities)
    needed = False if problem.network.fixed_edges_span else _join(problem, priority)[0]
    chosen = top(jnp.where(needed, 4, priority), problem.whole_allowance, problem.free)
    return chosen if fill else chosen & (needed | drawn)


def is_feasible(problem: Problem, choice: Choice) -> Bool[Array, ""]:
    fits = jnp.sum(choice & problem.free, dtype=jnp.int32) <= problem.whole_allowance
    if problem.network.fixed_edges_span:
        return fits
    _, pieces = _join(problem, jnp.where(choice, jnp.float32(0), -jnp.inf))
    return fits & jnp.all(
        take(pieces, problem.network.source) == take(pieces, problem.network.target)
    )


def _join(
    problem: Problem, priority: Float[Array, " switchable"]
) -> tuple[Choice, Int[Array, " nodes"]]:
    """The edges of highest priority that join what the fixed edges leave apart, and the pieces."""
    network = problem.network
    source, target, lower = map(problem.switchable_part, (*network.topology.ends, problem.lower))
    priority = jnp.where(problem.free, priority, jnp.where(lower, jnp.inf, -jnp.inf))
    return grow_forest(source, target, priority, network.piece)
