"""The one compiled call that finds plans: a batch of scenarios, at every budget."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Shaped

from .._graph.network import Network
from .._problem.aggregates import Sum
from .._problem.congestion import solve_laplacian
from .._problem.objectives import Kirchhoff, Objective
from .._solvers.reconfiguration import rand_reconfig, reconfigure
from .._solvers.result import Result
from ..feeders import Feeder, PowerFlow, power_flow, reconfigure_feeder
from .job import Aim
from .plans import Details, Plans, Readings
from .scenarios import Scenarios

Loads = Float[Array, "scenarios loads nodes"]


class Baselines(NamedTuple):
    """What a plan is compared with."""

    backbone: Shaped[np.ndarray | Array, "..."]
    all_closed: Shaped[np.ndarray | Array, "..."]
    today: Shaped[np.ndarray | Array, "..."]


class Settings(NamedTuple):
    """What all batches share. A new method, aim, effort or chunk size compiles the call again."""

    network: Network
    budgets: Float[np.ndarray | Array, " budgets"]
    tolerance: Float[np.ndarray | Array, ""]
    baselines: Baselines  # their switches
    capacities: Float[ArrayLike, " edges"] | None
    feeder: Feeder | None
    aim: Aim
    as_in_paper: bool
    effort: int
    chunk_size: int | None


def solve_batch(settings: Settings, scenarios: Scenarios) -> tuple[Plans, Details]:
    """The plans, beside the baselines. For a feeder, the loads are the injections at its buses.

    Being traced, the library marks a bad scenario with a status, and the others go on.
    """
    network, feeder, capacities = settings.network, settings.feeder, settings.capacities
    loads, keys = scenarios
    if feeder is None:
        demands, voltages = loads, None
        result = _plan(network, loads, keys, settings)
        shape = (len(loads), len(settings.budgets), -1)
        potentials = result.potentials.reshape(*shape, network.num_nodes)
        flows = result.flows.reshape(*shape, network.num_edges)
        values, baseline_flows = _judge(network, settings.baselines, demands, settings.aim)
        planned, today = _read(flows, capacities), _read(baseline_flows.today, capacities)
    else:
        demands = jax.vmap(feeder.demands)(loads)
        result, state = reconfigure_feeder(
            feeder,
            loads[:, None],
            key=keys[:, None],
            constraints=settings.aim.constraints,
            tolerance=settings.tolerance,
            effort=settings.effort,
            chunk_size=settings.chunk_size,
        )
        potentials, flows, voltages = result.potentials, result.flows, state.voltages
        values, _ = _judge(network, settings.baselines, demands, settings.aim)
        planned = _read_ac(state, capacities)
        today = _read_ac(power_flow(feeder, settings.baselines.today, loads), capacities)

    figures = result.congestion, result.lower_bound, result.gap, result.violations
    plans = Plans._make((result.status, result.closed, planned, today, *figures, *values))
    if isinstance(settings.aim.objective, Kirchhoff):
        return plans, Details(None, None, None, None)
    return plans, Details(demands, potentials, flows, voltages)


def _plan(network: Network, loads: Loads, keys: PRNGKeyArray, settings: Settings) -> Result:
    aim = settings.aim
    best = partial(reconfigure, effort=settings.effort, **aim._asdict())
    method: Any = rand_reconfig if settings.as_in_paper else best
    demands = loads if aim.aggregate is None else loads[:, None]  # either has an axis for budgets
    return method(
        network,
        None if isinstance(aim.objective, Kirchhoff) else demands,
        budget=settings.budgets,
        key=keys[:, None],
        tolerance=settings.tolerance,
        chunk_size=settings.chunk_size,
    )


def _judge(
    network: Network, baselines: Baselines, loads: Loads, aim: Aim
) -> tuple[Baselines, Baselines]:
    """For each scenario, the value of what the plans minimise, and the flows under each load."""
    if isinstance(aim.objective, Kirchhoff):
        loads = aim.objective.loads(network)[None]

    def judge(switches: Array) -> tuple[Array, Array]:
        solution = solve_laplacian(network, switches, loads)
        by_load = solution.congestion
        if isinstance(aim.objective, Objective):
            by_load = aim.objective.value(network, switches, loads)
        cuts_off_a_load = jnp.isinf(solution.congestion).any(-1)
        values = jax.vmap(aim.aggregate or Sum())(by_load)
        return jnp.where(cuts_off_a_load, jnp.inf, values), solution.flows

    values, flows = jax.lax.map(judge, jnp.stack(baselines))
    return Baselines(*values), Baselines(*flows)


def _read(
    flows: Float[ArrayLike, "*plans loads edges"], capacities: Float[ArrayLike, " edges"] | None
) -> Readings:
    loading = jnp.abs(flows).max(-2) / (jnp.nan if capacities is None else capacities)
    unknown, no = jnp.full(loading.shape[:-1], jnp.nan), jnp.zeros(loading.shape[:-1], bool)
    fields: Any = loading.max(-1), loading.argmax(-1), unknown, unknown, no.astype(int), no
    return Readings(*fields)


def _read_ac(state: PowerFlow, capacities: Float[ArrayLike, " edges"] | None) -> Readings:
    fields: dict[str, Any] = {
        "ac_loss_kw": state.loss_kw,
        "lowest_voltage": state.voltages.min(-1),
        "lowest_voltage_bus": state.voltages.argmin(-1),
        "diverged": state.radial & ~state.converged,
    }
    return _read(state.flows[..., None, :], capacities)._replace(**fields)
