"""`relax`: the relaxation alone, for a batch of scenarios."""

from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from .. import diagnosis
from ..batching import map_scenarios
from ..display import summarise
from ..laplacian.pcg import PCG, Solver
from ..network import Network, is_concrete, node_values
from ..screening import first_status, is_usable, out_of_range
from ..status import Status
from . import posing
from .descent import Method, Progress, descend
from .multiplicative import Multiplicative
from .problem import Problem


class Relaxation(eqx.Module):
    """The relaxed optimum, which lies between `lower_bound` and `congestion`.

    Attributes:
        probabilities: the fractional switches, 1 on the fixed edges.
        congestion: at those switches.
        lower_bound: no feasible switches, fractional or not, have less congestion.
        steps: how many the method took. Each costs one solve, and so does the start.
        status: a `Status` code. Unless it is OK or STEP_LIMIT, the numbers are NaN.
    """

    probabilities: Float[Array, "*scenarios edges"]
    congestion: Float[Array, "*scenarios"]
    lower_bound: Float[Array, "*scenarios"]
    steps: Int[Array, "*scenarios"]
    status: Int[Array, "*scenarios"]

    def __repr__(self) -> str:
        return summarise(self, {"congestion": ".6g", "lower_bound": ".6g", "steps": "d"})


def relax(
    network: Network,
    demands: ArrayLike,
    *,
    budget: ArrayLike,
    tolerance: ArrayLike = 1e-2,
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
        tolerance: stop once congestion ≤ (1 + tolerance) · lower_bound.
        start: an earlier result, or switches of shape `(..., edges)`, to start from.
        chunk_size: how many scenarios run at once. The default suits the back end.

    >>> import jaxswitch as jsw
    >>> lines = jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0], fixed=[1, 0, 0])
    >>> relaxed = jsw.relax(lines, [2.0, -2.0], budget=2, tolerance=1e-4)
    >>> print(relaxed.probabilities.round(2))
    [1. 0. 1.]
    """
    demands = node_values(network, demands)
    relaxed = _relax_batch(
        network,
        demands,
        posing.checked_budget(network, budget, whole=False),
        posing.checked_start(network, start),
        posing.checked_tolerance(tolerance),
        method,
        solver,
        posing.checked_chunk_size(network, chunk_size),
    )
    if is_concrete(network, demands, relaxed.status):
        diagnosis.raise_for_status(relaxed.status, network, demands)
    return relaxed


def descent_status(
    problem: Problem, progress: Progress, tolerance: Float[Array, ""]
) -> Int[Array, ""]:
    failed = ~jnp.isfinite(progress.best.congestion + progress.lower_bound)
    return first_status(
        {
            Status.SOLVE_FAILED: failed | out_of_range(problem.demands, progress.best.potentials),
            Status.STEP_LIMIT: ~progress.is_certified(tolerance),
        }
    )


@eqx.filter_jit
def _relax_batch(
    network: Network,
    demands: Array,
    budget: Array,
    start: Array | None,
    tolerance: Array,
    method: Method,
    solver: Solver,
    chunk_size: int,
) -> Relaxation:
    def relax_scenario(demands: Array, budget: Array, start: Array | None) -> Relaxation:
        problem, status = posing.pose(network, demands, budget, solver)
        choice = posing.starting_choice(problem, start, tolerance)
        progress = descend(problem, choice, method, tolerance)
        status = jnp.maximum(status, descent_status(problem, progress, tolerance))
        blank: Any = partial(jnp.where, is_usable(status))
        return Relaxation(
            probabilities=blank(problem.switches(progress.best.choice), jnp.nan),
            congestion=blank(progress.best.congestion, jnp.nan),
            lower_bound=blank(progress.lower_bound, jnp.nan),
            steps=progress.steps,
            status=status,
        )

    arguments = {"demands": (demands, 1), "budget": (budget, 0), "start": (start, 1)}
    return map_scenarios(relax_scenario, arguments, chunk_size)
