"""The plans of a batch and their figures, on the host."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._core.status import HAS_PLAN, USABLE, is_among


class Readings(NamedTuple):
    """The state of the network under some switches. What is unknown is NaN."""

    worst_loading: Float[np.ndarray, "..."]
    worst_edge: Int[np.ndarray, "..."]
    ac_loss_kw: Float[np.ndarray, "..."]
    lowest_voltage: Float[np.ndarray, "..."]
    lowest_voltage_bus: Int[np.ndarray, "..."]
    diverged: Bool[np.ndarray, "..."]
    worst_use: Float[np.ndarray, "..."]  # of a capacity, which may differ from the rating


class Plans(NamedTuple):
    """The plans of some scenarios, and their figures."""

    status: Int[np.ndarray, "scenarios budgets"]
    closed: Bool[np.ndarray, "scenarios budgets edges"]
    planned: Readings  # by scenario and budget
    today: Readings  # by scenario
    congestion: Float[np.ndarray, "scenarios budgets"]
    lower_bound: Float[np.ndarray, "scenarios budgets"]
    gap: Float[np.ndarray, "scenarios budgets"]
    violations: Float[np.ndarray, "scenarios budgets constraints"]
    backbone_congestion: Float[np.ndarray, " scenarios"]
    all_closed_congestion: Float[np.ndarray, " scenarios"]
    today_congestion: Float[np.ndarray, " scenarios"]

    @property
    def usable(self) -> Bool[np.ndarray, "scenarios budgets"]:
        return is_among(self.status, USABLE)

    @property
    def found(self) -> Bool[np.ndarray, "scenarios budgets"]:
        """Where there is a plan, if only the nearest to meeting the constraints."""
        return is_among(self.status, HAS_PLAN)


class Details(NamedTuple):
    """What only the tables need. The Kirchhoff index has none, and only a feeder has voltages."""

    demands: Float[np.ndarray, "scenarios loads nodes"] | None
    potentials: Float[np.ndarray, "scenarios budgets loads nodes"] | None
    flows: Float[np.ndarray, "scenarios budgets loads edges"] | None
    voltages: Float[np.ndarray, "scenarios budgets buses"] | None
