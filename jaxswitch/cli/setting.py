"""What holds while a command computes."""

import contextlib
from collections.abc import Iterator

import jax

from .._core.programs import stored_in
from .._core.store import Store
from .cache import cache_folder


@contextlib.contextmanager
def computing(*, keep_programs: bool) -> Iterator[None]:
    """Files are read in float64 at either precision, so that both pose the same problem."""
    before, folder = jax.config.read("jax_enable_x64"), cache_folder() if keep_programs else None
    jax.config.update("jax_enable_x64", True)
    try:
        with stored_in(None if folder is None else Store(folder)):
            yield
    finally:
        jax.config.update("jax_enable_x64", before)
