"""The default polish."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..._core import noise
from ..._core.batching import choose
from ..._core.validation import check_count
from ..._problem.feasibility import is_feasible
from ..._problem.problem import Choice, Probabilities, Problem
from .polish import Polish
from .swaps import search
from .working_set import choose_working_set, price_edges

_FATIGUE = 1.5  # an edge that was tried and stayed put has this much less claim to the next set
_PRICING_TOLERANCE = 1e-2


class Exchange(Polish):
    """Swap closed edges for open ones, by tabu search on one working set after another.

    A round's result is kept only if a fresh solve finds it connected and better.

    Attributes:
        size: a working set holds this many closed edges and as many open ones. Each costs a solve.
        moves: the most swaps that a round tries. A small network takes fewer.
        rounds: by default from 1 to 12, more with more switchable edges or no backbone. It is 1
            where the elimination is sampled, since each solve then takes many iterations.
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
        size, count = min(self.size, problem.num_switchable), problem.num_free
        most = 12 if problem.network.topology.schedule.is_exact else 1
        # Without a backbone a swap must stay on one loop, so a working set holds fewer good ones.
        further = 1 if problem.network.fixed_edges_span else 3
        rounds = 1 + further * (count > 2 * size) + count // (14 * size) * 2
        rounds = self.rounds or jnp.minimum(rounds, most)
        moves, problem = jnp.minimum(self.moves, count // 2), problem.rough(_PRICING_TOLERANCE)

        # Each round begins by judging the last one's proposal, with the factor that it needs
        # anyway. One more judges the last, so the factorisation is compiled only once.
        def play(index: Array, state: tuple) -> tuple:
            best, proposal, stale = state
            choice = jnp.where(is_feasible(problem, proposal), proposal, best[0])
            set_key, search_key = (noise.fold_in(key, 2 * index + use) for use in (0, 1))
            solve = problem.factor(choice)
            value, prices = price_edges(problem, choice, solve, set_key)

            def propose() -> tuple[Choice, Array]:
                appeal = jnp.where(choice, 1, probabilities + 0.01) / stale
                edges, present, transfer, drops = choose_working_set(
                    problem, choice, solve, prices, appeal, size, index % 2 == 1
                )
                closed = search(transfer, drops, present, moves, search_key)
                outcome = jnp.zeros(len(choice), jnp.int32).at[edges].add(present * (1 + closed))
                proposal = jnp.where(outcome > 0, outcome == 2, choice)
                fatigue = jnp.where(outcome > 0, _FATIGUE * stale, stale)
                return proposal, jnp.where(proposal == choice, fatigue, 1)

            onward = jax.lax.cond(index < rounds, propose, lambda: (choice, stale))
            return choose(value < best[1], (choice, value), best), *onward

        unjudged = choice, jnp.array(jnp.inf, probabilities.dtype)
        start = unjudged, choice, jnp.ones_like(probabilities)
        return jax.lax.fori_loop(jnp.int32(0), jnp.int32(rounds + 1), play, start)[0][0]
