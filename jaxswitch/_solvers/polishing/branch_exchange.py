"""Branch exchange on the AC loss: close an open edge, and open another on its loop."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._core.batching import choose
from ..._grid.feeder import Feeder
from ..._grid.sweep import Branches, PowerFlow
from ..._problem.goal import Merit

_SWEPT_NEIGHBOURS = 8


class Candidate(NamedTuple):
    closed: Bool[Array, " edges"]
    merit: Merit
    violations: Float[Array, " constraints"]
    state: PowerFlow
    branches: Branches


Judge = Callable[[Bool[Array, " edges"]], Candidate]


def best_of(candidates: Candidate) -> Candidate:
    """The first, where none is better."""
    index = candidates.merit.best()
    return jax.tree.map(lambda field: field[index], candidates)


def exchange_branches(feeder: Feeder, judge: Judge, start: Candidate) -> Candidate:
    """Move to the best of the most promising neighbours, for as long as it is better."""
    if feeder.network.num_edges == feeder.num_closed:
        return start

    def step(state: tuple[Candidate, Array, Array]) -> tuple[Candidate, Array, Array]:
        current, _, count = state
        rival = best_of(jax.vmap(judge)(_neighbours(feeder, current.closed, current.branches)))
        better = rival.merit.beats(current.merit)
        return choose(better, rival, current), better, count + 1

    return jax.lax.while_loop(
        lambda state: state[1] & (state[2] < feeder.network.num_edges),
        step,
        (start, start.state.radial, jnp.int32(0)),
    )[0]


def _neighbours(
    feeder: Feeder, closed: Bool[Array, " edges"], branches: Branches
) -> Bool[Array, "neighbours edges"]:
    """The exchanges that would save most if every load kept drawing its present current."""
    trees, resistances, currents = branches
    movable = (trees.edge >= 0) & ~feeder.network.fixed[trees.edge]

    def price(tie: Array) -> tuple[Array, Array]:
        ends = jnp.zeros_like(resistances).at[feeder.from_bus[tie]].add(1)
        loop = trees.sum_below(ends.at[feeder.to_bus[tie]].add(-1))
        # Opening an edge sends round the loop the current that cancels its own.
        circulating, drop = -loop * currents, jnp.sum(resistances * loop * currents)
        around = feeder.resistance[tie] + jnp.sum(resistances * loop**2)
        change = around * jnp.abs(circulating) ** 2 + 2 * jnp.real(jnp.conj(circulating) * drop)
        # An exchange that moves no current changes nothing, and would crowd out the others.
        change = jnp.where(movable & (circulating != 0), change, jnp.inf)
        first = change.argmin()
        others = change.at[first].set(jnp.inf)
        return jnp.stack([change[first], others.min()]), jnp.stack([first, others.argmin()])

    (ties,) = jnp.nonzero(~closed, size=len(closed) - feeder.num_closed)
    changes, buses = (array.ravel() for array in jax.vmap(price)(ties))

    def exchanged(index: Array) -> Array:
        plan = closed.at[ties[index // 2]].set(True).at[trees.edge[buses[index]]].set(False)
        return jnp.where(jnp.isfinite(changes[index]), plan, closed)

    return jax.vmap(exchanged)(jnp.argsort(changes)[:_SWEPT_NEIGHBOURS])
