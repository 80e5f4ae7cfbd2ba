"""What a plan is finally judged by: the objective, over all loads, under the constraints."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._core.batching import over_loads
from .._core.status import Status
from .._linalg.energy import steady_state
from .._linalg.operator import divide, take
from .._solvers.rounding.drawing import Choice, Probabilities
from .constraints import Constraint
from .feasibility import is_feasible, repair
from .objectives import Objective
from .problem import Problem
from .screening import first_status


class Merit(NamedTuple):
    """Less violation is better, and between equal violations, less value."""

    violation: Float[Array, "..."]
    value: Float[Array, "..."]

    @classmethod
    def worst(cls, dtype: Any) -> "Merit":
        return cls(jnp.full((), jnp.inf, dtype), jnp.full((), jnp.inf, dtype))

    def beats(self, other: "Merit") -> Bool[Array, "..."]:
        lower = self.value < other.value * (1 - 16 * jnp.finfo(self.value.dtype).eps)
        return (self.violation < other.violation) | ((self.violation == other.violation) & lower)

    def best(self, among: Bool[Array, " plans"] | bool = True) -> Int[Array, ""]:
        violation = jnp.where(among, self.violation, jnp.inf)
        return jnp.argmin(jnp.where(among & (violation == violation.min()), self.value, jnp.inf))


class Verified(NamedTuple):
    potentials: Float[Array, "loads nodes"]
    flows: Float[Array, "loads edges"]
    value: Float[Array, ""]
    violations: Float[Array, " constraints"]
    status: Int[Array, ""]


class Goal(eqx.Module):
    problem: Problem
    objective: Objective | None
    constraints: tuple[Constraint, ...]

    @property
    def is_plain(self) -> bool:
        """Whether it is a sum of congestions and nothing more, which swaps can price exactly."""
        settled = self.problem.aggregate.ceiling(len(self.problem.shares)) is None
        return settled and self.objective is None and not self.constraints

    def convex_stand_in(self) -> tuple[Problem, Float[Array, ""]]:
        """A congestion that, less the number returned with it, never exceeds the objective.

        The objective is Σ flow² / (w²/γ). With w²/γ for weights, congestion is the least such sum
        over all flows that meet the demands, and the physical flow is one of them.
        """
        problem, network = self.problem, self.problem.network
        if self.objective is None:
            return problem, jnp.zeros((), problem.demands.dtype)
        targets = self.objective.target_weights(network)
        weights, free = network.weights * divide(network.weights, targets), targets == 0
        # γ = 0 calls for an infinite weight. A huge one overcharges, but by at most supply² / huge.
        huge = jnp.where(free.all(), 1, weights.max()) * jnp.finfo(weights.dtype).eps ** -0.6
        supplies = jnp.abs(problem.demands).sum(1) / 2
        overshoot = free.sum(dtype=weights.dtype) * problem.aggregate(supplies**2) / huge
        network = dataclasses.replace(network, weights=jnp.where(free, huge, weights))
        return dataclasses.replace(problem, network=network), overshoot

    def suggestions(self, probabilities: Probabilities) -> list[Choice]:
        """Each constraint's suggestion, changed just enough to be connected and within budget."""
        network = self.problem.network
        offered = (constraint.suggestion(network) for constraint in self.constraints)
        choices = (take(each, network.switchable) > 0 for each in offered if each is not None)
        return [repair(self.problem, probabilities, choice, fill=False) for choice in choices]

    def estimate(self, choice: Float[Array, " switchable"]) -> Merit:
        """The merit of connected switches, from a rough solve. It is differentiable."""
        problem = self.problem.rough()
        switches, drops = problem.switches(choice), problem.drops(problem.solve(choice))
        value = problem.aggregate(jnp.sum(self._target_weights() * switches * drops**2, 1))
        flows = problem.network.weights * switches * drops
        return Merit(self._violations(problem, switches, flows).sum(), value)

    def merit(self, choice: Choice) -> Merit:
        """The worst merit of all for a choice that is infeasible, or whose solve fails."""
        feasible = is_feasible(self.problem, choice)
        merit = self.estimate((choice | ~feasible).astype(self.problem.demands.dtype))
        valid = feasible & jnp.isfinite(merit.violation + merit.value)
        return Merit(*(jnp.where(valid, part, jnp.inf) for part in merit))

    def verify(self, choice: Choice) -> Verified:
        """Judge a choice afresh. Nothing that a rounding or a search says is taken on trust."""
        problem, network = self.problem, self.problem.network
        feasible = is_feasible(problem, choice)
        switches = problem.switches(choice | ~feasible).astype(problem.demands.dtype)
        solve = partial(
            steady_state, network.topology, network.weights * switches, solver=problem.solver
        )
        potentials, flows, by_load, _ = over_loads(solve, problem.demands)
        if self.objective is not None:
            by_load = jnp.sum(self._target_weights() * (flows / network.weights) ** 2, 1)
        value, violations = problem.aggregate(by_load), self._violations(problem, switches, flows)

        faults = {
            Status.INFEASIBLE_ROUNDING: ~feasible,
            Status.SOLVE_FAILED: ~jnp.isfinite(value + violations.sum()),
        }
        for constraint, violation in zip(self.constraints, violations, strict=True):
            faults[constraint.status] = faults.get(constraint.status, False) | (violation > 0)
        return Verified(potentials, flows, value, violations, first_status(faults))

    def _target_weights(self) -> Float[Array, " edges"]:
        network = self.problem.network
        return network.weights if self.objective is None else self.objective.target_weights(network)

    def _violations(
        self, problem: Problem, switches: Array, flows: Array
    ) -> Float[Array, " constraints"]:
        arguments = problem.network, switches, flows, problem.solver
        return jnp.array([each.violation(*arguments) for each in self.constraints], flows.dtype)
