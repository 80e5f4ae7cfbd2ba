"""Choosing among edges under a budget that may be traced. Nothing here sorts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Real

from .._linalg.operator import divide

Count = Real[Array, ""]
Among = Bool[Array, " items"] | bool  # the items that may be chosen


def cutoff(scores: Float[Array, " items"], count: Count) -> Float[Array, ""]:
    """A value between the `count`-th largest non-negative score and the next, to within 1e-7."""
    ranks = _ranks(scores)
    return jnp.max(jnp.where(ranks <= _cutoff_rank(ranks, count), scores, 0), initial=0)


def top(scores: Float[Array, " items"], count: Count, among: Among = True) -> Bool[Array, " items"]:
    """A mask of exactly the `count` largest non-negative scores. Ties go to the earlier item."""
    ranks = jnp.where(among, _ranks(scores), -1)
    last = _cutoff_rank(ranks, count)
    above, tied = ranks > last, ranks == last
    return above | (tied & (jnp.cumsum(tied, dtype=jnp.int32) <= count - above.sum()))


def top_shared(
    scores: Float[Array, " items"], count: Count, cutoff: Float[Array, ""], among: Among
) -> Float[Array, " items"]:
    """Like `top`, given the `cutoff`. Ties share what is left, so `count` may be fractional."""
    ranks = jnp.where(among, _ranks(scores), -1)
    last = jnp.max(jnp.where(scores <= cutoff, ranks, 0), initial=0)
    above, tied = (ranks > last).astype(scores.dtype), (ranks == last).astype(scores.dtype)
    return above + tied * jnp.minimum(divide(count - above.sum(), tied.sum()), 1)


def spend(
    claims: Float[Array, " items"], count: Count, among: Among = True
) -> Float[Array, " items"]:
    """min(1, scale · claims), with the scale that makes it sum to `count`.

    The sum is concave in the scale, so Newton's method rises to the answer and never overspends.
    """
    # Items with no claim take up, evenly, whatever the others can't.
    claims = claims * divide(1.0, claims.max(initial=0)) + jnp.finfo(claims.dtype).eps ** 2
    claims = jnp.where(among, claims, 0)

    def rescale(scales: Array) -> Array:
        full = scales[0] * claims >= 1
        spent, unmet = jnp.stack([full.astype(claims.dtype), jnp.where(full, 0, claims)]).sum(1)
        return jnp.stack([jnp.maximum(scales[0], divide(count - spent, unmet)), scales[0]])

    # A turn that raises the scale has filled one more item, so the loop ends.
    start: Any = np.array([0, -1], claims.dtype)
    return jnp.minimum(jax.lax.while_loop(lambda at: at[0] > at[1], rescale, start)[0] * claims, 1)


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
