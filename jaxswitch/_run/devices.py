"""Scenarios over devices and hosts, by JAX's own sharding. Process 0 does whatever one must do."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Int, PyTree, Shaped

from .._core.errors import InputError

Value = TypeVar("Value")

_AXIS = "scenarios"
_SHARED, _SPLIT = PartitionSpec(), PartitionSpec(_AXIS)


def scenario_mesh(devices: Sequence[jax.Device] | None, num_scenarios: int) -> Mesh:
    """These devices or else all, but for any of one host's that would have nothing to do."""
    devices = jax.devices() if devices is None else list(devices)
    if not devices or not all(isinstance(device, jax.Device) for device in devices):
        raise InputError(f"`devices` must be a list such as `jax.devices()`, but is {devices!r}.")
    if all(device.process_index == jax.process_index() for device in devices):
        devices = devices[:num_scenarios]
    elif set(devices) != set(jax.devices()):
        raise InputError("`devices` must all be this process's own, or be all of `jax.devices()`.")
    return Mesh(np.array(devices), (_AXIS,))


def replicate(mesh: Mesh, tree: Value) -> Value:
    """Give every device its copy of the arrays once, rather than with each batch."""

    def place(array: Array) -> Array:
        sharding = NamedSharding(mesh, _SHARED)
        return jax.make_array_from_callback(array.shape, sharding, np.asarray(array).__getitem__)

    return jax.tree.map(lambda leaf: place(leaf) if eqx.is_array(leaf) else leaf, tree)


def scatter(
    mesh: Mesh,
    read: Callable[[Int[np.ndarray, " some"]], Shaped[np.ndarray, "some ..."]],
    rows: Int[np.ndarray, " rows"],
) -> Shaped[Array, "rows ..."]:
    """`read(rows)`, split among the devices. Each host reads only its own share."""
    shape, sharding = (len(rows), *read(rows[:1]).shape[1:]), NamedSharding(mesh, _SPLIT)

    def share(index: Any) -> np.ndarray:
        return read(rows[index[0]])

    return jax.make_array_from_callback(shape, sharding, share)


@eqx.filter_jit
def on_each_device(
    mesh: Mesh, function: Callable[[Any, Any], Value], shared: PyTree, batch: PyTree[Array]
) -> Value:
    """`function(shared, rows)`, where each device has its own rows of the batch.

    Left to the compiler, a loop over sharded rows would ask all devices, at every step, whether any
    has a row that isn't done. Under `shard_map`, each device's loops are its own.
    """
    arrays, settings = eqx.partition(shared, eqx.is_array)
    return jax.shard_map(
        lambda arrays, rows: function(eqx.combine(arrays, settings), rows),
        mesh=mesh,
        in_specs=(_SHARED, _SPLIT),
        out_specs=_SPLIT,
        check_vma=False,  # nothing is communicated, so there is nothing for it to check
    )(arrays, batch)


def gather(mesh: Mesh, tree: Value, count: int) -> Value:
    """The first rows of arrays that are split among the devices, on every host."""
    whole = process_allgather(tree, tiled=True) if mesh.is_multi_process else jax.device_get(tree)
    return jax.tree.map(lambda array: array[:count], whole)


def leads(mesh: Mesh) -> bool:
    return not mesh.is_multi_process or jax.process_index() == 0


def from_each_host(mesh: Mesh, task: Callable[[], Value]) -> list[Value]:
    """Run a task on every host. All learn every outcome, so that an error in one stops them all."""
    if not mesh.is_multi_process:
        return [task()]
    outcome: Value | Exception
    try:
        outcome = task()
    except Exception as error:
        outcome = error
    message = np.frombuffer(pickle.dumps(outcome), np.uint8)
    longest = process_allgather(np.int32(len(message))).max()
    messages = process_allgather(np.pad(message, (0, longest - len(message))))
    outcomes = [pickle.loads(each.tobytes()) for each in messages]  # it ignores the padding
    for each in (outcome, *outcomes):
        if isinstance(each, Exception):
            raise each
    return outcomes


def from_leader(mesh: Mesh, task: Callable[[], Value]) -> Value:
    """Run a task on one host, and give every host its answer or its error."""
    answers: list[Any] = from_each_host(mesh, task if leads(mesh) else lambda: None)
    return answers[0]
