"""x = L⁺d for one scenario, with its own rules for differentiation and for `vmap`."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._core.batching import map_chunks
from .._graph.limits import default_chunk_size
from .._graph.topology import Topology
from .operator import matvec
from .solver import Solver

Block = Float[Array, "scenarios demands nodes"]


def apply_pseudoinverse(
    topology: Topology,
    conductances: Float[Array, " edges"],
    demands: Float[Array, " nodes"],
    *,
    solver: Solver,
    islands: Int[Array, " nodes"] | None = None,
    guess: Float[Array, " nodes"] | None = None,
) -> tuple[Float[Array, " nodes"], Int[Array, ""]]:
    """The potentials, NaN if the solve failed, and the number of iterations.

    Without `islands`, the caller promises that the conductances connect each component.
    Derivatives are further solves, so their memory doesn't grow with the iterations.
    """
    if islands is None and topology.num_components > 1:
        islands = topology.component
    fixed = topology, solver, islands, jax.lax.stop_gradient(guess)
    return _potentials((conductances, demands), fixed)


@eqx.filter_custom_jvp
def _potentials(inputs: tuple[Array, Array], fixed: tuple[Any, ...]) -> tuple[Array, Array]:
    return _solve(*inputs, *fixed)


@_potentials.def_jvp
def _potentials_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    # As a rule of its own, the linear solve below is traced only if a derivative is taken.
    ((conductances, _), (topology, solver, islands, _)), outputs = primals, _potentials(*primals)
    conductances_dot, demands_dot = tangents[0]
    if conductances_dot is None and demands_dot is None:
        return outputs, (None, None)
    change = demands_dot
    if conductances_dot is not None:
        moved = matvec(topology, conductances_dot, outputs[0])
        change = -moved if demands_dot is None else demands_dot - moved

    def solve(_: Any, demands: Array) -> Array:
        held = jax.lax.stop_gradient(conductances)
        return _solve(held, demands, topology, solver, islands, None)[0]

    laplacian = partial(matvec, topology, conductances)
    return outputs, (jax.lax.custom_linear_solve(laplacian, change, solve, symmetric=True), None)


def _solve(
    conductances: Array,
    demands: Array,
    topology: Topology,
    solver: Solver,
    islands: Any,
    guess: Any,
) -> tuple[Array, Array]:
    solver_arrays, solver_settings = eqx.partition(solver, eqx.is_array)
    system, block = _expand((conductances, islands), 0), _expand((demands, guess), (0, 1))
    potentials, iterations = _block_solver(solver_settings)(
        (topology, solver_arrays), system, block
    )
    return potentials[0, 0], iterations[0, 0]


def _block_solver(solver_settings: Solver) -> Any:
    """A solver of blocks, under which `vmap` only makes the block larger.

    An axis over conductances joins the scenarios. An axis over demands alone joins the demands,
    which share one factorisation. Plain `vmap` would put either axis first, which is slower.
    """

    @jax.custom_batching.custom_vmap
    def solve_block(shared: Any, system: Any, block: Any) -> tuple[Block, Array]:
        topology, solver_arrays = shared
        return _solve_in_chunks(
            topology, eqx.combine(solver_arrays, solver_settings), system, block
        )

    @solve_block.def_vmap
    def enlarge(size: int, batched: list[Any], shared: Any, system: Any, block: Any) -> Any:
        def repeat(is_batched: bool, array: Array) -> Array:
            return array if is_batched else jnp.broadcast_to(array, (size, *array.shape))

        shared_varies, system_varies, _ = (any(jax.tree.leaves(flags)) for flags in batched)
        if shared_varies:
            arguments = jax.tree.map(repeat, batched, [shared, system, block])
            return jax.lax.map(lambda row: solve_block(*row), arguments), (True, True)

        axis = 0 if system_varies else 1
        block = jax.tree.map(repeat, batched[2], block)
        if system_varies:
            system = _merge(jax.tree.map(repeat, batched[1], system), 0)
        outputs = solve_block(shared, system, _merge(block, axis))
        return _split(outputs, axis, size), (True, True)

    return solve_block


def _solve_in_chunks(
    topology: Topology, solver: Solver, system: Any, block: Any
) -> tuple[Block, Int[Array, "scenarios demands"]]:
    chunk_size = default_chunk_size(topology)
    num_demands = block[0].shape[1]

    def solve_scenarios(chunk: Any) -> Any:
        system, block = chunk
        solve = solver(topology, *_transpose(system))

        def solve_demands(block: Any) -> Any:
            potentials, iterations = solve(*_transpose(block, (2, 0, 1)))
            return potentials.transpose(1, 2, 0), iterations

        outputs = map_chunks(solve_demands, _transpose(block, (1, 0, 2)), chunk_size)
        return jax.tree.map(lambda array: array.swapaxes(0, 1), outputs)

    return map_chunks(solve_scenarios, (system, block), max(1, chunk_size // num_demands))


def _expand(arrays: Any, axes: int | tuple[int, ...]) -> Any:
    return jax.tree.map(lambda array: jnp.expand_dims(array, axes), arrays)


def _transpose(arrays: Any, axes: tuple[int, ...] | None = None) -> Any:
    return jax.tree.map(lambda array: jnp.transpose(array, axes), arrays)


def _merge(arrays: Any, axis: int) -> Any:
    """Fold the leading axis into what will be `axis`."""
    return jax.tree.map(
        lambda array: jax.lax.collapse(jnp.moveaxis(array, 0, axis), axis, axis + 2), arrays
    )


def _split(arrays: Any, axis: int, size: int) -> Any:
    """Undo `_merge`."""

    def split(array: Array) -> Array:
        shape = *array.shape[:axis], size, -1, *array.shape[axis + 1 :]
        return jnp.moveaxis(array.reshape(shape), axis, 0)

    return jax.tree.map(split, arrays)
