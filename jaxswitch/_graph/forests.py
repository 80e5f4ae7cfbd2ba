"""Components and spanning forests."""

import numpy as np
from jaxtyping import Bool, Float, Int

_SMALL = 5000  # up to this many nodes and edges, a loop in Python ends before SciPy is imported


def label_components(
    source: Int[np.ndarray, " edges"], target: Int[np.ndarray, " edges"], num_nodes: int
) -> tuple[int, Int[np.ndarray, " nodes"]]:
    """The number of components, and each node's component, counted from zero."""
    if max(num_nodes, len(source)) <= _SMALL:
        roots, labels = np.unique(_join_in_turn(source, target, num_nodes)[1], return_inverse=True)
        return len(roots), labels
    import scipy.sparse as sp
    from scipy.sparse import csgraph

    adjacency = sp.csr_matrix((np.ones(len(source)), (source, target)), (num_nodes, num_nodes))
    count, labels = csgraph.connected_components(adjacency, directed=False)
    return int(count), labels


def heaviest_forest(
    source: Int[np.ndarray, " edges"],
    target: Int[np.ndarray, " edges"],
    weights: Float[np.ndarray, " edges"],
    num_nodes: int,
) -> Bool[np.ndarray, " edges"]:
    """The spanning forest of greatest weight. Among equal weights, the earlier edge wins."""
    order = np.argsort(-weights, kind="stable")
    if max(num_nodes, len(source)) <= _SMALL:
        return _join_in_turn(source[order], target[order], num_nodes)[0][np.argsort(order)]
    import scipy.sparse as sp
    from scipy.sparse import csgraph

    low, high = np.sort([source[order], target[order]], axis=0).astype(np.int64)
    # SciPy would add parallel edges up, so it sees only the best of each bundle, by rank.
    _, ranks = np.unique(low * num_nodes + high, return_index=True)
    ranks = ranks[low[ranks] != high[ranks]]
    ends = low[ranks].astype(np.int32), high[ranks].astype(np.int32)
    tree = csgraph.minimum_spanning_tree(sp.csr_matrix((ranks + 1.0, ends), (num_nodes,) * 2))
    forest = np.zeros(len(source), bool)
    forest[order[tree.data.astype(int) - 1]] = True
    return forest


def _join_in_turn(
    source: Int[np.ndarray, " edges"], target: Int[np.ndarray, " edges"], num_nodes: int
) -> tuple[Bool[np.ndarray, " edges"], Int[np.ndarray, " nodes"]]:
    """Kruskal's algorithm: which edges join two pieces, and the lowest node of each piece."""
    parent, joins = list(range(num_nodes)), []

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for ends in zip(np.asarray(source).tolist(), np.asarray(target).tolist(), strict=True):
        low, high = sorted(map(root, ends))
        parent[high] = low
        joins.append(low != high)
    return np.array(joins, bool), np.array(list(map(root, range(num_nodes))), int)
