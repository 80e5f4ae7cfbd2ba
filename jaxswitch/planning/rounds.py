"""Symbolic elimination: which nodes go in which round, and which stay for the dense core.

Eliminating a node removes its star of edges and joins its neighbours in pairs. Nodes that aren't
adjacent don't affect each other, so a round eliminates many at once.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

# Past these, the plan or one scenario's factor would take hundreds of megabytes.
MAX_UPDATES = 30_000_000
MAX_CORE = 4096

# Costs are counted in updates, each one multiply and scatter-add.
_SPOKE_COST = 4
_ROUND_COST = 400
_AFFORDABLE_COST = 50_000_000
_AFFORDABLE_COST_PER_EDGE = 3000


class Stars(NamedTuple):
    """The edges of one round's nodes, sorted by centre and then by neighbour."""

    centre: Int[np.ndarray, " spokes"]
    neighbour: Int[np.ndarray, " spokes"]


def pair_keys(
    first: Int[np.ndarray, " pairs"], second: Int[np.ndarray, " pairs"], num_nodes: int
) -> Int[np.ndarray, " pairs"]:
    """One integer for each unordered pair of nodes."""
    return np.minimum(first, second).astype(np.int64) * num_nodes + np.maximum(first, second)


def spoke_pairs(
    centre: Int[np.ndarray, " spokes"],
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
    """The positions of every two spokes that share a centre."""
    spokes = np.arange(len(centre))
    later = np.searchsorted(centre, centre, side="right") - spokes - 1
    first = np.repeat(spokes, later)
    return first, first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)


def choose_rounds(
    source: Int[np.ndarray, " edges"], target: Int[np.ndarray, " edges"], num_nodes: int
) -> tuple[list[Stars], Int[np.ndarray, " core"]] | None:
    """The rounds and core that make a solve cheapest, or None where every choice fills too much."""
    keys = _distinct(pair_keys(source, target, num_nodes)[source != target])
    tiebreak = np.random.default_rng(0).permutation(num_nodes)
    rounds: list[Stars] = []
    best, best_cost = None, max(_AFFORDABLE_COST, _AFFORDABLE_COST_PER_EDGE * len(keys))
    cost = updates = 0

    while cost < best_cost:
        low, high = np.divmod(keys, num_nodes)
        degree = np.bincount(np.concatenate([low, high]), minlength=num_nodes)
        core = np.flatnonzero(degree)
        if len(core) <= MAX_CORE and cost + _core_cost(len(core)) < best_cost:
            best, best_cost = (rounds.copy(), core), cost + _core_cost(len(core))
        if len(core) == 0:
            break

        chosen = _independent_nodes(low, high, degree, tiebreak)
        round_updates = int(np.sum(degree[chosen] * (degree[chosen] - 1) // 2))
        updates += round_updates
        # Both tests come before the fill is allocated. The second gives up early on an expander.
        still_to_come = max(len(core) - MAX_CORE, 0) * (len(keys) / len(core)) ** 2
        if updates > MAX_UPDATES or still_to_come > MAX_UPDATES - updates:
            break

        is_spoke = chosen[low] | chosen[high]
        directed = np.where(chosen[low], keys, high * num_nodes + low)[is_spoke]
        stars = Stars(*np.divmod(np.sort(directed), num_nodes))
        first, second = spoke_pairs(stars.centre)
        fill = pair_keys(stars.neighbour[first], stars.neighbour[second], num_nodes)
        keys = _distinct(np.concatenate([keys[~is_spoke], fill]))
        rounds.append(stars)
        cost += round_updates + _SPOKE_COST * len(directed) + _ROUND_COST
    return best


def _core_cost(size: int) -> int:
    return 8 * size**2 + size**3 // 90


def _distinct(keys: Int[np.ndarray, " keys"]) -> Int[np.ndarray, " distinct"]:
    # `np.unique` hashes on recent NumPy, which is many times slower on these keys.
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]


def _independent_nodes(
    low: Int[np.ndarray, " edges"],
    high: Int[np.ndarray, " edges"],
    degree: Int[np.ndarray, " nodes"],
    tiebreak: Int[np.ndarray, " nodes"],
) -> Bool[np.ndarray, " nodes"]:
    """Nodes of low degree, no two of them adjacent."""
    # A higher quantile takes fewer rounds and fills more. Up to degree 3, edges never multiply.
    limit = max(3, np.quantile(degree[degree > 0], 0.2))
    eligible = (degree > 0) & (degree <= limit)
    rank = degree * len(degree) + tiebreak
    loser = np.where(rank[low] > rank[high], low, high)
    chosen = np.zeros_like(eligible)
    for _ in range(3):
        winners = eligible.copy()
        winners[loser[eligible[low] & eligible[high]]] = False
        chosen |= winners
        eligible &= ~winners
        eligible[high[winners[low]]] = False
        eligible[low[winners[high]]] = False
    return chosen
