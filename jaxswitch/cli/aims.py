"""From the options to the library's aggregate, objective and constraints."""

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike

from .._core.errors import InputError
from .._problem.aggregates import Aggregate, CVaR, checked_aggregate
from .._problem.constraints import Constraint, LineLimits, MaxOperations, MinConnectivity
from .._problem.objectives import Kirchhoff, Loading, Objective, Target
from ..io import Case
from .request import Minimise, Request


def build_aims(
    request: Request, case: Case, dtype: DTypeLike
) -> tuple[Aggregate | None, Objective | None, tuple[Constraint, ...]]:
    def placed(values: ArrayLike) -> Array:
        return jax.device_put(np.asarray(values, dtype))

    def capacities(option: str) -> Array:
        if case.capacities is None:
            raise InputError(
                f"{option} needs capacities, and {case.name} has none; give a 'capacity' column, "
                "or RATE_A in a MATPOWER case"
            )
        return placed(case.capacities)

    objective: Objective | None = None
    match request.objective:
        case Minimise.LOADING:
            objective = Loading(capacities("--objective loading"))
        case Minimise.KIRCHHOFF:
            objective = Kirchhoff()
        case Minimise.GAMMA:
            if case.gamma is None:
                raise InputError("--objective gamma needs a 'gamma' column in a table of edges")
            objective = Target(placed(case.gamma))

    constraints: list[Constraint] = []
    if request.line_limits:
        constraints.append(LineLimits(capacities("--line-limits")))
    if request.min_connectivity is not None:
        if case.network.num_components > 1:
            raise InputError("--min-connectivity cannot be met: the network has several components")
        constraints.append(MinConnectivity(placed(request.min_connectivity)))
    if request.max_operations is not None:
        most = min(request.max_operations, case.network.num_edges)
        constraints.append(MaxOperations(placed(case.closed), placed(most)))

    level = request.cvar_level
    aggregate = checked_aggregate(request.aggregate) if level is None else CVaR(level)
    return aggregate, objective, tuple(constraints)
