"""`relax`: the relaxation alone, for a batch of scenarios."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from .._core.batching import map_scenarios
from .._core.derivatives import constant, unknown_derivative
from .._core.errors import InputError
from .._core.status import Status
from .._graph.network import Network, is_concrete
from .._linalg.pcg import PCG, Solver
from .._problem import diagnosis, posing
from .._problem.aggregates import Aggregate, Sum, checked_aggregate
from .._problem.problem import Problem
from .._problem.screening import first_status, is_usable
from .._problem.wishes import checked_loads
from .relaxation.descent import Method, descend, descent_status
from .relaxation.envelope import optimal_congestion
from .relaxation.multiplicative import Multiplicative
from .result import Relaxation
from .smoothing import newton, optimality
from .smoothing.implicit import as_optimum
from .smoothing.logits import spread

_HANDOVER = 1e-2  # the gap at which the plain method hands over to Newton's on a smoothed problem


def relax(
    network: Network,
    demands: ArrayLike,
    *,
    budget: ArrayLike,
    tolerance: ArrayLike = 1e-2,
    smoothing: ArrayLike | None = None,
    aggregate: Aggregate | str | None = None,
    start: Any = None,
    method: Method = Multiplicative(),
    solver: Solver = PCG(),
    chunk_size: int | None = None,
) -> Relaxation:
    """Minimise congestion over switches in [0, 1] that sum to at most `budget`.

    Args:
        demands: shape `(..., nodes)`. Leading axes are independent scenarios.
        budget: on all closed edges, the fixed ones included. It may be fractional. An array
            broadcasts against the scenarios, so one call can sweep over budgets.
        tolerance: stop once congestion ≤ (1 + tolerance) · lower_bound. With smoothing, stop once
            each switch meets its optimality condition to within this much.
        smoothing: τ > 0 minimises log φ − τ · (the mean entropy of the switchable edges) instead.
            That makes `probabilities` unique and differentiable, and costs at most a factor 2^τ.
        aggregate: as in `reconfigure`.
        start: an earlier result, or switches of shape `(..., edges)`, to start from. A switch
            wrongly near zero recovers slowly, so mix a rough guess with about 30% of uniform.
        chunk_size: how many scenarios run at once. The default suits the back end.

    >>> import jaxswitch as jsw
    >>> lines = jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0], fixed=[1, 0, 0])
    >>> relaxed = jsw.relax(lines, [2.0, -2.0], budget=2, tolerance=1e-4)
    >>> print(relaxed.probabilities.round(2))
    [1. 0. 1.]
    """
    aggregate, smoothing = checked_aggregate(aggregate), posing.checked_smoothing(smoothing)
    if aggregate is not None and smoothing is not None:
        raise InputError("`smoothing` together with `aggregate` is not supported.")
    loads = checked_loads(network, demands, aggregate)
    relaxed = _relax_batch(
        network,
        loads,
        posing.checked_budget(network, budget, whole=False),
        posing.checked_start(network, start),
        _Recipe(posing.checked_tolerance(tolerance), smoothing, aggregate or Sum(), method, solver),
        posing.checked_chunk_size(network, chunk_size, loads.shape[-2]),
    )
    if is_concrete(network, loads, relaxed.status):
        diagnosis.raise_for_loads(relaxed.status, network, loads)
    return relaxed


class _Recipe(NamedTuple):
    tolerance: Float[Array, ""]
    smoothing: Float[Array, ""] | None
    aggregate: Aggregate
    method: Method
    solver: Solver


class _Optimum(NamedTuple):
    choice: Float[Array, " switchable"]
    congestion: Float[Array, ""]
    price: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]


def _relax_scenario(
    network: Network, recipe: _Recipe, demands: Array, budget: Array, start: Array | None
) -> Relaxation:
    tolerance, smoothing, aggregate, method, solver = recipe
    problem, input_status = posing.pose(network, demands, budget, solver, aggregate)
    plain_tolerance = tolerance if smoothing is None else jnp.full_like(tolerance, _HANDOVER)
    progress = descend(constant(problem), start, constant(method), plain_tolerance)
    best, status = progress.best, descent_status(problem, progress, plain_tolerance)

    congestion = optimal_congestion(problem, best)
    choice = unknown_derivative(best.choice, congestion)
    optimum = _Optimum(choice, congestion, best.price, progress.steps, status)
    if smoothing is not None and problem.num_switchable:
        optimum = _smoothed(problem, smoothing, constant(optimum), tolerance)

    status = jnp.where(input_status == Status.OK, optimum.status, input_status)
    blank: Any = partial(jnp.where, is_usable(status))
    return Relaxation(
        congestion=blank(optimum.congestion, jnp.nan),
        steps=optimum.steps,
        status=status,
        _probabilities=blank(problem.switches(optimum.choice), jnp.nan),
        _lower_bound=blank(unknown_derivative(progress.lower_bound, optimum.congestion), jnp.nan),
        _price=blank(unknown_derivative(optimum.price, optimum.congestion), jnp.nan),
        _smoothed=smoothing is not None,
    )


def _smoothed(problem: Problem, smoothing: Array, plain: _Optimum, tolerance: Array) -> _Optimum:
    temperature = smoothing.astype(plain.choice.dtype) / problem.num_switchable
    found = newton.minimise(*constant((problem, temperature)), plain.choice, tolerance)
    logits = as_optimum(problem, temperature, found.logits, tolerance)
    congestion, drops = optimality.respond(problem, logits)
    price = congestion * jnp.average(drops**2 - temperature * logits, weights=spread(logits) ** 2)
    faults = {
        Status.INVALID_SMOOTHING: ~((smoothing > 0) & (smoothing < jnp.inf)),
        Status.SOLVE_FAILED: ~is_usable(plain.status) | ~jnp.isfinite(found.error + congestion),
        Status.STEP_LIMIT: found.error > tolerance,
    }
    steps = plain.steps + found.steps
    return _Optimum(
        jax.nn.sigmoid(logits), congestion, constant(price), steps, first_status(faults)
    )


@eqx.filter_jit
def _relax_batch(
    network: Network,
    demands: Array,
    budget: Array,
    start: Array | None,
    recipe: _Recipe,
    chunk_size: int,
) -> Relaxation:
    arguments = {"demands": (demands, 2), "budget": (budget, 0), "start": (start, 1)}
    return map_scenarios(partial(_relax_scenario, network, recipe), arguments, chunk_size)
