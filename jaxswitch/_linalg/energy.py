"""Potentials, flows and congestion for inputs that are known to be valid."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._core.batching import anywhere
from .._graph.topology import Topology
from .operator import drops, outflows
from .pcg import Solver
from .pseudoinverse import apply_pseudoinverse


class SteadyState(NamedTuple):
    potentials: Float[Array, " nodes"]
    flows: Float[Array, " edges"]
    congestion: Float[Array, ""]
    iterations: Int[Array, ""]


def steady_state(
    topology: Topology,
    conductances: Float[Array, " edges"],
    demands: Float[Array, " nodes"],
    solver: Solver,
    islands: Int[Array, " nodes"] | None = None,
) -> SteadyState:
    solve = partial(apply_pseudoinverse, topology, conductances, solver=solver, islands=islands)
    potentials, iterations = solve(demands)
    # Across a very heavy edge the drop is lost to rounding. Routing what is left mends its flow.
    flows = conductances * drops(topology, potentials)
    left = demands - outflows(topology, flows)
    flows += jax.lax.cond(
        anywhere(jnp.abs(left).max() > 1e-10 * jnp.abs(demands).max()),
        lambda: conductances * drops(topology, jnp.nan_to_num(solve(left)[0])),
        lambda: jnp.zeros_like(flows),
    )
    congestion = energy(topology, conductances, demands, potentials)
    return SteadyState(potentials, flows, congestion, iterations)


@jax.custom_jvp
def energy(
    topology: Topology,
    conductances: Float[Array, " edges"],
    demands: Float[Array, " nodes"],
    potentials: Float[Array, " nodes"],
) -> Float[Array, ""]:
    """2 dᵀx − xᵀLx, for potentials x that solve L x = d.

    It equals dᵀx, but is stationary in x. So a solve's error enters only as its square, and the
    first derivative can leave x out. Higher derivatives do pass through x.
    """
    return 2 * jnp.sum(demands * potentials) - jnp.sum(
        conductances * drops(topology, potentials) ** 2
    )


@energy.defjvp
def _energy_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    topology, _, _, potentials = primals
    _, conductances_dot, demands_dot, _ = tangents
    supplied = 2 * jnp.sum(demands_dot * potentials)
    return energy(*primals), supplied - jnp.sum(conductances_dot * drops(topology, potentials) ** 2)
