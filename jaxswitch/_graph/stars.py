"""One round of an elimination: the stars that go, and the edges that replace them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

Positions = Int[np.ndarray, " some"]


class Stars(NamedTuple):
    """The spokes of one round's nodes, sorted by centre.

    Every two spokes of a star leave an edge between their neighbours, unless one is `light`. Light
    spokes come last in their star. Each leaves one edge, which stands for its pairs with all the
    spokes before it, between the neighbours of the two spokes that `joins` gives.
    """

    centre: Int[np.ndarray, " spokes"]
    neighbour: Int[np.ndarray, " spokes"]
    light: Int[np.ndarray, " light"] = np.zeros(0, int)
    joins: Int[np.ndarray, "2 light"] = np.zeros((2, 0), int)

    @property
    def heavy(self) -> Positions:
        return np.delete(np.arange(len(self.centre)), self.light)

    def renumbered(self, numbers: Int[np.ndarray, " nodes"]) -> "Stars":
        return self._replace(centre=numbers[self.centre], neighbour=numbers[self.neighbour])

    def pairs(self) -> Int[np.ndarray, "2 pairs"]:
        """The positions of every two spokes that share a centre and aren't light."""
        heavy = self.heavy
        earlier = places(self.centre[heavy])
        second = np.repeat(np.arange(len(heavy)), earlier)
        return heavy[np.stack([second - 1 - places(second), second])]


def places(groups: Int[np.ndarray, " items"]) -> Int[np.ndarray, " items"]:
    """Each item's place in its run of equal values, counted from zero."""
    positions = np.arange(len(groups))
    return positions - np.maximum.accumulate(positions * (np.diff(groups, prepend=-1) != 0))
