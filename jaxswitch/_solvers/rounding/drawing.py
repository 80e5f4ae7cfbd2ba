"""What a rounding and a polish must do."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ..._core.validation import check_count
from ..._problem.feasibility import is_feasible
from ..._problem.problem import Problem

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


def feasible_congestion(problem: Problem, choice: Choice) -> Float[Array, ""]:
    """The congestion of a choice, or infinity where it is infeasible or its solve fails."""
    feasible = is_feasible(problem, choice)
    value = problem.evaluate(choice | ~feasible).congestion
    return jnp.where(feasible & jnp.isfinite(value), value, jnp.inf)
