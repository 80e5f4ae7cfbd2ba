"""A feeder as a pytree: its AC circuit, and the linear loss model that stands in for it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from .._core.arrays import float_array, float_input, group_sums, namespace
from .._core.errors import InputError
from .._graph.network import Network

Injections = Float[Array, "2 buses"]


class Circuit(NamedTuple):
    """What an AC power flow needs, per unit. No bus is fused with another here."""

    from_bus: Int[np.ndarray, " edges"]
    to_bus: Int[np.ndarray, " edges"]
    node: Int[np.ndarray, " buses"]
    resistance: Float[np.ndarray, " edges"]
    reactance: Float[np.ndarray, " edges"]
    charging: Float[np.ndarray, " edges"]
    tap: Float[np.ndarray, " edges"]
    shunts: Float[np.ndarray, "2 buses"]
    injections: Float[np.ndarray, "2 buses"]
    source_voltage: Float[np.ndarray, " buses"]
    base_kw: Float[np.ndarray, ""]


class Feeder(eqx.Module):
    """Build one with `read_feeder`. Everything is per unit, and edges are in the network's order.

    Attributes:
        network: the linear loss model, with weights 1/r. Connected sources are one node of it, and
            so are the ends of a closed branch without resistance.
        node: each bus's node in `network`.
        shunts: the active and reactive power that shunts inject at a voltage of 1.
        injections: active and reactive, of the file. Loads are negative. A source's are ignored.
        source_voltage: zero at a bus that is no source.
    """

    network: Network
    num_sources: int = eqx.field(static=True)
    from_bus: Int[Array, " edges"]
    to_bus: Int[Array, " edges"]
    node: Int[Array, " buses"]
    resistance: Float[Array, " edges"]
    reactance: Float[Array, " edges"]
    charging: Float[Array, " edges"]
    tap: Float[Array, " edges"]
    shunts: Injections
    injections: Injections
    source_voltage: Float[Array, " buses"]
    base_kw: Float[Array, ""]

    @property
    def num_buses(self) -> int:
        return len(self.node)

    @property
    def num_closed(self) -> int:
        """How many edges a radial plan closes: one for each bus but the sources."""
        return self.num_buses - self.num_sources

    @property
    def is_source(self) -> Bool[Array, " buses"]:
        return self.source_voltage > 0

    def with_fixed(self, fixed: ArrayLike | Sequence[bool]) -> "Feeder":
        """The same feeder with these edges fixed closed too. This runs on the host."""
        network = self.network.with_fixed(fixed)
        network = network.with_fixed(np.logical_or(network.fixed, self.network.fixed))
        if network.min_budget > self.num_closed:
            raise InputError(
                "The fixed edges form a loop or join two sources, so no plan is radial. Fix fewer."
            )
        return dataclasses.replace(self, network=network)

    def demands(self, injections: Injections) -> Float[Array, "2 nodes"]:
        """The linear loss model's two demands, which the sources balance."""
        return float_array(linear_demands(self, injections), "injections")


def linear_demands(feeder: Feeder, injections: Any) -> Float[Any, "*scenarios 2 nodes"]:
    """`Feeder.demands`, which leaves on the host what the host can see."""
    xp, network = namespace(feeder, injections), feeder.network
    node, component = xp.asarray(feeder.node), xp.asarray(network.component)
    is_source = xp.asarray(feeder.source_voltage) > 0
    power = xp.where(is_source, 0, xp.asarray(injections) + xp.asarray(feeder.shunts))
    power = group_sums(power, node, network.num_nodes)
    supplies = group_sums(is_source.astype(power.dtype), node, network.num_nodes) > 0
    return power - supplies * group_sums(power, component, network.num_components)[..., component]


def build_feeder(network: Network, circuit: Circuit) -> Feeder:
    num_sources = int((circuit.source_voltage > 0).sum())
    return Feeder(network, num_sources, **jax.device_put(circuit._asdict()))


def checked_injections(
    feeder: Feeder, injections: ArrayLike | None
) -> Float[Array, "*scenarios 2 buses"]:
    values = feeder.injections if injections is None else float_input(injections, "injections")
    if values.shape[-2:] != (2, feeder.num_buses):
        raise InputError(
            f"`injections` must have shape (..., 2, {feeder.num_buses}), active and then reactive "
            f"power at each bus, but has shape {values.shape}."
        )
    return values.astype(feeder.resistance.dtype)
