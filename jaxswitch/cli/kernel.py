"""The one compiled call that finds plans: a batch of scenarios, at every budget."""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ..network import Network
from ..objectives.congestion import congestion
from ..reconfiguration import rand_reconfig, reconfigure
from ..result import Result


class Settings(NamedTuple):
    """What all batches share. A new method, effort or chunk size compiles the call again."""

    budgets: Float[Array, " budgets"]
    tolerance: Float[Array, ""]
    baselines: Bool[Array, "baselines edges"]  # switches to compare the plans with
    as_in_paper: bool
    effort: int | None
    chunk_size: int | None


@eqx.filter_jit
def solve_batch(
    network: Network,
    demands: Float[Array, "scenarios nodes"],
    keys: PRNGKeyArray,
    settings: Settings,
) -> tuple[Result, Float[Array, "scenarios baselines"]]:
    """The plans, and the congestion under each baseline.

    Being traced, the library marks a bad scenario with a status, and the others go on.
    """
    method = rand_reconfig if settings.as_in_paper else reconfigure
    if settings.effort is not None:
        method = partial(reconfigure, effort=settings.effort)
    result = method(
        network,
        demands[:, None],
        budget=settings.budgets,
        key=keys[:, None],
        tolerance=settings.tolerance,
        chunk_size=settings.chunk_size,
    )
    baselines = congestion(network, settings.baselines, demands[:, None])
    underflowed = (baselines == 0) & demands.any(axis=1, keepdims=True)
    return result, jnp.where(underflowed, jnp.nan, baselines)
