"""Turn a bad status into an exception that names the scenario, the edge or node, and the remedy.

These run only when no transformation is tracing the call.
"""

from typing import Any

import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from .._core import validation
from .._core.errors import InputError
from .._core.status import BAD_INPUT, Status, first_status, is_among
from .._core.validation import first
from .._graph.forests import label_components
from .._graph.network import Network
from .screening import input_faults, is_unbalanced


def raise_for_status(
    status: Int[ArrayLike, "*scenarios"],
    network: Network,
    demands: Float[Array, "*#scenarios nodes"],
    switches: Float[Array, "*#scenarios edges"] | None = None,
) -> None:
    """Raise for the first scenario whose inputs are at fault. Other statuses pass."""
    status = np.asarray(status)
    mistaken = is_among(status, BAD_INPUT)
    if not mistaken.any():
        return
    scenario = first(mistaken)

    def own(values: Array) -> np.ndarray:
        return np.broadcast_to(values, (*status.shape, values.shape[-1]))[scenario]

    own_switches = np.ones(network.num_edges) if switches is None else own(switches)
    cause = _explain(Status(status[scenario]), network, own(demands), own_switches)
    raise InputError(_in_scenario(scenario) + cause)


def raise_for_loads(network: Network, loads: Float[Array, "*scenarios loads nodes"]) -> None:
    """Raise for the first load that is at fault."""
    demands: Any = np.asarray(loads)[..., 0, :] if loads.shape[-2] == 1 else loads
    raise_for_status(first_status(input_faults(network, demands)), network, demands)


def raise_for_failure(status: Int[ArrayLike, "*scenarios"]) -> None:
    """For calls that return a bare array, and so have no status to show a failed solve in."""
    failed = np.asarray(status) == Status.SOLVE_FAILED
    if failed.any():
        raise RuntimeError(_in_scenario(first(failed)) + Status.SOLVE_FAILED.message)


def _in_scenario(index: tuple[int, ...]) -> str:
    return f"Scenario {', '.join(map(str, index))}: " if index else ""


def _explain(
    status: Status,
    network: Network,
    demands: Float[np.ndarray, " nodes"],
    switches: Float[np.ndarray, " edges"],
) -> str:
    if status == Status.INVALID_WEIGHTS:
        validation.check_weights(np.asarray(network.weights))
    if status == Status.INVALID_DEMANDS:
        (node,) = first(~np.isfinite(demands))
        return f"Node {node} has demand {demands[node]}, but demands must be finite."
    if status == Status.INVALID_SWITCHES:
        (edge,) = first(~(np.isfinite(switches) & (switches >= 0)))
        return f"Edge {edge} has switch {switches[edge]}, but switches are finite and not negative."

    closed = (switches > 0) | (status == Status.UNBALANCED_DEMANDS)
    ends = np.asarray(network.source)[closed], np.asarray(network.target)[closed]
    count, groups = label_components(*ends, network.num_nodes)
    unbalanced = np.asarray(is_unbalanced(demands, groups, count))  # type: ignore[arg-type]
    if not unbalanced.any():
        return status.message
    # The smallest group is the one that a person would call cut off.
    nodes = np.flatnonzero(groups == np.argmin(np.where(unbalanced, np.bincount(groups), np.inf)))
    group = f"node {nodes[0]}" + (f" and the {len(nodes) - 1} joined to it" * (len(nodes) > 1))
    if status == Status.DISCONNECTED:
        return (
            f"The open switches cut off {group}, with a net demand of {demands[nodes].sum():.6g}. "
            "Close an edge that reaches them."
        )
    return (
        f"The demands of {group} sum to {demands[nodes].sum():.6g}, but must sum to zero on each "
        "component. `jaxswitch.balance` shifts them so that they do."
    )
