"""What a reconfiguration returns."""

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int

from .display import summarise


class Result(eqx.Module):
    """A plan, and the proof of how good it is.

    Attributes:
        closed: the plan, in the network's order of edges.
        probabilities: the relaxation's fractional switches.
        potentials: under the plan, with mean zero on each component.
        flows: under the plan, positive from an edge's source to its target.
        congestion: of the plan, from a fresh solve.
        relaxed_congestion: at `probabilities`.
        lower_bound: no feasible plan has less congestion.
        gap: congestion / lower_bound − 1. The plan is at most this far above the optimum.
        steps: how many the relaxation took.
        status: a `Status` code. Unless it is OK or STEP_LIMIT, the numbers are NaN and no edge
            is closed.
    """

    closed: Bool[Array, "*scenarios edges"]
    probabilities: Float[Array, "*scenarios edges"]
    potentials: Float[Array, "*scenarios nodes"]
    flows: Float[Array, "*scenarios edges"]
    congestion: Float[Array, "*scenarios"]
    relaxed_congestion: Float[Array, "*scenarios"]
    lower_bound: Float[Array, "*scenarios"]
    gap: Float[Array, "*scenarios"]
    steps: Int[Array, "*scenarios"]
    status: Int[Array, "*scenarios"]

    def __repr__(self) -> str:
        return summarise(self, {"congestion": ".6g", "lower_bound": ".6g", "gap": ".2%"})
