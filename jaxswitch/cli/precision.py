"""The command computes in float64, whatever JAX was set to."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def float64_allowed() -> Iterator[None]:
    """Files are read in float64 at either precision, so that both pose the same problem."""
    before = jax.config.read("jax_enable_x64")
    jax.config.update("jax_enable_x64", True)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
