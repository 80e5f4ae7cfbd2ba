"""Relax, round, polish, certify."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from . import diagnosis
from .batching import map_scenarios
from .derivatives import constant, unknown_derivative
from .laplacian.pcg import PCG, Solver
from .network import Network, is_concrete, node_values
from .objectives.energy import steady_state
from .polishing.exchange import Exchange
from .relaxation import posing
from .relaxation.certificate import relative_gap
from .relaxation.descent import Method, descend, descent_status
from .relaxation.frank_wolfe import FrankWolfe
from .relaxation.multiplicative import Multiplicative
from .result import Result
from .rounding.bernoulli import Bernoulli
from .rounding.drawing import Polish, Rounding, best_draw
from .rounding.feasibility import is_feasible
from .rounding.sharpening import Sharpen
from .screening import first_status, is_usable
from .status import Status
from .validation import check_count


def reconfigure(
    network: Network,
    demands: ArrayLike,
    *,
    budget: ArrayLike,
    key: PRNGKeyArray,
    tolerance: ArrayLike = 1e-2,
    effort: int = 1,
    start: Any = None,
    method: Method = Multiplicative(),
    rounding: Rounding = Sharpen(),
    polish: Polish | None = Exchange(),
    solver: Solver = PCG(),
    chunk_size: int | None = None,
) -> Result:
    """Choose at most `budget` edges to close, so that congestion is least, and bound the optimum.

    Args:
        demands: shape `(..., nodes)`. Leading axes are independent scenarios.
        budget: on all closed edges, the fixed ones included. An array broadcasts against the
            scenarios, so one call can sweep over budgets.
        key: one for all scenarios, or one for each.
        tolerance: how near the relaxation comes to its own bound.
        effort: how many plans to draw and polish, as a multiple of `rounding.draws`. More is
            slower and never worse. 0 draws as 1 does, but skips the polish.
        start: an earlier result, or switches of shape `(..., edges)`, to start the relaxation.
        chunk_size: how many scenarios run at once. The default suits the back end.

    >>> import jax, jaxswitch as jsw
    >>> lines = jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0], fixed=[1, 0, 0])
    >>> print(jsw.reconfigure(lines, [2.0, -2.0], budget=2, key=jax.random.key(0)).closed)
    [ True False  True]
    """
    demands = node_values(network, demands)
    check_count(effort, "effort", least=0)
    draws, polish = rounding.draws * max(int(effort), 1), polish if effort else None
    recipe = _Recipe(posing.checked_tolerance(tolerance), method, rounding, polish, draws, solver)
    result = _reconfigure_batch(
        network,
        demands,
        posing.checked_budget(network, budget, whole=True),
        _checked_key(key),
        posing.checked_start(network, start),
        recipe,
        posing.checked_chunk_size(network, chunk_size),
    )
    if is_concrete(network, demands, result.status):
        diagnosis.raise_for_status(result.status, network, demands)
    return result


def rand_reconfig(
    network: Network,
    demands: ArrayLike,
    *,
    budget: ArrayLike,
    key: PRNGKeyArray,
    tolerance: ArrayLike = 1e-2,
    method: Method = FrankWolfe(),
    rounding: Rounding = Bernoulli(),
    solver: Solver = PCG(),
    chunk_size: int | None = None,
) -> Result:
    """The paper's Algorithm 2: monotone Frank-Wolfe, then Bernoulli rounding with repair.

    The arguments are those of `reconfigure`, which gives better plans.
    """
    return reconfigure(
        network,
        demands,
        budget=budget,
        key=key,
        tolerance=tolerance,
        effort=0,
        method=method,
        rounding=rounding,
        solver=solver,
        chunk_size=chunk_size,
    )


class _Recipe(NamedTuple):
    tolerance: Float[Array, ""]
    method: Method
    rounding: Rounding
    polish: Polish | None
    draws: int
    solver: Solver


def _reconfigure_scenario(
    network: Network,
    recipe: _Recipe,
    demands: Float[Array, " nodes"],
    budget: Float[Array, ""],
    key: PRNGKeyArray,
    start: Float[Array, " edges"] | None,
) -> Result:
    tolerance, method, rounding, polish, draws, solver = constant(recipe)
    problem, input_status = posing.pose(network, demands, budget, solver)

    relaxed = descend(constant(problem), start, method, tolerance)
    choice = best_draw(constant(problem), relaxed.best.choice, key, rounding, polish, draws)

    # Nothing that a rounding or a polish says is taken on trust.
    feasible = is_feasible(problem, choice)
    closed = problem.switches(choice | ~feasible)
    potentials, flows, congestion, _ = steady_state(
        network.topology, problem.network.weights * closed, problem.demands, solver
    )
    plan_status = first_status(
        {Status.INFEASIBLE_ROUNDING: ~feasible, Status.SOLVE_FAILED: ~jnp.isfinite(congestion)}
    )
    status = jnp.maximum(descent_status(problem, relaxed, tolerance), plan_status)
    status = jnp.where(input_status == Status.OK, status, input_status)

    blank: Any = partial(jnp.where, is_usable(status))

    def searched(value: Array) -> Array:
        return blank(unknown_derivative(constant(value), congestion), jnp.nan)

    return Result(
        closed=blank(closed, False),
        potentials=blank(potentials, jnp.nan),
        flows=blank(flows, jnp.nan),
        congestion=blank(congestion, jnp.nan),
        steps=relaxed.steps,
        status=status,
        _probabilities=searched(problem.switches(relaxed.best.choice)),
        _relaxed_congestion=searched(relaxed.best.congestion),
        _lower_bound=searched(relaxed.lower_bound),
        _gap=searched(relative_gap(congestion, relaxed.lower_bound)),
    )


@eqx.filter_jit
def _reconfigure_batch(
    network: Network,
    demands: Array,
    budget: Array,
    key: PRNGKeyArray,
    start: Array | None,
    recipe: _Recipe,
    chunk_size: int,
) -> Result:
    arguments = {
        "demands": (demands, 1),
        "budget": (budget, 0),
        "key": (key, 0),
        "start": (start, 1),
    }
    return map_scenarios(partial(_reconfigure_scenario, network, recipe), arguments, chunk_size)


def _checked_key(key: Any) -> PRNGKeyArray:
    dtype = getattr(key, "dtype", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        return key
    if dtype == jnp.uint32 and key.shape[-1:] == (2,):
        return jax.random.wrap_key_data(key)
    raise ValueError(f"`key` must be a random key such as `jax.random.key(0)`, but is {key!r}.")
