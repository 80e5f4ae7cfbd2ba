"""Switches written as logits θ, so that s = σ(θ) stays strictly between 0 and 1."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Logits = Float[Array, " switchable"]


def clip(logits: Logits) -> Logits:
    """Stop where a switch is whole to well past the precision, and before its spread underflows."""
    limit = -2 * math.log(jnp.finfo(logits.dtype).eps)
    return jnp.clip(logits, -limit, limit)


def spread(logits: Logits) -> Logits:
    """√(s (1 − s)), which is the root of ds/dθ."""
    return 0.5 / jnp.cosh(logits / 2)


@jax.custom_jvp
def level(logits: Logits, count: Float[Array, ""]) -> Float[Array, ""]:
    """The λ at which σ(logits − λ) sums to `count`, by Newton's method within a bracket."""
    size, eps = len(logits), jnp.finfo(logits.dtype).eps
    count = jnp.clip(count, size * eps, size * (1 - eps))
    even = jnp.log(count / (size - count))

    def refine(state: tuple[Array, ...]) -> tuple[Array, ...]:
        guess, low, high, _, step = state
        switches = jax.nn.sigmoid(logits - guess)
        surplus, slope = switches.sum() - count, jnp.sum(switches * (1 - switches))
        low, high = jnp.where(surplus > 0, guess, low), jnp.where(surplus > 0, high, guess)
        newton = guess + surplus / slope
        # Within the root of the precision, this last step finishes the job.
        done = jnp.abs(surplus) <= jnp.maximum(eps**0.5 * slope, 2 * eps * count)
        inside = (newton >= low) & (newton <= high)
        fallback = jnp.where(done, guess, (low + high) / 2)
        return jnp.where(inside, newton, fallback), low, high, done, step + 1

    low, high = logits.min() - even, logits.max() - even
    start: tuple[Array, ...] = jnp.clip(0, low, high), low, high, jnp.array(False), jnp.int32(0)
    return jax.lax.while_loop(lambda state: ~state[3] & (state[4] < 100), refine, start)[0]


@level.defjvp
def _level_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    found = level(*primals)
    slopes = spread(clip(primals[0] - found)) ** 2
    return found, (jnp.sum(slopes * tangents[0]) - tangents[1]) / slopes.sum()


def within_budget(logits: Logits, count: Float[Array, ""]) -> Logits:
    """The logits, shifted so that their switches sum to `count`."""
    return clip(logits - level(logits, count))
