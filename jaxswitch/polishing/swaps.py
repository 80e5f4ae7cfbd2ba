"""Tabu search among a few edges, in dense algebra that needs no further solve.

With rows bₑ = √wₑ·aₑ, the search holds the transfer matrix P = B L⁺ Bᵀ and the drops z = B x.
Closing edge e lowers the congestion by zₑ² / (1 + Pₑₑ), and opening it adds zₑ² / (1 − Pₑₑ).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..laplacian.operator import take


class Prices(NamedTuple):
    """What opening or closing each of some edges, by itself, does: drop² / slack."""

    drops: Float[Array, " edges"]
    slack: Float[Array, " edges"]  # 1 − Pₑₑ for a closed edge, and 1 + Pₑₑ for an open one

    def take(self, edges: Int[Array, " some"]) -> "Prices":
        return Prices(take(self.drops, edges), take(self.slack, edges))

    @property
    def change(self) -> Float[Array, " edges"]:
        return self.drops**2 / self.slack


def opening_costs(
    leaving: Prices, entering: Prices, transfer: Float[Array, "leaving entering"]
) -> Float[Array, "leaving entering"]:
    """What opening each closed edge costs after closing each open one. Infinite for a bridge."""
    pull = transfer * (1 / entering.slack)
    slack = leaving.slack[:, None] + pull * transfer
    cost = (leaving.drops[:, None] - pull * entering.drops) ** 2 / slack
    return jnp.where(slack > 2 * jnp.finfo(slack.dtype).eps ** 0.5, cost, jnp.inf)


class _Walk(NamedTuple):
    # The last move's two rank-one updates wait for the next move. Applied at once, XLA would fuse
    # their gathers into the update and repeat them for every entry.
    transfer: Float[Array, "edges edges"]
    pulls: Float[Array, "2 edges"]
    rows: Float[Array, "2 edges"]
    drops: Float[Array, " edges"]
    order: Int[Array, " edges"]  # the closed edges, then the open ones
    barred_until: Int[Array, " edges"]
    change: Float[Array, ""]
    best_order: Int[Array, " edges"]
    best_change: Float[Array, ""]


def search(
    transfer: Float[Array, "edges edges"],
    drops: Float[Array, " edges"],
    present: Bool[Array, " edges"],
    moves: int,
    key: PRNGKeyArray,
) -> Bool[Array, " edges"]:
    """Which edges are closed at the best point of a walk that starts with the first half closed.

    Each move is the best swap, even uphill, and may not be undone for a few moves. The drops are
    scaled to a congestion of 1. Edges that aren't `present` are padding.
    """
    half, positions = len(drops) // 2, jnp.arange(len(drops), dtype=jnp.int32)
    noise = 16 * jnp.finfo(drops.dtype).eps

    def best_swap(walk: _Walk, transfer: Array, now: Array) -> tuple[Array, Array, Array]:
        def entries(rows: Array, columns: Array) -> Array:
            return take(transfer.ravel(), rows * len(transfer) + columns)

        closed, opened = walk.order[:half], walk.order[half:]
        leaving = Prices(take(walk.drops, closed), 1 - entries(closed, closed))
        entering = Prices(take(walk.drops, opened), 1 + entries(opened, opened))
        costs = opening_costs(leaving, entering, entries(closed[:, None], opened))
        changes = costs + (walk.change - entering.change)
        barred = take(walk.barred_until, walk.order) > now
        allowed = ~(barred[:half, None] | barred[half:]) | (changes < walk.best_change - noise)
        changes = jnp.where(allowed & present[:half, None] & present[half:], changes, jnp.inf)
        # A plain minimum vectorises, which an argmin over the whole table would not.
        row = jax.lax.argmin(changes.min(1), 0, jnp.int32)
        column = jax.lax.argmin(take(changes, row), 0, jnp.int32)
        return changes[row, column], row, half + column

    def move(walk: _Walk, turn: tuple[Array, Array]) -> tuple[_Walk, None]:
        now, release = turn
        transfer = walk.transfer - sum(map(jnp.outer, walk.pulls, walk.rows))
        change, row, column = best_swap(walk, transfer, now)
        out, into, possible = take(walk.order, row), take(walk.order, column), change < jnp.inf

        # Closing comes first, as the edge to open may be a bridge until then.
        first = take(transfer, into)
        first_pull = jnp.where(possible, first / (take(first, into) + 1), 0)
        second = take(transfer, out) - take(first_pull, out) * first
        second_pull = jnp.where(possible, second / (take(second, out) - 1), 0)
        drops = walk.drops - first_pull * take(walk.drops, into)

        order = jnp.where(positions == row, into, jnp.where(positions == column, out, walk.order))
        barred_until = jnp.where(positions == out, release[0], walk.barred_until)
        barred_until = jnp.where(positions == into, release[1], barred_until)
        record = change < walk.best_change - noise
        return _Walk(
            transfer=transfer,
            pulls=jnp.stack([first_pull, second_pull]),
            rows=jnp.stack([first, second]),
            drops=drops - second_pull * take(drops, out),
            order=jnp.where(possible, order, walk.order),
            barred_until=jnp.where(possible, barred_until, 0),
            change=jnp.where(possible, change, walk.change),
            best_order=jnp.where(record, order, walk.best_order),
            best_change=jnp.where(record, change, walk.best_change),
        ), None

    # Random spells break cycles. Closed edges are often few, so theirs are shorter.
    turns = jnp.arange(moves, dtype=jnp.int32)
    spells = jax.random.randint(key, (2, moves), 3, 10, jnp.int32)
    spells = spells.at[1].set(jnp.minimum(spells[1] // 2, present[:half].sum(dtype=jnp.int32) // 3))
    zero, none = jnp.zeros((), drops.dtype), jnp.zeros((2, len(drops)), drops.dtype)
    start = _Walk(transfer, none, none, drops, positions, 0 * positions, zero, positions, zero)
    walk, _ = jax.lax.scan(move, start, (turns, (turns + 1 + spells).T))
    return jnp.zeros(len(drops), bool).at[walk.best_order[:half]].set(True)
