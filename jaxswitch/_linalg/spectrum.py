"""λ₂, by restarted Lanczos on the pseudoinverse, whose largest eigenvalue is 1 / λ₂."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._graph.network import Network
from .._graph.topology import Topology
from .islands import find_islands
from .operator import divide, drops
from .pseudoinverse import apply_pseudoinverse
from .solver import Solver

_BASIS, _RESTARTS = 12, 300


@eqx.filter_jit
def second_eigenvalue(
    network: Network, switches: Float[Array, " edges"], solver: Solver
) -> Float[Array, ""]:
    """Zero where there are several islands, and NaN if the iteration did not converge."""
    if network.num_components > 1 or network.num_nodes == 1:
        return 0 * switches.sum()
    islands = find_islands(network, switches != 0)
    connected = jnp.all(islands == islands[0])
    conductances = network.weights * jnp.where(connected, switches, 1)
    # The Rayleigh quotient is stationary in the vector, so its derivative can leave it out.
    vector = _fiedler_vector(network.topology, jax.lax.stop_gradient(conductances), solver)
    return connected * jnp.sum(conductances * drops(network.topology, vector) ** 2)


def _fiedler_vector(
    topology: Topology, conductances: Float[Array, " edges"], solver: Solver
) -> Float[Array, " nodes"]:
    dtype, size = conductances.dtype, topology.num_nodes
    tolerance = jnp.finfo(dtype).eps ** 0.45

    def times(first: Array, second: Array) -> Array:
        return jnp.matmul(first, second, precision="highest")

    def extend(state: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], Array]:
        basis, vector = state
        before = jnp.linalg.norm(vector)
        for _ in range(2):
            vector = vector - times(times(basis, vector), basis)
            vector = vector - vector.mean()
        # Once the space is exhausted only rounding error is left, and the basis takes zeros.
        after = jnp.linalg.norm(vector)
        vector = vector * divide(after > 0.01 * tolerance * before, after)
        image, _ = apply_pseudoinverse(topology, conductances, vector, solver=solver)
        image = image - image.mean()  # a rough solver leaves it uncentred
        return (basis.at[index].set(vector), image), image

    def restart(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        start = jnp.zeros((_BASIS, size), dtype), state[0]
        (basis, _), images = jax.lax.scan(extend, start, jnp.arange(_BASIS))
        values, mixes = jnp.linalg.eigh(times(basis, images.T))
        vector, image = times(mixes[:, -1], basis), times(mixes[:, -1], images)
        return vector, jnp.linalg.norm(image / values[-1] - vector), state[2] + 1

    start = jax.random.normal(jax.random.key(0), (size,), dtype), jnp.ones((), dtype), jnp.int32(0)
    vector, error, _ = jax.lax.while_loop(
        lambda state: (state[1] > tolerance) & (state[2] < _RESTARTS), restart, start
    )
    return jnp.where(error <= tolerance, vector / jnp.linalg.norm(vector), jnp.nan)
