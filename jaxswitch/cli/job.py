"""From a request to the work it asks for: the network, its fixed edges, budgets and scenarios."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from ..io import Case, CaseWarning, read
from ..io.case import Label
from ..io.wording import count, named
from ..network import Network, heaviest_spanning_forest
from .request import Fixed, Mismatch, Request
from .scenarios import LOAD_FACTORS


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    """A plan is wanted for every pair of a scenario and a budget."""

    request: Request
    case: Case
    network: Network  # the case's, with the fixed edges and the precision asked for
    budgets: tuple[int, ...]
    scenario_labels: Sequence[Label]
    notes: tuple[str, ...]

    @property
    def extras(self) -> tuple[int, ...]:
        return tuple(budget - self.network.min_budget for budget in self.budgets)

    @property
    def usable_budgets(self) -> tuple[int, ...]:
        """The budgets, cut down to the edges that there are."""
        return tuple(min(budget, self.network.num_edges) for budget in self.budgets)


def prepare_job(request: Request) -> Job:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaseWarning)  # the notes are part of every report
        case = read(
            request.network,
            demands=request.demands,
            mismatch="generators" if request.mismatch == Mismatch.GENERATORS else "reference",
        )
    network = case.network.with_fixed(_fixed_edges(case, request.fixed))
    if request.float32:
        network = _in_float32(network, case)

    notes = list(case.notes)
    if network.num_fixed == network.num_edges:
        notes.append("Every edge is fixed, so there is nothing to choose: see --fixed.")
    labels: Sequence[Label] = case.scenario_labels
    if request.variations is not None:
        if len(labels) > 1:
            raise ValueError(
                f"--scenarios varies one column of demands, but there are {len(labels):,}; "
                "leave it out to solve each of them"
            )
        labels = range(1, request.variations + 1)
        notes.append(
            f"In each scenario, every load is scaled at random by {LOAD_FACTORS[0]:g} to "
            f"{LOAD_FACTORS[1]:g}, and the injections follow in proportion."
        )
    return Job(
        request=request,
        case=case,
        network=network,
        budgets=_budgets(request, network),
        scenario_labels=labels,
        notes=tuple(notes),
    )


def _fixed_edges(case: Case, choice: Fixed | None) -> Bool[np.ndarray, " edges"]:
    # A fused edge is no switch: the network was built with its ends as one node.
    match choice:
        case Fixed.TREE:
            return case.fused | heaviest_spanning_forest(case.network)
        case Fixed.CLOSED:
            return case.fused | case.closed
        case Fixed.NONE:
            return case.fused
    return np.asarray(case.network.fixed)


def _in_float32(network: Network, case: Case) -> Network:
    weights, limits = np.asarray(network.weights), np.finfo(np.float32)
    beyond = np.flatnonzero((weights < limits.tiny) | (weights > limits.max))
    if beyond.size:
        edges = named("edge", [case.edge_labels[edge] for edge in beyond])
        raise ValueError(f"float32 cannot hold the weight of {edges}; leave out --float32")
    # Demands that all round to zero would pass for a scenario with none.
    peaks = np.abs(np.atleast_2d(case.demands)).max(axis=1)
    if (lost := np.flatnonzero((peaks > 0) & (peaks < np.sqrt(limits.tiny)))).size:
        scenarios = named("scenario", [case.scenario_labels[row] for row in lost])
        raise ValueError(f"the demands of {scenarios} are too small for --float32; leave it out")
    return network.with_weights(weights.astype(np.float32))


def _budgets(request: Request, network: Network) -> tuple[int, ...]:
    if request.budgets is None:
        return tuple(network.min_budget + extra for extra in request.extras or ())
    if request.budgets[0] < network.min_budget:
        held = f"hold {count(network.num_fixed, 'fixed edge')} and " if network.num_fixed else ""
        raise ValueError(
            f"--budget {request.budgets[0]} is too small: it counts all closed edges, and it takes "
            f"{network.min_budget} to {held}connect the network; --extra counts from there"
        )
    return request.budgets
