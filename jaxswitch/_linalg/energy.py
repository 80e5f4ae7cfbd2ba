"""Potentials, flows and congestion for inputs that are known to be valid."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._core.batching import anywhere
from .._graph.topology import Topology
from .operator import drops, outflows
from .pseudoinverse import apply_pseudoinverse
from .solver import Solver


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
    *,
    exact_flows: bool = True,
) -> SteadyState:
    def solve(demands: Array) -> tuple[Array, Array]:
        return apply_pseudoinverse(topology, conductances, demands, solver=solver, islands=islands)

    # Across a very heavy edge the drop is lost to rounding. Routing what is left mends its flow.
    # Both passes are turns of one loop, so that the solver is compiled once.
    def route(flows: Array, is_first: Any) -> tuple[Array, tuple[Array, Array]]:
        left = demands - outflows(topology, flows)
        needed = is_first | anywhere(jnp.any(jnp.abs(left) > 1e-10 * jnp.abs(demands).max()))
        solved = jax.lax.cond(needed, solve, lambda left: (0 * left, jnp.int32(0)), left)
        usable = jnp.where(is_first | jnp.isfinite(solved[0]), solved[0], 0)
        return flows + conductances * drops(topology, usable), solved

    if exact_flows:
        flows, solved = jax.lax.scan(route, jnp.zeros_like(conductances), np.array([True, False]))
        potentials, iterations = solved[0][0], solved[1][0]
    else:
        potentials, iterations = solve(demands)
        flows = conductances * drops(topology, potentials)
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
