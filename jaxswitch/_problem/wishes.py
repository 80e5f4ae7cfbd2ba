"""Check a caller's demands, aggregate, objective and constraints against each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxtyping import Array, Float

from .._core.errors import InputError
from .._graph.network import Network, node_values
from .aggregates import Aggregate, Sum, checked_aggregate
from .constraints import Constraint, LineLimits
from .objectives import Kirchhoff, Objective


class Wishes(NamedTuple):
    aggregate: Aggregate
    objective: Objective | None
    constraints: tuple[Constraint, ...]
    shows_loads: bool  # whether potentials and flows keep the axis of the loads


def checked_wishes(
    network: Network, demands: Any, aggregate: Any, objective: Any, constraints: Any
) -> tuple[Wishes, Float[Array, "*scenarios loads nodes"]]:
    aggregate = checked_aggregate(aggregate)
    constraints = tuple(constraints) if isinstance(constraints, Sequence) else (constraints,)
    if not all(isinstance(constraint, Constraint) for constraint in constraints):
        raise InputError(f"`constraints` must be a list of `Constraint`s, but is {constraints!r}.")
    if not isinstance(objective, Objective | Kirchhoff | None):
        raise InputError(
            f"`objective` must be an `Objective` or `Kirchhoff()`, but is {objective!r}."
        )

    if isinstance(objective, Kirchhoff):
        unsupported = {
            "demands": demands is not None,
            "an aggregate": aggregate is not None,
            "LineLimits": any(isinstance(constraint, LineLimits) for constraint in constraints),
        }
        for name, given in unsupported.items():
            if given:
                raise InputError(
                    f"The Kirchhoff objective has no demands, so doesn't support {name}."
                )
        return Wishes(Sum(), None, constraints, shows_loads=True), objective.loads(network)
    if demands is None:
        raise InputError("`demands` can be None only with `objective=Kirchhoff()`.")
    wishes = Wishes(aggregate or Sum(), objective, constraints, shows_loads=aggregate is not None)
    return wishes, checked_loads(network, demands, aggregate)


def checked_loads(
    network: Network, demands: Any, aggregate: Aggregate | None
) -> Float[Array, "*scenarios loads nodes"]:
    demands = node_values(network, demands)
    if aggregate is None:
        return demands[..., None, :]
    if demands.ndim < 2 or demands.shape[-2] == 0:
        raise InputError(
            f"With an aggregate, `demands` must have shape (..., loads, {network.num_nodes}), but "
            f"has shape {demands.shape}."
        )
    return demands
