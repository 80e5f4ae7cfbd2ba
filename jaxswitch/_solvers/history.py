"""`convergence`: the relaxation step by step, for plots and for comparing methods."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from .._core.errors import InputError
from .._core.status import Status
from .._graph.network import Network, node_values
from .._linalg.pcg import PCG, Solver
from .._problem import diagnosis, posing
from .._problem.aggregates import Sum
from .relaxation.descent import Method, Progress, descend_and_record, descent_status
from .relaxation.multiplicative import Multiplicative


class History(NamedTuple):
    """The best congestion and the best bound so far: at the start, and after each step."""

    congestion: Float[np.ndarray, " steps"]
    lower_bound: Float[np.ndarray, " steps"]


def convergence(
    network: Network,
    demands: ArrayLike,
    *,
    budget: ArrayLike,
    tolerance: ArrayLike = 1e-2,
    method: Method = Multiplicative(),
    solver: Solver = PCG(),
) -> History:
    """How `relax` closes in on the optimum of one scenario. It can't be traced.

    >>> import jaxswitch as jsw
    >>> lines = jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0], fixed=[1, 0, 0])
    >>> congestion, bound = jsw.convergence(lines, [2.0, -2.0], budget=2)
    >>> print(f"from {congestion[0]:.2f} to {congestion[-1]:.2f}, and at least {bound[-1]:.2f}")
    from 1.14 to 1.01, and at least 1.00
    """
    demands = node_values(network, demands)
    budget = posing.checked_budget(network, budget, whole=False)
    if demands.ndim > 1 or budget.ndim:
        raise InputError(
            f"`convergence` follows one scenario at one budget, but `demands` has shape "
            f"{demands.shape} and `budget` has shape {budget.shape}."
        )
    tolerance = posing.checked_tolerance(tolerance)
    record, steps, status = _follow(network, demands, budget, tolerance, method, solver)
    diagnosis.raise_for_status(status, network, demands)
    diagnosis.raise_for_failure(status)
    return History(*np.asarray(record)[: int(steps) + 1].T)


@eqx.filter_jit
def _follow(
    network: Network,
    demands: Float[Array, " nodes"],
    budget: Float[Array, ""],
    tolerance: Float[Array, ""],
    method: Method,
    solver: Solver,
) -> tuple[Float[Array, "steps 2"], Int[Array, ""], Int[Array, ""]]:
    def write(record: Array, progress: Progress) -> Array:
        figures = jnp.stack([progress.best.congestion, progress.lower_bound])
        return record.at[progress.steps].set(figures)

    problem, status = posing.pose(network, demands[None], budget, solver, Sum())
    blank = jnp.zeros((method.max_steps + 1, 2), problem.demands.dtype)
    progress, record = descend_and_record(problem, None, method, tolerance, write, blank)
    status = jnp.where(status == Status.OK, descent_status(problem, progress, tolerance), status)
    return record, progress.steps, status
