"""Second and third derivatives of the congestion in the switches."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._graph.network import Network, edge_values
from .._linalg.operator import outflows
from .._linalg.pcg import PCG
from .._linalg.solver import Solver
from .._problem.congestion import solve_laplacian
from .arguments import checked_demands, checked_switches
from .resistance import effective_resistances


def hessian_vector_product(
    network: Network,
    switches: ArrayLike,
    demands: ArrayLike,
    direction: ArrayLike,
    *,
    solver: Solver = PCG(),
) -> Float[Array, " edges"]:
    """H v, in two solves, where H = 2 diag(wΔ) A L⁺ Aᵀ diag(wΔ) and the switches connect."""
    switches, demands = checked_switches(network, switches), checked_demands(network, demands)
    pressure = network.weights * solve_laplacian(network, switches, demands, solver=solver).drops
    shifted = outflows(network.topology, pressure * edge_values(network, direction, "direction"))
    return 2 * pressure * solve_laplacian(network, switches, shifted, solver=solver).drops


def hessian_trace(
    network: Network, switches: ArrayLike, demands: ArrayLike, *, solver: Solver = PCG()
) -> Float[Array, ""]:
    """tr H = 2 Σ w²Δ²ρ. It bounds ‖H‖, which the paper's 2φ doesn't."""
    switches, demands = checked_switches(network, switches), checked_demands(network, demands)
    pressure = network.weights * solve_laplacian(network, switches, demands, solver=solver).drops
    return 2 * jnp.sum(pressure**2 * effective_resistances(network, switches, solver=solver))


def self_concordance(network: Network, *, solver: Solver = PCG()) -> Float[Array, ""]:
    """M = 3 ‖w·ρ‖₂ with only the fixed edges closed, so that |D³φ[u, u, u]| ≤ M ‖u‖₂ uᵀHu.

    The paper claims it for D³φ[v, u, u] too, which is false.
    M is infinite unless the fixed edges span the network.
    """
    resistances = effective_resistances(network, network.fixed, solver=solver)
    return 3 * jnp.linalg.norm(network.weights * resistances)
