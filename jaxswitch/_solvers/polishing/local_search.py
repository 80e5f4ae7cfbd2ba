"""Tabu search that solves for each candidate, and so can follow any objective and constraints."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._core.batching import choose, default_chunk_size, map_chunks, one_at_a_time_on_cpu
from ..._core.validation import check_count
from ..._linalg.operator import dipoles, drops, take
from ..._problem.goal import Goal, Merit
from ..rounding.drawing import Choice


class _Walk(NamedTuple):
    candidates: Bool[Array, "candidates switchable"]
    current: Choice
    barred_until: Int[Array, " switchable"]
    best: tuple[Choice, Merit]
    step: Int[Array, ""]
    last_record: Int[Array, ""]


class LocalSearch(eqx.Module):
    """Open, close or swap edges, one move a step: first to meet the constraints, then to improve.

    Attributes:
        flips: how many single edges a step tries. With more edges than this, the gradient picks.
        swaps: how many random swaps a step tries.
        patience: it stops after this many steps without a better plan.
        max_steps: and in any case after this many.
    """

    flips: int = eqx.field(default=192, static=True, kw_only=True)
    swaps: int = eqx.field(default=64, static=True, kw_only=True)
    patience: int = eqx.field(default=15, static=True, kw_only=True)
    max_steps: int = eqx.field(default=300, static=True, kw_only=True)

    def __check_init__(self) -> None:
        for name in ("flips", "swaps", "patience", "max_steps"):
            check_count(getattr(self, name), name)

    def __call__(
        self, goal: Goal, starts: Bool[Array, "starts switchable"], key: PRNGKeyArray
    ) -> Choice:
        """A plan at least as good as the best of the starts."""
        if goal.problem.num_switchable == 0:
            return starts[0]
        return one_at_a_time_on_cpu(self._search, goal, starts, key)

    def _search(
        self, goal: Goal, starts: Bool[Array, "starts switchable"], key: PRNGKeyArray
    ) -> Choice:
        problem = goal.problem
        chunk_size = default_chunk_size(problem.network.topology, len(problem.shares))

        def advance(walk: _Walk) -> _Walk:
            move_key, spell_key = jax.random.split(jax.random.fold_in(key, walk.step))
            merits = map_chunks(jax.vmap(goal.merit), walk.candidates, chunk_size)
            leader = _row((walk.candidates, merits), merits.best())
            record = leader[1].beats(walk.best[1])

            changed = walk.candidates != walk.current
            barred = jnp.any(changed & (walk.barred_until > walk.step), 1) | ~changed.any(1)
            allowed = ~barred & jnp.isfinite(merits.value)
            onward = jnp.where(allowed.any(), walk.candidates[merits.best(allowed)], walk.current)
            current = jnp.where(record, leader[0], onward)
            release = walk.step + jax.random.randint(spell_key, (), 2, 8, jnp.int32)
            return _Walk(
                candidates=self._neighbours(goal, current, move_key),
                current=current,
                barred_until=jnp.where(
                    (current != walk.current) & (walk.step > 0), release, walk.barred_until
                ),
                best=choose(record, leader, walk.best),
                step=walk.step + 1,
                last_record=jnp.where(record, walk.step, walk.last_record),
            )

        def hopeful(walk: _Walk) -> Array:
            return (walk.step <= walk.last_record + self.patience) & (walk.step <= self.max_steps)

        # The starts are the first step's candidates, so that the solver is compiled only once.
        count = min(self.flips, problem.num_switchable) + self.swaps
        candidates = starts[::-1][jnp.arange(count) % len(starts)]
        nothing, zero = (starts[0], Merit.worst(problem.demands.dtype)), jnp.int32(0)
        walk = _Walk(
            candidates, starts[0], jnp.zeros(starts.shape[1], jnp.int32), nothing, zero, zero
        )
        return jax.lax.while_loop(hopeful, advance, walk).best[0]

    def _neighbours(
        self, goal: Goal, choice: Choice, key: PRNGKeyArray
    ) -> Bool[Array, "candidates switchable"]:
        edges, (flip_key, swap_key) = jnp.arange(len(choice)), jax.random.split(key)
        promise, flipped = jnp.ones(len(choice), jnp.float32), edges
        if len(choice) > self.flips:
            promise = _promise(goal, choice)
            shaken = jnp.log(promise) + jax.random.gumbel(flip_key, promise.shape, jnp.float32)
            flipped = jax.lax.top_k(shaken, self.flips)[1]
        entering, leaving = _sample_swaps(goal, choice, promise, self.swaps, swap_key)
        swapped = (choice | (edges == entering[:, None])) & (edges != leaving[:, None])
        return jnp.vstack([choice ^ (edges == flipped[:, None]), swapped])


def _promise(goal: Goal, choice: Choice) -> Float[Array, " switchable"]:
    """How much flipping each edge helps, to first order, with a floor so that any may be tried."""

    def most_pressing(switches: Array) -> Array:
        violation, value = goal.estimate(switches)
        return jnp.where(violation > 0, violation, value)

    slopes = jax.grad(most_pressing)(choice.astype(goal.problem.demands.dtype))
    slopes = jnp.nan_to_num(slopes / jnp.abs(slopes).mean()).astype(jnp.float32)
    return jnp.maximum(jnp.where(choice, slopes, -slopes), 0) + 1e-3


def _sample_swaps(
    goal: Goal, choice: Choice, promise: Float[Array, " switchable"], count: int, key: PRNGKeyArray
) -> tuple[Int[Array, " count"], Int[Array, " count"]]:
    """Open edges, each with a closed one that it could replace: most often, one on its loop."""
    problem, (entering_key, leaving_key) = goal.problem.rough(), jax.random.split(key)
    network = problem.network
    entering = jax.random.choice(entering_key, len(choice), (count,), p=promise * ~choice)
    ones = jnp.ones(count, problem.demands.dtype)
    demands = dipoles(network.topology, take(network.switchable, entering), ones)
    currents = network.weights[:, None] * drops(network.topology, problem.factor(choice)(demands))
    on_loop = jnp.abs(take(currents, network.switchable)).T.astype(jnp.float32)
    chances = jnp.where(choice, on_loop + 0.3 / choice.sum(dtype=jnp.float32), 0)
    return entering, jax.random.categorical(leaving_key, jnp.log(chances))


def _row(arrays: Any, index: Int[Array, ""]) -> Any:
    return jax.tree.map(lambda array: array[index], arrays)
