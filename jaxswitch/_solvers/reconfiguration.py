"""Relax, round, polish, certify."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from .._core.batching import choose, map_scenarios
from .._core.derivatives import constant, unknown_derivative
from .._core.errors import InputError
from .._core.status import Status
from .._core.validation import check_count
from .._graph.network import Network, is_concrete
from .._linalg.pcg import PCG, Solver
from .._problem import diagnosis, posing
from .._problem.aggregates import Aggregate
from .._problem.certificate import relative_gap
from .._problem.constraints import Constraint
from .._problem.goal import Goal, Merit
from .._problem.objectives import Kirchhoff, Objective
from .._problem.problem import Point, Problem
from .._problem.screening import is_usable
from .._problem.wishes import Wishes, checked_wishes
from .polishing.exchange import Exchange
from .polishing.local_search import LocalSearch
from .relaxation.descent import Method, descend, descent_status
from .relaxation.frank_wolfe import FrankWolfe
from .relaxation.multiplicative import Multiplicative
from .result import Result
from .rounding.bernoulli import Bernoulli
from .rounding.drawing import Choice, Polish, Rounding
from .rounding.sharpening import Sharpen


def reconfigure(
    network: Network,
    demands: ArrayLike | None,
    *,
    budget: ArrayLike,
    key: PRNGKeyArray,
    aggregate: Aggregate | str | None = None,
    objective: Objective | Kirchhoff | None = None,
    constraints: Sequence[Constraint] = (),
    tolerance: ArrayLike = 1e-2,
    effort: int = 1,
    start: Any = None,
    method: Method = Multiplicative(),
    rounding: Rounding = Sharpen(),
    polish: Polish | None = Exchange(),
    search: LocalSearch = LocalSearch(),
    solver: Solver = PCG(),
    chunk_size: int | None = None,
) -> Result:
    """Choose at most `budget` edges to close, so that congestion is least, and bound the optimum.

    Args:
        demands: shape `(..., nodes)`. Leading axes are independent scenarios.
        budget: on all closed edges, the fixed ones included. An array broadcasts against the
            scenarios, so one call can sweep over budgets.
        key: one for all scenarios, or one for each.
        aggregate: serve all the loads on the last scenario axis with one plan, judged by their
            `"sum"`, `"mean"`, `"worst"` or `"cvar"`, or by an `Aggregate` with settings.
        objective: what to minimise in place of the congestion.
        constraints: what the plan must meet. If none found does, the status names the first missed.
        tolerance: how near the relaxation comes to its own bound.
        effort: how many plans to draw and polish, as a multiple of `rounding.draws`. More is
            slower and never worse. 0 draws as 1 does, but improves nothing.
        start: an earlier result, or switches of shape `(..., edges)`, to start the relaxation.
        search: follows the polish where there is an objective, a constraint or a worst case.
        chunk_size: how many scenarios run at once. The default suits the back end.

    >>> import jax, jaxswitch as jsw
    >>> lines = jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0], fixed=[1, 0, 0])
    >>> print(jsw.reconfigure(lines, [2.0, -2.0], budget=2, key=jax.random.key(0)).closed)
    [ True False  True]
    """
    check_count(effort, "effort", least=0)
    wishes, loads = checked_wishes(network, demands, aggregate, objective, constraints)
    draws = rounding.draws * max(int(effort), 1)
    improvers: tuple[Polish | None, LocalSearch | None] = (
        (polish, search) if effort else (None, None)
    )
    result = _reconfigure_batch(
        network,
        loads,
        posing.checked_budget(network, budget, whole=True),
        _checked_key(key),
        posing.checked_start(network, start),
        wishes,
        _Recipe(posing.checked_tolerance(tolerance), method, rounding, *improvers, draws, solver),
        posing.checked_chunk_size(network, chunk_size, loads.shape[-2]),
    )
    if is_concrete(network, loads, result.status):
        diagnosis.raise_for_loads(result.status, network, loads)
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
    search: LocalSearch | None
    draws: int
    solver: Solver


def _reconfigure_scenario(
    network: Network,
    wishes: Wishes,
    recipe: _Recipe,
    loads: Float[Array, "loads nodes"],
    budget: Float[Array, ""],
    key: PRNGKeyArray,
    start: Float[Array, " edges"] | None,
) -> Result:
    problem, input_status = posing.pose(network, loads, budget, recipe.solver, wishes.aggregate)
    goal = Goal(problem, wishes.objective, wishes.constraints)
    convex, overshoot = constant(goal).convex_stand_in()

    relaxed = descend(convex, start, recipe.method, recipe.tolerance)
    choice = _best_plan(constant(goal), convex, relaxed.best, recipe, key)
    plan = goal.verify(choice)
    lower_bound = jnp.maximum(relaxed.lower_bound - overshoot, 0)

    statuses = jnp.stack(
        [input_status, descent_status(convex, relaxed, recipe.tolerance), plan.status]
    )
    status = jnp.where(
        is_usable(statuses).all(), statuses.max(), statuses[is_usable(statuses).argmin()]
    )
    blank: Any = partial(jnp.where, is_usable(status) | (status >= Status.OVERLOADED))
    by_load = slice(None) if wishes.shows_loads else 0

    def searched(value: Array) -> Array:
        return blank(unknown_derivative(constant(value), plan.value), jnp.nan)

    return Result(
        closed=blank(problem.switches(choice), False),
        potentials=blank(plan.potentials[by_load], jnp.nan),
        flows=blank(plan.flows[by_load], jnp.nan),
        congestion=blank(plan.value, jnp.nan),
        violations=blank(plan.violations, jnp.nan),
        steps=relaxed.steps,
        status=status,
        _probabilities=searched(problem.switches(relaxed.best.choice)),
        _relaxed_congestion=searched(relaxed.best.congestion),
        _lower_bound=searched(lower_bound),
        _gap=searched(jnp.where(is_usable(status), relative_gap(plan.value, lower_bound), jnp.nan)),
    )


def _best_plan(
    goal: Goal, convex: Problem, relaxed: Point, recipe: _Recipe, key: PRNGKeyArray
) -> Choice:
    convex, probabilities = convex.with_shares(relaxed.shares), relaxed.choice

    def draw(index: Array | int) -> Choice:
        keys = jax.random.split(jax.random.fold_in(key, index), 3)
        plans = [recipe.rounding(convex, probabilities, keys[0])]
        if recipe.polish is not None:
            plans.append(recipe.polish(convex, plans[0], probabilities, keys[1]))
        if recipe.search is None or goal.is_plain:
            return plans[-1]
        return recipe.search(goal, jnp.stack([*plans, *goal.suggestions(probabilities)]), keys[2])

    def keep_better(index: Array, best: tuple[Choice, Merit]) -> tuple[Choice, Merit]:
        choice = draw(index)
        merit = goal.merit(choice)
        return choose(merit.beats(best[1]) | (index == 0), (choice, merit), best)

    if recipe.draws == 1:
        return draw(0)
    nothing = jnp.zeros(convex.num_switchable, bool), Merit.worst(probabilities.dtype)
    return jax.lax.fori_loop(0, recipe.draws, keep_better, nothing)[0]


@eqx.filter_jit
def _reconfigure_batch(
    network: Network,
    loads: Array,
    budget: Array,
    key: PRNGKeyArray,
    start: Array | None,
    wishes: Wishes,
    recipe: _Recipe,
    chunk_size: int,
) -> Result:
    arguments = {"loads": (loads, 2), "budget": (budget, 0), "key": (key, 0), "start": (start, 1)}
    scenario = partial(_reconfigure_scenario, network, wishes, constant(recipe))
    return map_scenarios(scenario, arguments, chunk_size)


def _checked_key(key: Any) -> PRNGKeyArray:
    dtype = getattr(key, "dtype", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        return key
    if dtype == jnp.uint32 and key.shape[-1:] == (2,):
        return jax.random.wrap_key_data(key)
    raise InputError(f"`key` must be a random key such as `jax.random.key(0)`, but is {key!r}.")
