"""Find the few edges worth swapping, and the transfer resistances among them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._linalg.operator import dipoles, divide, drops, outflows, scaled_drops, take
from ..._problem.problem import Problem
from .swaps import Prices, opening_costs

# Right-hand sides are solved this many at a time, which bounds the memory.
COLUMNS = 16
_PROBES = COLUMNS - 1


class WorkingSet(NamedTuple):
    """Closed edges and then as many open ones, in the terms of `swaps`."""

    edges: Int[Array, " edges"]
    present: Bool[Array, " edges"]
    transfer: Float[Array, "edges edges"]
    drops: Float[Array, "loads edges"]


def choose_working_set(
    problem: Problem,
    choice: Bool[Array, " switchable"],
    appeal: Float[Array, " switchable"],
    size: int,
    closed_lead: Bool[Array, ""],
    key: PRNGKeyArray,
) -> WorkingSet:
    """The `size` open edges that save most, and the `size` closed edges that they best replace.

    With `closed_lead`, the closed edges that cost least to open are picked first instead.
    `appeal` scales each edge's claim to a place.
    """
    network, dtype = problem.network, problem.demands.dtype
    closed = problem.switches(choice)
    solve = problem.factor(choice)
    all_roots = jnp.sqrt(network.weights)[:, None]

    def rows_times(potentials: Array, edges: Array) -> Array:
        edges = take(network.switchable, edges)
        return scaled_drops(network.topology, network.weights, potentials, edges)

    def response(edges: Array) -> Array:
        """L⁺bₑ for each of these edges."""
        edges = take(network.switchable, edges)
        return solve(dipoles(network.topology, edges, take(all_roots[:, 0], edges)))

    # Random currents on the closed edges estimate every slack at once (Spielman and Srivastava).
    # Taking 1 − Pₑₑ as the mean square of what is left over keeps it accurate near a bridge.
    signs = _random_signs(key, network.num_edges).astype(dtype) * closed[:, None]
    probes = outflows(network.topology, all_roots * signs)
    loads = (jnp.sqrt(problem.shares)[:, None] * problem.demands).T
    potentials = solve(jnp.hstack([probes, loads]))
    falls = all_roots * drops(network.topology, potentials)
    slack = jnp.mean((falls[:, :_PROBES] - signs) ** 2, axis=1) + ~closed
    scale = divide(1.0, jnp.sqrt(jnp.sum(loads * potentials[:, _PROBES:])))
    prices = Prices(scale * falls[:, _PROBES:].T, slack).of(network.switchable)

    leads = choice == closed_lead
    alone = jnp.where(choice, (prices.slack + 0.01) / (prices.drops**2).sum(0), prices.change)
    leaders, leaders_present = _best(alone * appeal, leads, size)

    def find_partners(block: tuple[Array, Array]) -> tuple[Array, Array]:
        """Each edge's best ratio of saving to cost, in a swap with one of these leaders."""
        edges, present = block
        transfer = rows_times(response(edges), jnp.arange(problem.num_switchable))
        diagonal = transfer[edges, jnp.arange(len(edges))]
        own = Prices(prices.drops[:, edges], 1 + jnp.where(closed_lead, -diagonal, diagonal))
        merit = jax.lax.cond(
            closed_lead,
            lambda: (prices.change / opening_costs(own, prices, transfer.T)).T,
            lambda: own.change / opening_costs(prices, own, transfer),
        )
        return take(transfer, leaders), jnp.where(present & (merit > 0), merit, 0).max(1)

    corner, merit = jax.lax.map(find_partners, (_blocks(leaders), _blocks(leaders_present)))
    partners, partners_present = _best(merit.max(0) * appeal, ~leads, size)

    edges = jnp.concatenate([partners, leaders])
    left = jax.lax.map(lambda block: rows_times(response(block), edges), _blocks(partners))
    left, corner = (jnp.hstack(list(part))[:, :size] for part in (left, corner))
    transfer = jnp.hstack([left, jnp.vstack([left[size:].T, corner])])
    order = (jnp.arange(2 * size) + size * closed_lead) % (2 * size)
    return WorkingSet(
        edges=edges[order],
        present=jnp.concatenate([partners_present, leaders_present])[order],
        transfer=transfer[order][:, order],
        drops=prices.drops[:, edges[order]],
    )


def _best(
    scores: Float[Array, " items"], eligible: Bool[Array, " items"], size: int
) -> tuple[Int[Array, " size"], Bool[Array, " size"]]:
    """The items of highest non-negative score, and which of them are in fact eligible."""
    # Only in float32 does `top_k` avoid a full sort on a CPU.
    scores = jnp.where(eligible, jnp.nan_to_num(scores.astype(jnp.float32)), -1)
    items = jax.lax.top_k(scores, size)[1]
    return items, take(eligible, items)


def _blocks(values: Array) -> Array:
    return jnp.pad(values, (0, -len(values) % COLUMNS)).reshape(-1, COLUMNS)


def _random_signs(key: PRNGKeyArray, rows: int) -> Int[Array, "rows columns"]:
    """One random word gives a whole row, since random bits are slow to make."""
    words = jax.random.bits(key, (rows, 1), jnp.uint32)
    return jnp.where((words >> jnp.arange(_PROBES, dtype=jnp.uint32)) & 1, 1, -1)
