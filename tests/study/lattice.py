"""A 4 × 4 lattice with no fixed edge, so that its plans depend on their random keys."""

import os

import jax
import numpy as np

import jaxswitch as jsw

_NODES = np.arange(16).reshape(4, 4)
SOURCE = np.concatenate([_NODES[:, :-1].ravel(), _NODES[:-1].ravel()])
TARGET = np.concatenate([_NODES[:, 1:].ravel(), _NODES[1:].ravel()])
WEIGHTS = np.random.default_rng(0).lognormal(0, 0.5, 24)
DEMANDS = np.random.default_rng(1).normal(size=(11, 16))
DEMANDS -= DEMANDS.mean(axis=1, keepdims=True)
BUDGETS = [15, 18]


def network(weights=WEIGHTS):
    return jsw.Network.from_edges(SOURCE, TARGET, weights)


def arguments():
    """Eleven scenarios at two budgets, in batches of 3, 3, 3 and 2."""
    return {"case": network(), "demands": DEMANDS, "budget": BUDGETS, "chunk_size": 6}


def congestion(opened, demands):
    """From a dense pseudoinverse."""
    incidence = np.eye(16)[SOURCE] - np.eye(16)[TARGET]
    conductances = np.where(np.isin(np.arange(24), opened), 0, WEIGHTS)
    return demands @ np.linalg.pinv(incidence.T * conductances @ incidence, 1e-10) @ demands


def environment(**more):
    """For a process that computes as this one does, and goes through no proxy."""
    kept = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}
    quick = jax.config.read("jax_disable_most_optimizations")
    settings = {"JAX_ENABLE_X64": "1", "JAX_DISABLE_MOST_OPTIMIZATIONS": str(int(quick))}
    return {"JAX_COMPILATION_CACHE_DIR": ""} | kept | settings | {"JAX_PLATFORMS": "cpu"} | more
