"""Tabu search that solves for each candidate, and so can follow any objective and constraints."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from ..._core import noise
from ..._core.batching import choose, even_chunk_size
from ..._core.noise import Seed
from ..._core.stages import stage
from ..._core.validation import check_count
from ..._graph.limits import default_chunk_size
from ..._linalg.operator import dipoles, drops, take
from ..._problem.feasibility import repair
from ..._problem.judging import Merit, estimate, merit
from ..._problem.problem import Choice, Point, Problem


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
        self, problem: Problem, starts: Bool[Array, "starts switchable"], key: PRNGKeyArray
    ) -> Choice:
        """A plan at least as good as the best of the starts."""
        if problem.num_switchable == 0:
            return starts[0]
        chunk_size = default_chunk_size(problem.network.topology, len(problem.shares))
        count = self.swaps + min(self.flips, problem.num_switchable)
        size = even_chunk_size(count, chunk_size)
        count = -(-count // size) * size

        def judge(candidates: Array) -> Merit:
            """The last candidates may flip edges that aren't free, and are not looked at."""

            def judge_chunk(index: Array, merits: Array) -> Array:
                chunk = candidates.reshape(-1, size, problem.num_switchable)[index]
                return merits.at[:, index].set(jnp.stack(jax.vmap(partial(merit, problem))(chunk)))

            useful = jnp.maximum(
                self.swaps + jnp.minimum(self.flips, problem.num_free), len(starts)
            )
            merits = jnp.full((2, count // size, size), jnp.inf, problem.dtype)
            merits = jax.lax.fori_loop(0, -(-useful // size), judge_chunk, merits)
            return Merit(*jnp.where(jnp.arange(count) < useful, merits.reshape(2, count), jnp.inf))

        def advance(walk: _Walk) -> _Walk:
            move_key, merits = noise.fold_in(key, walk.step), judge(walk.candidates)
            leader = _row((walk.candidates, merits), merits.best())
            record = leader[1].beats(walk.best[1])

            changed = walk.candidates != walk.current
            barred = jnp.any(changed & (walk.barred_until > walk.step), 1) | ~changed.any(1)
            allowed = ~barred & jnp.isfinite(merits.value)
            onward = jnp.where(allowed.any(), walk.candidates[merits.best(allowed)], walk.current)
            current = jnp.where(record, leader[0], onward)
            release = walk.step + 2 + (noise.bits(key, walk.step) % 6).astype(jnp.int32)
            return _Walk(
                candidates=jnp.resize(
                    self._neighbours(problem, current, move_key), walk.candidates.shape
                ),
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
        candidates = starts[::-1][jnp.arange(count) % len(starts)]
        nothing, zero = (starts[0], Merit.worst(problem.demands.dtype)), jnp.int32(0)
        walk = _Walk(
            candidates, starts[0], jnp.zeros(starts.shape[1], jnp.int32), nothing, zero, zero
        )
        return jax.lax.while_loop(hopeful, advance, walk).best[0]

    def _neighbours(
        self, problem: Problem, choice: Choice, key: PRNGKeyArray
    ) -> Bool[Array, "candidates switchable"]:
        """Swaps, and then flips, with those of the free edges first."""
        edges, labels = jnp.arange(len(choice)), problem.network.switchable
        promise = problem.free.astype(jnp.float32)
        if len(choice) > self.flips:
            promise = (
                jnp.where(problem.num_free > self.flips, _promise(problem, choice), 1) * promise
            )
        shaken = jnp.log(promise) + noise.gumbel(key, labels)
        flipped = jax.lax.top_k(shaken, min(self.flips, len(choice)))[1]
        entering, leaving = _sample_swaps(problem, choice, promise, self.swaps, key)
        swapped = (choice | (edges == entering[:, None])) & (edges != leaving[:, None])
        return problem.free & jnp.vstack([swapped, choice ^ (edges == flipped[:, None])])


@stage(looped=True)
def search(
    problem: Problem,
    step: LocalSearch,
    starts: tuple[Choice, ...],
    relaxed: Point,
    seed: Seed,
    index: UInt32[Array, ""],
) -> Choice:
    """Search from these plans, and from those that the constraints suggest."""
    offered = (constraint.suggestion(problem.network) for constraint in problem.constraints)
    suggested = (problem.switchable_part(each) > 0 for each in offered if each is not None)
    repaired = (repair(problem, relaxed.choice, choice, fill=False) for choice in suggested)
    key = noise.as_key(noise.fold_seed(seed, 3 * index + 2))
    return step(problem, jnp.stack([*starts, *repaired]), key)


def _promise(problem: Problem, choice: Choice) -> Float[Array, " switchable"]:
    """How much flipping each edge helps, to first order, with a floor so that any may be tried."""

    def most_pressing(switches: Array) -> Array:
        violation, value = estimate(problem, switches)
        return jnp.where(violation > 0, violation, value)

    slopes = jax.grad(most_pressing)(choice.astype(problem.demands.dtype))
    slopes = jnp.nan_to_num(slopes / jnp.abs(slopes).mean()).astype(jnp.float32)
    return jnp.maximum(jnp.where(choice, slopes, -slopes), 0) + 1e-3


def _sample_swaps(
    problem: Problem,
    choice: Choice,
    promise: Float[Array, " switchable"],
    count: int,
    key: PRNGKeyArray,
) -> tuple[Int[Array, " count"], Int[Array, " count"]]:
    """Open edges, each with a closed one that it could replace: most often, one on its loop."""
    network, dtype = problem.network, problem.dtype

    def draw(odds: Array, first: int) -> Array:
        keys = jax.vmap(partial(noise.fold_in, key))(first + jnp.arange(count))
        shakes = jax.vmap(noise.gumbel, (0, None))(keys, network.switchable)
        return jnp.argmax(jnp.log(odds) + shakes, -1)

    entering = draw(promise * ~choice, 0)
    demands = dipoles(network.topology, take(network.switchable, entering), jnp.ones(count, dtype))
    potentials = problem.rough().factor(choice)(demands)
    currents = network.weights[:, None] * drops(network.topology, potentials)
    on_loop = jnp.abs(problem.switchable_part(currents)).T.astype(jnp.float32)
    return entering, draw(
        jnp.where(choice, on_loop + 0.3 / choice.sum(dtype=jnp.float32), 0), count
    )


def _row(arrays: Any, index: Int[Array, ""]) -> Any:
    return jax.tree.map(lambda array: array[index], arrays)
