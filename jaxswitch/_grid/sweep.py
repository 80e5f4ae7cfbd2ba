"""The AC power flow of a radial plan, by backward/forward sweep."""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from .._core.batching import map_scenarios
from .._graph.limits import default_chunk_size
from .._graph.network import edge_values
from .feeder import Feeder, Injections, checked_injections
from .trees import Trees, hang_trees

_MOST_SWEEPS = 200


class PowerFlow(NamedTuple):
    """The AC state. Its numbers are NaN unless `converged`.

    Attributes:
        loss_kw: in the branches' resistances.
        voltages: each bus's magnitude, per unit.
        flows: each edge's apparent power per unit, at the end where it is greater.
        radial: whether each bus has exactly one closed path to a source, as the sweep needs.
        converged: whether the switches are radial and the sweep settled.
    """

    loss_kw: Float[Array, "*scenarios"]
    voltages: Float[Array, "*scenarios buses"]
    flows: Float[Array, "*scenarios edges"]
    radial: Bool[Array, "*scenarios"]
    converged: Bool[Array, "*scenarios"]


class Branches(NamedTuple):
    """The branch that feeds each bus, referred to its source's side of every transformer."""

    trees: Trees
    resistances: Float[Array, " buses"]
    currents: Complex[Array, " buses"]  # those at the source's voltage, if the sweep diverged


def power_flow(feeder: Feeder, closed: ArrayLike, injections: ArrayLike | None = None) -> PowerFlow:
    """The AC power flow under radial switches, with loads of constant power.

    `closed` has shape `(..., edges)`, and `injections`, the feeder's own by default, has shape
    `(..., 2, buses)`. Their leading axes broadcast.
    """
    closed = edge_values(feeder.network, closed, "closed") != 0
    return _power_flows(feeder, closed, checked_injections(feeder, injections))


@eqx.filter_jit
def _power_flows(feeder: Feeder, closed: Array, injections: Array) -> PowerFlow:
    arguments = {"closed": (closed, 1), "injections": (injections, 2)}
    chunk_size = default_chunk_size(feeder.network.topology)
    return map_scenarios(partial(sweep, feeder), arguments, chunk_size)[0]


def sweep(
    feeder: Feeder, closed: Bool[Array, " edges"], injections: Injections
) -> tuple[PowerFlow, Branches]:
    trees, start, end = hang_trees(feeder, closed), feeder.from_bus, feeder.to_bus
    # Without loops, a transformer only rescales all that it feeds, and its phase shift is idle.
    fed_forwards = end[trees.edge] == jnp.arange(feeder.num_buses)
    steps = trees.at_buses(jnp.log(feeder.tap))
    scale = jnp.exp(trees.sum_above(jnp.where(fed_forwards, -steps, steps)))
    impedance = trees.at_buses((feeder.resistance + 1j * feeder.reactance) / scale[end] ** 2)
    charging = 0.5j * closed * feeder.charging * scale[end] ** 2
    admittance = (1j * feeder.shunts[1] - feeder.shunts[0]) * scale**2
    admittance = admittance.at[start].add(charging).at[end].add(charging)
    load = jnp.where(feeder.is_source, 0, -injections[0] - 1j * injections[1])
    unloaded = trees.sum_above(feeder.source_voltage).astype(load.dtype)
    tolerance = jnp.finfo(scale.dtype).eps ** 0.75

    def backward(voltages: Array) -> Array:
        return trees.sum_below(jnp.conj(load / voltages) + admittance * voltages)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        voltages = unloaded - trees.sum_above(impedance * backward(state[0]))
        return voltages, jnp.abs(voltages - state[0]).max(), state[2] + 1

    voltages, change, _ = jax.lax.while_loop(
        lambda state: trees.radial & (state[1] > tolerance) & (state[2] < _MOST_SWEEPS),
        step,
        (unloaded, jnp.ones((), scale.dtype), jnp.int32(0)),
    )
    converged = trees.radial & (change <= tolerance)
    currents = backward(jnp.where(converged, voltages, unloaded))

    forwards = jnp.where(trees.edge >= 0, jnp.where(fed_forwards, currents, -currents), 0)
    series = jnp.zeros_like(charging).at[trees.edge].add(forwards)
    sent = jnp.abs(voltages[start] * (series + charging * voltages[start]))
    received = jnp.abs(voltages[end] * (series - charging * voltages[end]))
    loss = feeder.base_kw * jnp.sum(impedance.real * jnp.abs(currents) ** 2)
    figures = loss, scale * jnp.abs(voltages), jnp.maximum(sent, received)
    loss, magnitudes, flows = (jnp.where(converged, figure, jnp.nan) for figure in figures)
    state = PowerFlow(loss, magnitudes, flows, trees.radial, converged)
    return state, Branches(trees, impedance.real, currents)
