"""The default polish."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..._core.batching import choose, one_at_a_time_on_cpu
from ..._core.validation import check_count
from ..._problem.problem import Problem
from ..rounding.drawing import Choice, Polish, Probabilities, feasible_congestion
from .swaps import search
from .working_set import choose_working_set

_FATIGUE = 1.5  # an edge that was tried and stayed put has this much less claim to the next set
_PRICING_TOLERANCE = 1e-2


class Exchange(Polish):
    """Swap closed edges for open ones, by tabu search on one working set after another.

    A round's result is kept only if a fresh solve finds it connected and better.

    Attributes:
        size: a working set holds this many closed edges and as many open ones. Each costs a solve.
        moves: the most swaps that a round tries. A small network takes fewer.
        rounds: by default from 1 to 12, more where there are more switchable edges. It is 1 where
            the elimination is sampled, since each solve then takes many iterations.
    """

    size: int = eqx.field(default=48, static=True, kw_only=True)
    moves: int = eqx.field(default=50, static=True, kw_only=True)
    rounds: int | None = eqx.field(default=None, static=True, kw_only=True)

    def __check_init__(self) -> None:
        check_count(self.size, "size")
        check_count(self.moves, "moves")
        if self.rounds is not None:
            check_count(self.rounds, "rounds")

    def __call__(
        self, problem: Problem, choice: Choice, probabilities: Probabilities, key: PRNGKeyArray
    ) -> Choice:
        if problem.num_switchable < 2:
            return choice
        # One scenario's working set fills a CPU's cache by itself.
        return one_at_a_time_on_cpu(self._polish, problem, choice, probabilities, key)

    def _polish(
        self, problem: Problem, choice: Choice, probabilities: Probabilities, key: PRNGKeyArray
    ) -> Choice:
        count = problem.num_switchable
        size = min(self.size, count)
        most = 12 if problem.network.topology.schedule.is_exact else 1
        rounds = self.rounds or min(1 + (count > 2 * size) + count // (14 * size) * 2, most)

        def propose(index: Array, choice: Choice, stale: Array) -> tuple[Choice, Array]:
            set_key, search_key = jax.random.split(jax.random.fold_in(key, index))
            appeal = jnp.where(choice, 1, probabilities + 0.01) / stale
            edges, present, transfer, drops = choose_working_set(
                problem.rough(_PRICING_TOLERANCE), choice, appeal, size, index % 2 == 1, set_key
            )
            closed = search(transfer, drops, present, min(self.moves, count // 2), search_key)
            edges = jnp.where(present, edges, count)
            proposal = choice.at[edges].set(closed, mode="drop")
            stale = stale.at[edges].multiply(_FATIGUE, mode="drop")
            return proposal, jnp.where(proposal == choice, stale, 1)

        # Judging opens each round, and one more closes the last, so the solve compiles only once.
        def play(index: Array, state: tuple) -> tuple:
            best, proposal, stale = state
            value = feasible_congestion(problem.rough(), proposal)
            best = choose(value < best[1], (proposal, value), best)
            onward = jax.lax.cond(
                index < rounds, propose, lambda _, *same: same, index, best[0], stale
            )
            return best, *onward

        unjudged = choice, jnp.array(jnp.inf, probabilities.dtype)
        start = unjudged, choice, jnp.ones_like(probabilities)
        return jax.lax.fori_loop(0, rounds + 1, play, start)[0][0]
