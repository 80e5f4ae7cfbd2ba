"""One scenario, as methods, roundings and polishes see it: vectors over the switchable edges."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Shaped

from ..laplacian.operator import drops, take
from ..laplacian.pcg import Solver
from ..laplacian.pseudoinverse import apply_pseudoinverse
from ..network import Network
from .certificate import lower_bound
from .selection import cutoff


class Point(eqx.Module):
    """A choice of switches, and what one solve says about it.

    Attributes:
        choice: the switch of each switchable edge.
        congestion: NaN if the solve failed.
        gains: how fast each of those switches lowers the congestion, w·(Ax)².
        price: the gain at which the budget runs out.
        lower_bound: on the congestion of every feasible choice.
        potentials: x.
    """

    choice: Float[Array, " switchable"]
    congestion: Float[Array, ""]
    gains: Float[Array, " switchable"]
    price: Float[Array, ""]
    lower_bound: Float[Array, ""]
    potentials: Float[Array, " nodes"]


class Problem(eqx.Module):
    """One valid scenario.

    Attributes:
        allowance: how many of the switchable edges may be closed.
    """

    network: Network
    demands: Float[Array, " nodes"]
    allowance: Float[Array, ""]
    solver: Solver

    @property
    def num_switchable(self) -> int:
        return len(self.network.switchable)

    def uniform(self) -> Float[Array, " switchable"]:
        """The choice that spreads the allowance evenly."""
        return jnp.full(self.num_switchable, self.allowance / max(self.num_switchable, 1))

    def switches(self, choice: Shaped[Array, " switchable"]) -> Shaped[Array, " edges"]:
        """A choice spread over all edges, with the fixed ones closed."""
        closed = jnp.ones(self.network.num_edges, choice.dtype)
        return closed.at[self.network.switchable].set(choice, unique_indices=True)

    def rough(self) -> "Problem":
        """The same problem with cheaper solves, for searches whose outcome is checked."""
        return dataclasses.replace(self, solver=self.solver.rough(self.network.topology))

    def factor(
        self, choice: Shaped[Array, " switchable"]
    ) -> Callable[[Float[Array, "nodes columns"]], Float[Array, "nodes columns"]]:
        """Set up once for a connected choice, to solve for many columns of demands."""
        network = self.network
        conductances = (network.weights * self.switches(choice))[:, None]
        islands = network.component[:, None] if network.num_components > 1 else None
        solve = self.solver(network.topology, conductances, islands)
        return lambda columns: solve(columns[..., None], None)[0][..., 0]

    def evaluate(self, choice: Shaped[Array, " switchable"], near: Point | None = None) -> Point:
        """Solve for a choice that keeps the network connected, starting from a point near it."""
        network, choice = self.network, choice.astype(self.demands.dtype)
        potentials, _ = apply_pseudoinverse(
            network.topology,
            network.weights * self.switches(choice),
            self.demands,
            solver=self.solver,
            guess=None if near is None else near.potentials,
        )
        all_gains = network.weights * drops(network.topology, potentials) ** 2
        fixed_gain = jnp.where(network.fixed, all_gains, 0).sum()
        gains, work = take(all_gains, network.switchable), self.demands * potentials
        price = cutoff(gains, self.allowance)
        return Point(
            choice=choice,
            congestion=2 * work.sum() - fixed_gain - jnp.sum(choice * gains),
            gains=gains,
            price=price,
            lower_bound=lower_bound(work, fixed_gain, gains, self.allowance, price),
            potentials=potentials,
        )
