"""Tabu search among a few edges, in dense algebra that needs no further solve.

With rows bₑ = √wₑ·aₑ, the search holds the transfer matrix P = B L⁺ Bᵀ and the drops z = B x.
Closing edge e lowers the congestion by zₑ² / (1 + Pₑₑ), and opening it adds zₑ² / (1 − Pₑₑ).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._linalg.operator import take


class Prices(NamedTuple):
    """What opening or closing each of some edges, by itself, does: Σ drop² / slack."""

    drops: Float[Array, "loads edges"]
    slack: Float[Array, " edges"]  # 1 − Pₑₑ for a closed edge, and 1 + Pₑₑ for an open one

    def of(self, edges: Int[Array, " some"] | slice) -> "Prices":
        return Prices(self.drops[:, edges], self.slack[edges])

    @property
    def change(self) -> Float[Array, " edges"]:
        return _sum_over_loads(self.drops**2) / self.slack


def opening_costs(
    leaving: Prices, entering: Prices, transfer: Float[Array, "leaving entering"]
) -> Float[Array, "leaving entering"]:
    """What opening each closed edge costs after closing each open one. Infinite for a bridge."""
    pull = transfer * (1 / entering.slack)
    slack = leaving.slack[:, None] + pull * transfer
    cost = _sum_over_loads((leaving.drops[..., None] - pull * entering.drops[:, None]) ** 2) / slack
    return jnp.where(slack > 2 * jnp.finfo(slack.dtype).eps ** 0.5, cost, jnp.inf)


class _Walk(NamedTuple):
    """The closed edges always fill the first half, so pricing reads one block of the matrix."""

    # The last move's update, Σ pullᵢ rowᵢᵀ, waits for the next move. Applied at once, XLA would
    # fuse its gathers into the update, and repeat them for every entry.
    transfer: Float[Array, "edges edges"]
    pulls: Float[Array, "4 edges"]
    rows: Float[Array, "4 edges"]
    prices: Prices
    order: Int[Array, " edges"]
    barred_until: Int[Array, " edges"]
    change: Float[Array, ""]
    best_order: Int[Array, " edges"]
    best_change: Float[Array, ""]


def search(
    transfer: Float[Array, "edges edges"],
    drops: Float[Array, "loads edges"],
    present: Bool[Array, " edges"],
    moves: int,
    key: PRNGKeyArray,
) -> Bool[Array, " edges"]:
    """Which edges are closed at the best point of a walk that starts with the first half closed.

    Each move is the best swap, even uphill, and may not be undone for a few moves. The drops are
    scaled to a congestion of 1. Edges that aren't `present` are padding.
    """
    half, positions = len(present) // 2, jnp.arange(len(present), dtype=jnp.int32)
    sign = jnp.where(positions < half, -1, 1).astype(drops.dtype)
    noise = 16 * jnp.finfo(drops.dtype).eps

    def best_swap(walk: _Walk, transfer: Array, now: Array) -> tuple[Array, Array, Array]:
        leaving, entering = walk.prices.of(slice(half)), walk.prices.of(slice(half, None))
        costs = opening_costs(leaving, entering, transfer[:half, half:])
        changes = costs + (walk.change - entering.change)
        barred = jnp.maximum(walk.barred_until[:half, None], walk.barred_until[half:]) > now
        allowed = ~barred | (changes < walk.best_change - noise)
        changes = jnp.where(allowed & present[:half, None] & present[half:], changes, jnp.inf)
        # A plain minimum vectorises, which an argmin over the whole table would not.
        row = jax.lax.argmin(changes.min(1), 0, jnp.int32)
        column = jax.lax.argmin(take(changes, row), 0, jnp.int32)
        return changes[row, column], row, half + column

    def move(walk: _Walk, turn: tuple[Array, Array]) -> tuple[_Walk, None]:
        now, release = turn
        transfer = walk.transfer - sum(map(jnp.outer, walk.pulls, walk.rows))
        change, out, into = best_swap(walk, transfer, now)
        possible = change < jnp.inf
        trade = jnp.where(possible, (positions == out) * 1 - (positions == into), 0).astype(
            sign.dtype
        )

        def traded(values: Array) -> Array:
            others = jnp.where(trade > 0, values[..., into, None], values[..., out, None])
            return jnp.where(trade == 0, values, others)

        # Closing comes first, as the edge to open may be a bridge until then.
        first = take(transfer, into)
        first_pull = jnp.where(possible, first / (first[into] + 1), 0)
        second = take(transfer, out) - first_pull[out] * first
        second_pull = jnp.where(possible, second / (second[out] - 1), 0)
        drops = walk.prices.drops - first_pull * walk.prices.drops[:, into, None]
        drops = drops - second_pull * drops[:, out, None]
        diagonal = transfer[positions, positions] - first_pull * first - second_pull * second

        # Trading two rows and columns of a symmetric matrix is itself an update of rank two.
        apart = (1 - second_pull[out] + second_pull[into]) * second - (1 - first_pull[into]) * first
        apart = apart - trade * (apart[out] - apart[into]) / 2
        order, record = traded(walk.order), change < walk.best_change - noise
        barred_until = jnp.where(trade < 0, release[0], jnp.where(possible, walk.barred_until, 0))
        return _Walk(
            transfer=transfer,
            pulls=jnp.stack([first_pull, second_pull, trade, apart]),
            rows=jnp.stack([first, second, apart, trade]),
            prices=Prices(traded(drops), 1 + sign * traded(diagonal)),
            order=order,
            barred_until=jnp.where(trade > 0, release[1], barred_until),
            change=jnp.where(possible, change, walk.change),
            best_order=jnp.where(record, order, walk.best_order),
            best_change=jnp.where(record, change, walk.best_change),
        ), None

    # Random spells break cycles. Closed edges are often few, so theirs are shorter.
    turns = jnp.arange(moves, dtype=jnp.int32)
    spells = jax.random.randint(key, (2, moves), 3, 10, jnp.int32)
    spells = spells.at[1].set(jnp.minimum(spells[1] // 2, present[:half].sum(dtype=jnp.int32) // 3))
    zero, none = jnp.zeros((), drops.dtype), jnp.zeros((4, 2 * half), drops.dtype)
    prices = Prices(drops, 1 + sign * transfer.diagonal())
    start = _Walk(transfer, none, none, prices, positions, 0 * positions, zero, positions, zero)
    walk, _ = jax.lax.scan(move, start, (turns, (turns + 1 + spells).T))
    return jnp.zeros(2 * half, bool).at[walk.best_order[:half]].set(True)


def _sum_over_loads(values: Float[Array, "loads ..."]) -> Float[Array, "..."]:
    """Plain additions fuse with what is around them, where a reduction would not."""
    return sum(values[1:], values[0]) if len(values) <= 4 else values.sum(0)
