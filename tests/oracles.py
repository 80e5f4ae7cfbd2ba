"""Answers from dense algebra and enumeration, which share no code with the library."""

import itertools

import numpy as np
from scipy.sparse import csgraph

import jaxswitch as jsw
from jaxswitch._problem.posing import pose


def incidence(network):
    identity = np.eye(network.num_nodes)
    return identity[np.asarray(network.source)] - identity[np.asarray(network.target)]


def laplacian(network, switches):
    """L(s), for switches with any leading axes."""
    conductances = np.asarray(network.weights, float) * np.asarray(switches)
    return (incidence(network).T * conductances[..., None, :]) @ incidence(network)


def pseudoinverse(network, switches):
    return np.linalg.pinv(laplacian(network, switches), rcond=1e-13, hermitian=True)


def congestion(network, switches, demands):
    return np.asarray(demands) @ pseudoinverse(network, switches) @ np.asarray(demands)


def islands(network, closed):
    return csgraph.connected_components(laplacian(network, closed) < -1e-12, directed=False)


def is_feasible(network, closed, budget):
    closed = np.asarray(closed)
    connected = islands(network, closed)[0] == network.num_components
    return connected and closed.sum() <= budget and closed[np.asarray(network.fixed)].all()


def all_plans(network, budget):
    """Every connected plan that spends the budget."""
    fixed = np.asarray(network.fixed)
    picks = np.array(
        list(itertools.combinations(np.flatnonzero(~fixed), budget - fixed.sum())), int
    )
    plans = np.tile(fixed, (len(picks), 1))
    np.put_along_axis(plans, picks, True, axis=1)
    connectivity = np.linalg.eigvalsh(laplacian(network, plans))[:, network.num_components]
    return plans[connectivity > 1e-9]


def optimum(network, demands, budget):
    """The least congestion. Closing an edge never hurts, so only full plans are tried."""
    return congestion(network, all_plans(network, budget), demands).min()


def random_problem(seed, nodes=8, edges=16, *, backbone=True, spread=1.0):
    """A random tree, whose edges come first, and more edges, some of them parallel."""
    rng = np.random.default_rng(seed)
    source = np.r_[np.arange(1, nodes), rng.integers(nodes, size=edges - nodes + 1)]
    others = (source[nodes - 1 :] + rng.integers(1, nodes, size=edges - nodes + 1)) % nodes
    target = np.r_[rng.integers(np.arange(1, nodes)), others]
    fixed = (np.arange(edges) < nodes - 1) & backbone
    network = jsw.Network.from_edges(source, target, rng.lognormal(0, spread, edges), fixed=fixed)
    demands = rng.normal(size=nodes)
    return network, demands - demands.mean()


def random_switches(network, seed, *shape):
    """Fractional switches, well away from 0 and 1."""
    return np.random.default_rng(seed).uniform(0.2, 0.9, (*shape, network.num_edges))


def variations(demands, count, seed=0):
    varied = np.asarray(demands) * np.random.default_rng(seed).lognormal(
        0, 0.3, (count, len(demands))
    )
    return varied - varied.mean(1, keepdims=True)


def problem(network, demands, allowance, solver=None):
    """One scenario, as a step sees it."""
    return pose(network, demands, allowance + network.num_fixed, solver=solver or jsw.PCG())
