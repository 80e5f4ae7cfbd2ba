"""The links that join separate groups of points most closely."""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from .._graph.forests import label_components


def shortest_links(
    points: Float[np.ndarray, "nodes axes"], group: Int[np.ndarray, " nodes"]
) -> Int[np.ndarray, "2 links"]:
    """Links that connect all the groups, with the longest as short as can be (Borůvka's method)."""
    links = []
    while group.any():
        gap, partner = _nearest_outsiders(points, group)
        by_gap = np.argsort(gap)
        nearest = by_gap[np.unique(group[by_gap], return_index=True)[1]]
        links.append([nearest, partner[nearest]])
        group = label_components(group[nearest], group[partner[nearest]], len(nearest))[1][group]
    return np.concatenate(links, axis=1)


def _nearest_outsiders(
    points: Float[np.ndarray, "nodes axes"], group: Int[np.ndarray, " nodes"]
) -> tuple[Float[np.ndarray, " nodes"], Int[np.ndarray, " nodes"]]:
    gap, partner = np.full(len(points), np.inf), np.zeros(len(points), int)
    # Any two groups differ in some bit of their numbers, so two trees a bit cover all outsiders.
    for bit in range(int(group.max()).bit_length()):
        halves = [np.flatnonzero((group >> bit) & 1 == value) for value in (0, 1)]
        for here, there in (halves, halves[::-1]):
            distance, index = KDTree(points[there]).query(points[here])
            nearer = distance < gap[here]
            gap[here[nearer]], partner[here[nearer]] = distance[nearer], there[index[nearer]]
    return gap, partner
