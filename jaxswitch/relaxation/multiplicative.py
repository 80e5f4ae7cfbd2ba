"""The default method, which scales each switch by a power of its gain."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from .certificate import relative_gap
from .descent import Method, Progress
from .problem import Problem
from .selection import spend


class Multiplicative(Method):
    """s ← min(1, s · g^p / μ), with μ set to spend the budget."""

    def step(
        self, problem: Problem, progress: Progress, state: None
    ) -> tuple[Float[Array, " switchable"], None]:
        best = progress.best
        root = jnp.sqrt(best.gains)
        growth = jnp.where(progress.rejections > 0, root, root * jnp.sqrt(root))
        choice = spend(best.choice * growth, problem.allowance)
        floor = 1e-3 * jnp.minimum(relative_gap(best.congestion, progress.lower_bound), 1)
        return choice + floor * (problem.uniform() - choice), None
