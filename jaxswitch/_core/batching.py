"""Run many scenarios a chunk at a time, so that memory stays bounded."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .._graph.limits import scenario_bytes
from .._graph.topology import Topology
from .errors import InputError

Output = TypeVar("Output")

_CHUNK_BYTES = 3 * 2**30


def default_chunk_size(topology: Topology, num_loads: int = 1) -> int:
    """How many scenarios to hold at once."""
    each = scenario_bytes(topology, num_loads)
    fitting = max(1, _CHUNK_BYTES // each)
    # A CPU wants enough to share the index arithmetic, and few enough to stay in its cache.
    cached = 4 if each > 8_000_000 else 8 if each > 240_000 else 16 if each > 120_000 else 32
    return min(fitting, cached) if jax.default_backend() == "cpu" else fitting


def map_chunks(function: Callable[[Any], Output], batch: PyTree[Array], size: int) -> Output:
    """Apply a function of batches to at most `size` rows at a time.

    Chunks are padded to one size. `lax.map` would compile the function again for the remainder.
    """
    total = len(jax.tree.leaves(batch)[0])
    if total <= size:
        return function(batch)
    count = -(-total // size)
    size = -(-total // count)

    def split(array: Array) -> Array:
        if count * size > total:
            array = array[jnp.minimum(jnp.arange(count * size), total - 1)]
        return array.reshape(count, size, *array.shape[1:])

    outputs = jax.lax.map(function, jax.tree.map(split, batch))
    return jax.tree.map(lambda out: out.reshape(count * size, *out.shape[2:])[:total], outputs)


def map_scenarios(
    function: Callable[..., Output], arguments: dict[str, tuple[Any, int]], chunk_size: int
) -> Output:
    """Apply a function of one scenario over the arguments' leading axes, which broadcast.

    Each argument comes with its rank in a single scenario. One without leading axes is shared
    rather than repeated, so that shared switches are factored once for a whole chunk.
    """
    shared = {name: value for name, (value, _) in arguments.items()}
    leading = {
        name: value.shape[: value.ndim - rank]
        for name, (value, rank) in arguments.items()
        if value is not None and value.ndim > rank
    }
    if not leading:
        return function(**shared)
    try:
        shape = jnp.broadcast_shapes(*leading.values())
    except ValueError:
        raise InputError(f"The arguments' scenario axes don't match: {leading}.") from None
    if math.prod(shape) == 0:
        raise InputError(f"There are no scenarios: the leading axes have shape {shape}.")

    batch = {}
    for name, axes in leading.items():
        value = shared.pop(name)
        single = value.shape[len(axes) :]
        batch[name] = jnp.broadcast_to(value, shape + single).reshape(math.prod(shape), *single)
    outputs = map_chunks(jax.vmap(lambda row: function(**shared, **row)), batch, chunk_size)
    return jax.tree.map(lambda out: out.reshape(shape + out.shape[1:]), outputs)


def over_loads(function: Callable[..., Output], *arguments: Any) -> Output:
    """`vmap` over the first axis. A lone load skips it, and keeps the layout that is fastest."""
    if len(arguments[0]) > 1:
        return jax.vmap(function)(*arguments)
    outputs = function(*jax.tree.map(lambda array: array[0], arguments))
    return jax.tree.map(lambda array: array[None], outputs)


def one_at_a_time_on_cpu(function: Callable[..., Output], *arguments: Any) -> Output:
    """Call a function so that `vmap` becomes a loop on a CPU, and stays a `vmap` elsewhere."""
    if jax.default_backend() != "cpu":
        return function(*arguments)
    arrays, settings = eqx.partition(arguments, eqx.is_array)

    @jax.custom_batching.custom_vmap
    def call(arrays: Any) -> Output:
        return function(*eqx.combine(arrays, settings))

    @call.def_vmap
    def loop(size: int, batched: list[Any], arrays: Any) -> tuple[Output, Any]:
        rows, shared = eqx.partition(arrays, batched[0])
        outputs = jax.lax.map(lambda row: call(eqx.combine(row, shared)), rows)
        return outputs, jax.tree.map(lambda _: True, outputs)

    return call(arrays)


@jax.custom_batching.custom_vmap
def anywhere(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """Under `vmap`, whether the flag holds in any scenario. Otherwise the flag itself.

    A `cond` on this stays a real branch, where a batched flag would run both sides.
    """
    return flag


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere(flags.any()), False


def choose(flag: Bool[Array, ""], if_true: Output, if_false: Output) -> Output:
    """`jnp.where` for two pytrees of the same structure."""
    return jax.tree.map(lambda yes, no: jnp.where(flag, yes, no), if_true, if_false)
