"""Demands that must sum to zero on each component, give or take their rounding."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._core.wording import named, refusal
from .case import Label
from .scenarios import Scenarios

# Imbalances, as shares of the sum of all magnitudes.
_NEGLIGIBLE = 1e-9
_ROUNDING = 1e-4


class Demands(NamedTuple):
    values: Float[np.ndarray, "*scenarios nodes"] | Scenarios
    labels: Sequence[Label]
    notes: tuple[str, ...]


class Nodes(NamedTuple):
    """What a file of demands needs to know of its network."""

    node_of: Mapping[Label, int]
    component: Int[np.ndarray, " nodes"]


def sum_by(
    group: Int[np.ndarray, " columns"], values: Float[np.ndarray, "rows columns"], size: int
) -> Float[np.ndarray, "rows size"]:
    """`np.bincount` for each row."""
    bins = np.arange(len(values))[:, None] * size + group
    return np.bincount(bins.ravel(), values.ravel(), len(values) * size).reshape(-1, size)


def spread_rounding(
    path: Path | str, nodes: Nodes, demands: Float[np.ndarray, "rows nodes"], names: Sequence[str]
) -> tuple[Float[np.ndarray, "rows nodes"], Bool[np.ndarray, " rows"]]:
    """Balance each row, or refuse it by its name. Also say which rows changed noticeably."""
    component, num_components = nodes.component, int(nodes.component.max()) + 1
    total, size = (sum_by(component, part, num_components) for part in (demands, np.abs(demands)))
    if not (finite := np.isfinite(size).all(axis=1)).all():
        cause = "holds a demand that is NaN, infinite or too large to compute with"
        raise refusal(path, f"{names[int(np.argmin(finite))]} {cause}")
    imbalance = total / np.where(size > 0, size, 1)
    if (refused := np.abs(imbalance) > _ROUNDING).any():
        row, worst = np.argwhere(refused)[0]
        island = [bus for bus, node in nodes.node_of.items() if component[node] == worst]
        where = f" on the island of {named('node', island)}" if num_components > 1 else ""
        raise refusal(
            path,
            f"{names[row]} sums to {total[row, worst]:.6g}{where}, not to zero; "
            "injections (positive) must equal withdrawals (negative)",
        )
    # In proportion to size, so that a node without demand keeps none.
    balanced = demands - np.abs(demands) * imbalance[:, component]
    return balanced, (np.abs(imbalance) > _NEGLIGIBLE).any(axis=1)


def rounding_note(which: str) -> str:
    return (
        f"The demands in {which} were off balance by under {_ROUNDING:.2%}, "
        "which was taken for rounding and spread over them."
    )
