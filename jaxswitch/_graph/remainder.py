"""The graph that is left between two rounds of an elimination.

Eliminating a node removes its star of edges and joins its neighbours. Nodes that aren't adjacent
don't affect each other, so a round eliminates many at once.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Weights = Float[np.ndarray, "kinds edges"]


def pair_keys(
    first: Int[np.ndarray, " pairs"], second: Int[np.ndarray, " pairs"], num_nodes: int
) -> Int[np.ndarray, " pairs"]:
    """One integer for each unordered pair of nodes."""
    return np.minimum(first, second).astype(np.int64) * num_nodes + np.maximum(first, second)


class Remainder(NamedTuple):
    """A simple graph. Its nodes are numbered afresh, so that a round costs only what is left."""

    nodes: Int[np.ndarray, " nodes"]  # their numbers in the network
    degree: Int[np.ndarray, " nodes"]
    low: Int[np.ndarray, " edges"]
    high: Int[np.ndarray, " edges"]
    weights: Weights  # an exact elimination needs none

    @classmethod
    def merge(
        cls,
        nodes: Int[np.ndarray, " nodes"],
        first: Int[np.ndarray, " edges"],
        second: Int[np.ndarray, " edges"],
        weights: Weights,
    ) -> "Remainder":
        """Add parallel edges up, and drop self-loops and nodes without an edge."""
        keys = np.where(first == second, -1, pair_keys(first, second, len(nodes)))
        # `np.unique` hashes on recent NumPy, which is many times slower on these keys.
        order = np.argsort(keys) if len(weights) else slice(None)
        keys = keys[order] if len(weights) else np.sort(keys)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        low, high = np.divmod(keys[starts], len(nodes))
        weights = np.add.reduceat(weights[:, order], starts, axis=1)

        degree = np.bincount(low, minlength=len(nodes)) + np.bincount(high, minlength=len(nodes))
        number = np.cumsum(degree > 0) - 1
        return cls(nodes[degree > 0], degree[degree > 0], number[low], number[high], weights)

    def first_among_neighbours(self, rank: Int[np.ndarray, " all"]) -> Bool[np.ndarray, " nodes"]:
        """The nodes that can go now, and leave the same fill as going strictly by rank."""
        rank, chosen = rank[self.nodes], np.ones(len(self.nodes), bool)
        chosen[np.where(rank[self.low] > rank[self.high], self.low, self.high)] = False
        return chosen

    def of_low_degree(self, share: float) -> Bool[np.ndarray, " nodes"]:
        """Nodes among that share of lowest degree, no two of them adjacent."""
        # Up to degree 3, edges never multiply.
        eligible = self.degree <= max(3, np.quantile(self.degree, share))
        rivals = eligible[self.low] & eligible[self.high]
        low, high = self.low[rivals], self.high[rivals]
        tiebreak = np.random.default_rng(0).permutation(len(self.nodes))
        rank = self.degree * len(self.nodes) + tiebreak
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

    def spokes(
        self, chosen: Bool[np.ndarray, " nodes"]
    ) -> tuple[Int[np.ndarray, " spokes"], Int[np.ndarray, " spokes"], Weights]:
        """The centre, neighbour and weights of each edge at a chosen node, in no order."""
        outward, inward = chosen[self.low], chosen[self.high]
        centre = np.concatenate([self.low[outward], self.high[inward]])
        neighbour = np.concatenate([self.high[outward], self.low[inward]])
        return centre, neighbour, np.hstack([self.weights[:, outward], self.weights[:, inward]])

    def without(
        self, chosen: Bool[np.ndarray, " nodes"], ends: Int[np.ndarray, "2 fill"], weights: Weights
    ) -> "Remainder":
        """The graph with these new edges in place of the chosen nodes."""
        kept = ~(chosen[self.low] | chosen[self.high])
        first, second = np.hstack([[self.low[kept], self.high[kept]], ends])
        return self.merge(self.nodes, first, second, np.hstack([self.weights[:, kept], weights]))
