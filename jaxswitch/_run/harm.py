"""How many plans overload an edge or are worse than today, and by how much."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_ROUNDING = 1e-5  # more than float32 leaves in a figure

PerPlan = Float[np.ndarray, " plans"]


class Harm(NamedTuple):
    num_plans: int
    num_overloaded: int
    num_worse: int
    worst_loading: float
    worst_rise: float  # as a share of today's value

    @classmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def of(cls, loadings: PerPlan, values: PerPlan, today: PerPlan) -> "Harm":
        """What is unknown is NaN, and counts as no harm."""
        rises = values / today - 1
        over, worse = loadings[loadings > 1 + _ROUNDING], rises[rises > _ROUNDING]
        return cls(len(values), len(over), len(worse), over.max(initial=0), worse.max(initial=0))

    @classmethod
    def total(cls, parts: Sequence["Harm"]) -> "Harm":
        columns = np.reshape(parts, (-1, len(cls._fields)))
        counts, extremes = columns[:, :3].sum(0).astype(int), columns[:, 3:].max(0, initial=0)
        return cls._make([*counts.tolist(), *extremes.tolist()])
