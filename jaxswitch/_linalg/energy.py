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

_PASSES = 4  # each gains about as many digits as the dtype has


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
    flow_tolerance: float | None = 1e-10,
) -> SteadyState:
    """The flows are corrected to meet the demands to the tolerance, unless it is None."""

    def solve(demands: Array) -> tuple[Array, Array]:
        return apply_pseudoinverse(topology, conductances, demands, solver=solver, islands=islands)

    def is_off(flows: Array, left: Array, tolerance: Any) -> Array:
        return jnp.abs(left).max() > tolerance * jnp.maximum(
            jnp.abs(demands).max(), jnp.abs(flows).max()
        )

    # Across a very heavy edge the drop is lost to rounding. Routing what is left mends its flow.
    # The passes are turns of one loop, so that the solver is compiled once.
    def route(state: tuple[Array, Array], is_first: Any) -> tuple[tuple, tuple[Array, Array]]:
        def correct() -> tuple[tuple, tuple[Array, Array]]:
            change, iterations = solve(state[1])
            usable = jnp.where(is_first | jnp.isfinite(change), change, 0)
            flows = state[0] + conductances * drops(topology, usable)
            return (flows, demands - outflows(topology, flows)), (change, iterations)

        needed = is_first | anywhere(is_off(*state, max(flow_tolerance or 0, 16 * eps)))
        return jax.lax.cond(needed, correct, lambda: (state, (0 * demands, jnp.int32(0))))

    eps = jnp.finfo(demands.dtype).eps
    if flow_tolerance is None:
        potentials, iterations = solve(demands)
        flows = conductances * drops(topology, potentials)
    else:
        start = jnp.zeros_like(conductances), demands
        (flows, _), solved = jax.lax.scan(route, start, np.arange(_PASSES) == 0)
        potentials, iterations = solved[0][0], solved[1][0]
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
