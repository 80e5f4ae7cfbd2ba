"""Choosing among edges under a budget that may be traced. Nothing here sorts."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Real

from .._linalg.operator import divide

Count = Real[Array, ""]


def cutoff(scores: Float[Array, " items"], count: Count) -> Float[Array, ""]:
    """A value between the `count`-th largest non-negative score and the next, to within 1e-7."""
    ranks = _ranks(scores)
    return jnp.max(jnp.where(ranks <= _cutoff_rank(ranks, count), scores, 0), initial=0)


def top(scores: Float[Array, " items"], count: Count) -> Bool[Array, " items"]:
    """A mask of exactly the `count` largest non-negative scores. Ties go to the earlier item."""
    ranks = _ranks(scores)
    last = _cutoff_rank(ranks, count)
    above, tied = ranks > last, ranks == last
    return above | (tied & (jnp.cumsum(tied, dtype=jnp.int32) <= count - above.sum()))


def top_shared(
    scores: Float[Array, " items"], count: Count, cutoff: Float[Array, ""]
) -> Float[Array, " items"]:
    """Like `top`, given the `cutoff`. Ties share what is left, so `count` may be fractional."""
    ranks = _ranks(scores)
    last = jnp.max(jnp.where(scores <= cutoff, ranks, 0), initial=0)
    above, tied = (ranks > last).astype(scores.dtype), (ranks == last).astype(scores.dtype)
    return above + tied * jnp.minimum(divide(count - above.sum(), tied.sum()), 1)


def spend(shares: Float[Array, " items"], count: Count) -> Float[Array, " items"]:
    """min(1, scale · shares), with the scale that makes it sum to `count`.

    The sum is concave in the scale, so Newton's method rises to the answer and never overspends.
    """
    # Items with no share take up, evenly, whatever the others can't.
    shares = shares * divide(1.0, shares.max(initial=0)) + jnp.finfo(shares.dtype).eps ** 2

    def rescale(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        scale, _, step = state
        full = scale * shares >= 1
        room = count - full.sum(dtype=shares.dtype)
        return jnp.maximum(scale, divide(room, jnp.where(full, 0, shares).sum())), scale, step + 1

    def rising(state: tuple[Array, Array, Array]) -> Array:
        scale, previous, step = state
        return (scale > previous) & (step < 100)

    scale = divide(count, shares.sum())
    start = scale, jnp.zeros_like(scale), jnp.int32(0)
    return jnp.minimum(jax.lax.while_loop(rising, rescale, start)[0] * shares, 1)


def _ranks(scores: Float[Array, " items"]) -> Array:
    """Integers in the order of the scores: non-negative floats sort as their bits do."""
    scaled = jnp.abs(scores * divide(1.0, scores.max(initial=0))).astype(jnp.float32)
    return jax.lax.bitcast_convert_type(scaled, jnp.int32)


def _cutoff_rank(ranks: Array, count: Count) -> Array:
    """An integer that `count` ranks reach, or else the largest that more reach, bit by bit."""

    def try_bit(state: tuple[Array, Array]) -> tuple[Array, Array]:
        found, bit = state
        reached = jnp.sum(ranks >= found + bit, dtype=jnp.int32)
        return jnp.where(reached >= count, found + bit, found), jnp.where(
            reached == count, 0, bit >> 1
        )

    # Scaled scores lie below 2, whose bits are 2³⁰.
    start = jnp.int32(0), jnp.int32(2**29)
    return jax.lax.while_loop(lambda state: state[1] > 0, try_bit, start)[0]
