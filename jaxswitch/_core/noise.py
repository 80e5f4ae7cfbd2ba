"""Random numbers from a hash of the key and a label.

A label, such as an edge's index, draws the same number whatever else is drawn with it, so padding
changes nothing. And the hash fuses with the code around it, where each call of `jax.random`
compiles a loop of a dozen kernels on a CPU.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float32, PRNGKeyArray, UInt32

from .errors import InputError

Seed = UInt32[Any, "*scenarios 2"]  # a key's data, which NumPy can slice


def checked_seed(key: Any) -> Seed:
    dtype = getattr(key, "dtype", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        key = jax.random.key_data(key)
        return key if key.shape[-1] == 2 else key[..., :2] ^ _mix(key[..., -2:])
    if dtype == jnp.uint32 and key.shape[-1:] == (2,):
        return key
    raise InputError(f"`key` must be a random key such as `jax.random.key(0)`, but is {key!r}.")


def fold_seed(seed: Seed, label: Any) -> Seed:
    """A seed for each label, independent of the others. It takes NumPy's arrays too."""
    return _hash(seed[..., :1], seed[..., 1:], 2 * label + np.arange(2, dtype=np.uint32))


def as_key(seed: Seed) -> PRNGKeyArray:
    return jax.random.wrap_key_data(seed, impl="threefry2x32")


def fold_in(key: PRNGKeyArray, label: ArrayLike) -> PRNGKeyArray:
    return as_key(fold_seed(checked_seed(key), jnp.asarray(label, jnp.uint32)))


def bits(key: PRNGKeyArray, labels: ArrayLike) -> UInt32[Array, "..."]:
    seed = checked_seed(key)
    return _hash(seed[1], ~seed[0], jnp.asarray(labels, jnp.uint32))  # apart from `fold_in`'s


def uniform(key: PRNGKeyArray, labels: ArrayLike) -> Float32[Array, "..."]:
    """Strictly between 0 and 1."""
    return ((bits(key, labels) >> 9).astype(jnp.float32) + 0.5) * 2.0**-23


def normal(key: PRNGKeyArray, labels: ArrayLike) -> Float32[Array, "..."]:
    return 2**0.5 * jax.lax.erf_inv(2 * uniform(key, labels) - 1)


def gumbel(key: PRNGKeyArray, labels: ArrayLike) -> Float32[Array, "..."]:
    """Added to log odds, it makes their argmax a draw with those odds."""
    return -jnp.log(-jnp.log(uniform(key, labels)))


def _hash(first: Any, second: Any, labels: Any) -> Any:
    return _mix(_mix(_mix(labels + np.uint32(0x9E3779B9)) ^ first) + second)


def _mix(word: Any) -> Any:
    """MurmurHash3's finaliser, by Austin Appleby: each bit in flips half of the bits out."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)
