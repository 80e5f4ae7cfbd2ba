"""What a rounding and a polish must do, and the loop that keeps the best of their plans."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ..batching import choose
from ..relaxation.problem import Problem
from ..validation import check_count
from .feasibility import is_feasible

Probabilities = Float[Array, " switchable"]
Choice = Bool[Array, " switchable"]


class Rounding(eqx.Module):
    """A way to draw whole switches from fractional ones.

    Attributes:
        draws: how many plans to draw. Each is polished, and the best is kept.
    """

    draws: int = eqx.field(default=1, static=True, kw_only=True)

    def __check_init__(self) -> None:
        check_count(self.draws, "draws")

    @abc.abstractmethod
    def __call__(self, problem: Problem, probabilities: Probabilities, key: PRNGKeyArray) -> Choice:
        """Draw a choice that connects the network within the allowance."""


class Polish(eqx.Module):
    """A way to improve whole switches."""

    @abc.abstractmethod
    def __call__(
        self, problem: Problem, choice: Choice, probabilities: Probabilities, key: PRNGKeyArray
    ) -> Choice:
        """Return a feasible choice that is no worse than the one given."""


def best_draw(
    problem: Problem,
    probabilities: Probabilities,
    key: PRNGKeyArray,
    rounding: Rounding,
    polish: Polish | None,
    draws: int,
) -> Choice:
    def draw(index: Array | int) -> Choice:
        rounding_key, polish_key = jax.random.split(jax.random.fold_in(key, index))
        choice = rounding(problem, probabilities, rounding_key)
        return choice if polish is None else polish(problem, choice, probabilities, polish_key)

    def keep_better(index: Array, best: tuple[Choice, Array]) -> tuple[Choice, Array]:
        choice = draw(index)
        value = feasible_congestion(problem.rough(), choice)
        return choose((value < best[1]) | (index == 0), (choice, value), best)

    if draws == 1:
        return draw(0)
    nothing = jnp.zeros(problem.num_switchable, bool), jnp.array(jnp.inf, probabilities.dtype)
    return jax.lax.fori_loop(0, draws, keep_better, nothing)[0]


def feasible_congestion(problem: Problem, choice: Choice) -> Float[Array, ""]:
    """The congestion of a choice, or infinity where it is infeasible or its solve fails."""
    feasible = is_feasible(problem, choice)
    value = problem.evaluate(choice | ~feasible).congestion
    return jnp.where(feasible & jnp.isfinite(value), value, jnp.inf)
