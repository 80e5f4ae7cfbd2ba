"""Solving by an exact elimination, which needs no conjugate gradients in its program."""

from collections.abc import Callable
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._graph.topology import Topology
from .elimination import Elimination
from .islands import centre_islands
from .operator import outflows, take
from .preconditioner import Conductances, Islands, Vectors
from .solver import Solved, Solver

_MOST_PASSES = 8


class Unchecked(Solver):
    """The elimination alone. Checking its residual would take as long again."""

    centred: bool = eqx.field(default=False, static=True)

    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors, Vectors | None], Solved]:
        substitute = Elimination()(topology, conductances, islands)

        def solve(demands: Vectors, guess: Vectors | None) -> Solved:
            potentials = substitute(demands)
            if self.centred:
                potentials = centre_islands(topology, potentials, islands)
            return potentials, jnp.ones(demands.shape[1:], jnp.int32)

        return solve


class Direct(Solver):
    """The elimination, repeated on its own residual in the rare case that this is too large."""

    tolerance: float = eqx.field(static=True)
    max_passes: int = eqx.field(static=True)

    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors, Vectors | None], Solved]:
        substitute = Elimination()(topology, conductances, islands)
        centre = partial(centre_islands, topology, islands=islands)
        rounding = 32 * jnp.finfo(conductances.dtype).eps

        def solve(demands: Vectors, guess: Vectors | None) -> Solved:
            demands = centre(demands)

            def refine(state: tuple[Array, ...]) -> tuple[Array, ...]:
                solution, residual, passes, done = state
                solution = solution + jnp.where(done, 0, substitute(residual))
                at_source, at_target = (take(solution, end) for end in topology.ends)
                flows = conductances[:, None] * (at_source - at_target)
                residual = demands - outflows(topology, flows)
                # Sums of magnitudes, unlike sums of squares, hold for tiny cotangents too.
                excess = jnp.sum(jnp.abs(residual) - self.tolerance * jnp.abs(demands), 0)
                allowed = rounding * jnp.sum(conductances[:, None] * jnp.abs(at_source), 0)
                return solution, residual, passes + ~done, excess <= allowed

            def unfinished(state: tuple[Array, ...]) -> Array:
                return jnp.any(~state[3] & (state[2] < min(self.max_passes, _MOST_PASSES)))

            none = jnp.zeros(demands.shape[1:], jnp.int32)
            start: tuple[Array, ...] = jnp.zeros_like(demands), demands, none, none.astype(bool)
            solution, _, passes, done = jax.lax.while_loop(unfinished, refine, start)
            return jnp.where(done, centre(solution), jnp.nan), passes

        return solve
