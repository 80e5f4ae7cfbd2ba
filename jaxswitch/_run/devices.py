"""Scenarios over devices and hosts. Process 0 does whatever one must do."""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Int

from .._core.errors import InputError

Value = TypeVar("Value")

_AXIS = "scenarios"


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


def own_share(mesh: Mesh, rows: Int[np.ndarray, " rows"]) -> Int[np.ndarray, " some"]:
    """The rows of a batch that this host's devices solve. Each host reads only those."""
    owners = np.sort([device.process_index for device in mesh.devices.flat])
    return rows.reshape(mesh.size, -1)[owners == jax.process_index()].ravel()


@contextlib.contextmanager
def on_own_devices(mesh: Mesh) -> Iterator[Mesh | None]:
    """Yield a mesh of this host's devices, or make its only one the default."""
    first, *others = mesh.local_devices
    with contextlib.nullcontext() if first == jax.local_devices()[0] else jax.default_device(first):
        yield Mesh(np.array(mesh.local_devices), (_AXIS,)) if others else None


def gather(mesh: Mesh, tree: Value, count: int) -> Value:
    """The first rows of all hosts' shares, on every host."""
    shares = from_each_host(mesh, lambda: tree)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *shares)


def leads(mesh: Mesh) -> bool:
    return not mesh.is_multi_process or jax.process_index() == 0


def from_each_host(mesh: Mesh, task: Callable[[], Value]) -> list[Value]:
    """Run a task on every host. All learn every outcome, so that an error in one stops them all."""
    if not mesh.is_multi_process:
        return [task()]
    from jax.experimental.multihost_utils import process_allgather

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
