"""Components and spanning forests."""

import numpy as np
import scipy.sparse as sp
from jaxtyping import Bool, Float, Int
from scipy.sparse import csgraph


def label_components(
    source: Int[np.ndarray, " edges"], target: Int[np.ndarray, " edges"], num_nodes: int
) -> tuple[int, Int[np.ndarray, " nodes"]]:
    """The number of components, and each node's component, counted from zero."""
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
    low, high = np.sort([source[order], target[order]], axis=0).astype(np.int64)
    # SciPy would add parallel edges up, so it sees only the best of each bundle, by rank.
    _, ranks = np.unique(low * num_nodes + high, return_index=True)
    ranks = ranks[low[ranks] != high[ranks]]
    ends = low[ranks].astype(np.int32), high[ranks].astype(np.int32)
    tree = csgraph.minimum_spanning_tree(sp.csr_matrix((ranks + 1.0, ends), (num_nodes,) * 2))
    forest = np.zeros(len(source), bool)
    forest[order[tree.data.astype(int) - 1]] = True
    return forest
