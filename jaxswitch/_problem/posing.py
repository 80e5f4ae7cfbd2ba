"""From a caller's arguments to one valid `Problem` for each scenario."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Real

from .._core.batching import default_chunk_size
from .._core.derivatives import constant
from .._core.errors import InputError
from .._core.status import Status
from .._core.validation import check_count
from .._graph.network import Network, edge_values, float_input, is_concrete
from .._linalg.pcg import Solver, with_backbone_closed
from . import diagnosis
from .aggregates import Aggregate
from .problem import Problem
from .screening import first_status, input_faults


def pose(
    network: Network,
    demands: Float[Array, "loads nodes"],
    budget: Real[Array, ""],
    solver: Solver,
    aggregate: Aggregate,
) -> tuple[Problem, Int[Array, ""]]:
    """The problem and its status. A bad scenario becomes a trivial one, to stall no other."""
    faults = input_faults(network, demands)
    faults[Status.INVALID_BUDGET] = ~(budget >= network.min_budget)
    status = first_status(faults)
    valid, dtype = status == Status.OK, jnp.result_type(network.weights, demands)

    # The weights stay shared by a batch: only their own fault replaces them.
    weights = jnp.where(faults[Status.INVALID_WEIGHTS], 1, network.weights).astype(dtype)
    budget = jnp.where(valid & (budget < network.num_edges), budget, network.num_edges)
    problem = Problem(
        network=eqx.tree_at(lambda network: network.weights, network, weights),
        demands=jnp.where(valid, demands, 0).astype(dtype),
        allowance=(budget - network.num_fixed).astype(dtype),
        solver=with_backbone_closed(solver) if network.fixed_edges_span else solver,
        aggregate=aggregate,
        shares=aggregate.shares(len(demands)).astype(dtype),
    )
    return problem, status


def checked_budget(network: Network, budget: Any, *, whole: bool) -> Float[Array, "*scenarios"]:
    budget = float_input(budget, "budget")
    if is_concrete(budget):
        diagnosis.check_budget(network, np.asarray(budget), whole=whole)
        return budget
    return jnp.floor(budget) if whole else budget


def checked_tolerance(tolerance: Any) -> Float[Array, ""]:
    tolerance = float_input(tolerance, "tolerance")
    if tolerance.ndim or (is_concrete(tolerance) and not 0 <= np.asarray(tolerance) < np.inf):
        raise InputError(f"`tolerance` must be one number, zero or more, but is {tolerance}.")
    return constant(tolerance)


def checked_smoothing(smoothing: Any) -> Float[Array, ""] | None:
    if smoothing is None:
        return None
    smoothing = float_input(smoothing, "smoothing")
    if smoothing.ndim or (is_concrete(smoothing) and not 0 <= np.asarray(smoothing) < np.inf):
        raise InputError(f"`smoothing` must be one number, zero or more, but is {smoothing}.")
    return None if is_concrete(smoothing) and np.asarray(smoothing) == 0 else smoothing


def checked_start(network: Network, start: Any) -> Float[Array, "*scenarios edges"] | None:
    if start is None:
        return None
    start = constant(start)
    return edge_values(network, getattr(start, "probabilities", start), "start")


def checked_chunk_size(network: Network, chunk_size: int | None, num_loads: int) -> int:
    if chunk_size is None:
        return default_chunk_size(network.topology, num_loads)
    check_count(chunk_size, "chunk_size")
    return int(chunk_size)
