"""Find finalists on the linear loss model, and choose among them by their AC loss."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from .._core.batching import default_chunk_size, map_scenarios
from .._core.derivatives import constant
from .._core.errors import InputError
from .._core.status import Status
from .._core.validation import check_count
from .._grid.feeder import Feeder, Injections, checked_injections
from .._grid.sweep import PowerFlow, sweep
from .._linalg.pcg import PCG
from .._problem.certificate import relative_gap
from .._problem.congestion import solve_laplacian
from .._problem.constraints import Constraint
from .._problem.goal import Merit
from .._problem.screening import first_status, is_usable
from .._solvers.polishing.branch_exchange import Candidate, best_of, exchange_branches
from .._solvers.reconfiguration import reconfigure
from .._solvers.result import Result

_FINALISTS = 16  # for each unit of effort


class FeederResult(NamedTuple):
    """A radial plan, under both models.

    Attributes:
        linear: the plan, its status, and its congestion, bound and gap on the linear loss model.
            The bound says nothing of the AC loss.
        ac: the plan's power flow. Where no finalist's converged, the plan is the linear model's.
    """

    linear: Result
    ac: PowerFlow

    @property
    def closed(self) -> Bool[Array, "*scenarios edges"]:
        return self.linear.closed


def reconfigure_feeder(
    feeder: Feeder,
    injections: ArrayLike | None = None,
    *,
    key: PRNGKeyArray,
    constraints: Sequence[Constraint] = (),
    tolerance: ArrayLike = 1e-2,
    effort: int = 1,
    chunk_size: int | None = None,
) -> FeederResult:
    """Choose the radial plan with the least AC loss found. Bad numbers show in the status.

    Args:
        injections: shape `(..., 2, buses)`, the feeder's own by default. Leading axes are
            independent scenarios.
        key: one for all scenarios, or one for each.
        constraints: judged on the AC state, so that `LineLimits` limits apparent power.
        effort: draws 16 finalists for each unit. 0 draws 16, and improves none of them.
        chunk_size: how many scenarios run at once.
    """
    check_count(effort, "effort", least=0)
    if chunk_size is None:
        chunk_size = -(-default_chunk_size(feeder.network.topology) // _FINALISTS)
    check_count(chunk_size, "chunk_size")
    if not jnp.issubdtype(getattr(key, "dtype", float), jax.dtypes.prng_key):
        raise InputError(f"`key` must be a random key such as `jax.random.key(0)`, but is {key!r}.")
    problem = constant((feeder, tuple(constraints), checked_injections(feeder, injections)))
    return _search_batch(*problem, key, tolerance, int(effort), int(chunk_size))


@eqx.filter_jit
def _search_batch(
    feeder: Feeder,
    constraints: tuple[Constraint, ...],
    injections: Float[Array, "*scenarios 2 buses"],
    key: PRNGKeyArray,
    tolerance: ArrayLike,
    effort: int,
    chunk_size: int,
) -> FeederResult:
    scenario = partial(_search, feeder, constraints, tolerance, effort)
    return map_scenarios(scenario, {"injections": (injections, 2), "key": (key, 0)}, chunk_size)


def _search(
    feeder: Feeder,
    constraints: tuple[Constraint, ...],
    tolerance: ArrayLike,
    effort: int,
    injections: Injections,
    key: PRNGKeyArray,
) -> FeederResult:
    network, demands = feeder.network, feeder.demands(injections)
    finalists = reconfigure(
        network,
        demands,
        budget=network.min_budget,
        key=jax.random.split(key, _FINALISTS * max(effort, 1)),
        aggregate="sum",
        constraints=constraints,
        tolerance=tolerance,
        effort=min(effort, 1),
    )
    # Ties go to the first, so the linear model decides where no sweep converges.
    order = jnp.lexsort((finalists.congestion, finalists.violations.sum(-1)))

    def judge(closed: Bool[Array, " edges"]) -> Candidate:
        state, branches = sweep(feeder, closed, injections)
        arguments = network, closed.astype(demands.dtype), state.flows[None], PCG()
        violations = jnp.array([each.violation(*arguments) for each in constraints], demands.dtype)
        known = state.converged & jnp.isfinite(violations.sum())
        merit = Merit(*(jnp.where(known, x, jnp.inf) for x in (violations.sum(), state.loss_kw)))
        return Candidate(closed, merit, violations, state, branches)

    def improve(closed: Bool[Array, " edges"]) -> Candidate:
        return exchange_branches(feeder, judge, judge(closed)) if effort else judge(closed)

    best = best_of(jax.vmap(improve)(finalists.closed[order]))
    leader = jax.tree.map(lambda field: field[order[0]], finalists)
    return FeederResult(_restate(feeder, demands, constraints, leader, best), best.state)


def _restate(
    feeder: Feeder,
    demands: Float[Array, "2 nodes"],
    constraints: tuple[Constraint, ...],
    leader: Result,
    chosen: Candidate,
) -> Result:
    """The linear model's result for the plan chosen. The bound holds for every plan alike."""
    solution = solve_laplacian(feeder.network, chosen.closed, demands)
    congestion = solution.congestion.sum()
    violations = jnp.where(jnp.isfinite(chosen.merit.value), chosen.violations, leader.violations)
    faults = {Status.SOLVE_FAILED: ~jnp.isfinite(congestion)}
    for constraint, violation in zip(constraints, violations, strict=True):
        faults[constraint.status] = faults.get(constraint.status, False) | (violation > 0)
    faults[Status.STEP_LIMIT] = leader.status == Status.STEP_LIMIT
    has_plan = is_usable(leader.status) | (leader.status >= Status.OVERLOADED)
    status = jnp.where(has_plan, first_status(faults), leader.status)
    return dataclasses.replace(
        leader,
        closed=chosen.closed,
        potentials=jnp.where(has_plan, solution.potentials, jnp.nan),
        flows=jnp.where(has_plan, solution.flows, jnp.nan),
        congestion=jnp.where(has_plan, congestion, jnp.nan),
        violations=violations,
        status=status,
        _gap=jnp.where(is_usable(status), relative_gap(congestion, leader.lower_bound), jnp.nan),
    )
