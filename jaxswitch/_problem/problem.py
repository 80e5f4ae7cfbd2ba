"""One scenario, as methods, roundings and polishes see it: vectors over the switchable edges."""

import dataclasses
from collections.abc import Callable
from functools import partial

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Shaped

from .._core.batching import over_loads
from .._graph.network import Network
from .._linalg.operator import drops, take
from .._linalg.pcg import Solver
from .._linalg.pseudoinverse import apply_pseudoinverse
from .aggregates import Aggregate
from .certificate import lower_bound
from .selection import cutoff


class Point(eqx.Module):
    """A choice of switches, and what one solve says about it.

    Attributes:
        choice: the switch of each switchable edge.
        congestion: the aggregate over the loads. NaN if the solve failed.
        gains: how fast each of those switches lowers the congestion, w·(Ax)², summed by shares.
        price: the gain at which the budget runs out.
        lower_bound: on the congestion of every feasible choice.
        potentials: x.
        by_load: the congestion under each load.
        shares: how much each load counted.
    """

    choice: Float[Array, " switchable"]
    congestion: Float[Array, ""]
    gains: Float[Array, " switchable"]
    price: Float[Array, ""]
    lower_bound: Float[Array, ""]
    potentials: Float[Array, "loads nodes"]
    by_load: Float[Array, " loads"]
    shares: Float[Array, " loads"]


class Problem(eqx.Module):
    """One valid scenario.

    Attributes:
        demands: the loads that one plan must serve. Without an aggregate there is one.
        allowance: how many of the switchable edges may be closed.
        shares: how much each load counts in gains and bounds.
    """

    network: Network
    demands: Float[Array, "loads nodes"]
    allowance: Float[Array, ""]
    solver: Solver
    aggregate: Aggregate
    shares: Float[Array, " loads"]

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

    def rough(self, tolerance: float | None = None) -> "Problem":
        """The same problem with cheaper solves, for searches whose outcome is checked."""
        return dataclasses.replace(self, solver=self.solver.rough(self.network.topology, tolerance))

    def factor(
        self, choice: Shaped[Array, " switchable"]
    ) -> Callable[[Float[Array, "nodes columns"]], Float[Array, "nodes columns"]]:
        """Set up once for a connected choice, to solve for many columns of demands."""
        network = self.network
        conductances = (network.weights * self.switches(choice))[:, None]
        islands = network.component[:, None] if network.num_components > 1 else None
        solve = self.solver(network.topology, conductances, islands)
        return lambda columns: solve(columns[..., None], None)[0][..., 0]

    def with_shares(self, shares: Float[Array, " loads"]) -> "Problem":
        return dataclasses.replace(self, shares=shares)

    def solve(
        self, choice: Shaped[Array, " switchable"], guess: Float[Array, "loads nodes"] | None = None
    ) -> Float[Array, "loads nodes"]:
        """The potentials under a choice that keeps the network connected."""
        topology, conductances = self.network.topology, self.network.weights * self.switches(choice)

        def for_load(demands: Array, guess: Array | None) -> Array:
            return apply_pseudoinverse(
                topology, conductances, demands, solver=self.solver, guess=guess
            )[0]

        return over_loads(for_load, self.demands, guess)

    def drops(self, potentials: Float[Array, "loads nodes"]) -> Float[Array, "loads edges"]:
        return over_loads(partial(drops, self.network.topology), potentials)

    def evaluate(self, choice: Shaped[Array, " switchable"], near: Point | None = None) -> Point:
        """Solve for a choice that keeps the network connected, starting from a point near it."""
        choice = choice.astype(self.demands.dtype)
        return self.assess(choice, self.solve(choice, None if near is None else near.potentials))

    def assess(
        self, choice: Float[Array, " switchable"], potentials: Float[Array, "loads nodes"]
    ) -> Point:
        """What follows from potentials that are already known."""
        network, shares = self.network, self.shares
        all_gains, work = network.weights * self.drops(potentials) ** 2, self.demands * potentials
        fixed_gains = jnp.where(network.fixed, all_gains, 0).sum(1)
        free_gains = over_loads(lambda each: take(each, network.switchable), all_gains)
        by_load = 2 * work.sum(1) - fixed_gains - jnp.sum(choice * free_gains, 1)

        gains, fixed_gain = jnp.sum(shares[:, None] * free_gains, 0), jnp.sum(shares * fixed_gains)
        price = cutoff(gains, self.allowance)
        bound = lower_bound(shares[:, None] * work, fixed_gain, gains, self.allowance, price)
        return Point(
            choice, self.aggregate(by_load), gains, price, bound, potentials, by_load, shares
        )
