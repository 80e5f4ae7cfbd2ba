"""A feeder's loading as pandapower computes it: current over rated current."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from .elements import Branch

if TYPE_CHECKING:
    from pandapower import pandapowerNet

AtEnds = Float[np.ndarray, "2 branches"]


class Ratings(NamedTuple):
    """Per unit. The first three are as in `Terminals`."""

    per_current: AtEnds
    per_power: AtEnds
    rating: Float[np.ndarray, " branches"]
    capacity: Float[np.ndarray, " branches"]  # what `max_loading_percent` allows
    of_switches: Float[np.ndarray, " branches"]


def rate_branches(net: "pandapowerNet", branches: list[Branch], *, by_power: bool) -> Ratings:
    """With `by_power`, a transformer's loading is its apparent power over its rated power."""
    rows = {table: net[table].to_dict("index") for table in ("line", "trafo", "trafo3w", "switch")}
    kv = net.bus.vn_kv.to_dict()
    current, power, switch = np.full((3, 2, len(branches)), np.inf)  # in MVA at the bus's `vn_kv`
    allowed = np.ones(len(branches))
    for at, branch in enumerate(branches):
        row = rows.get(branch.table, {}).get(branch.element, {})
        allowed[at] = _positive(row.get("max_loading_percent"), 100) / 100
        for end, bus in enumerate(branch.buses):
            if bus is None:
                continue
            if branch.table == "line":
                amps = _positive(row["max_i_ka"]) * _positive(row["df"], 1) * row["parallel"]
                current[end, at] = 3**0.5 * kv[bus] * amps
            elif branch.table in ("trafo", "trafo3w"):
                side = branch.side or ("hv", "lv")[end]
                if branch.side:
                    mva = row[f"sn_{side}_mva"]
                else:
                    mva = row["sn_mva"] * _positive(row["df"], 1) * row["parallel"]
                if by_power:
                    power[end, at] = mva
                else:
                    current[end, at] = mva * kv[bus] / row[f"vn_{side}_kv"]
            for own in map(rows["switch"].__getitem__, branch.switches):
                # pandapower gives a line's switch the greater current of the line's two ends.
                if own["bus"] == bus or branch.table == "line":
                    mva = 3**0.5 * kv[bus] * _positive(own.get("in_ka"))
                    switch[end, at] = min(switch[end, at], mva)

    capacity = np.minimum(allowed * np.minimum(current, power), switch).min(0)
    current = np.minimum(current, switch)
    rating = np.minimum(current, power).min(0)
    rated = np.isfinite(rating)
    per_current = np.where(rated, np.where(rated, rating, 0) / current, 1)
    per_power = np.where(rated, rating, 0) / power
    return Ratings(
        per_current, per_power, *np.stack([rating, capacity, switch.min(0)]) / net.sn_mva
    )


def _positive(value: object, otherwise: float = np.inf) -> float:
    return float(value) if isinstance(value, int | float) and value > 0 else otherwise
