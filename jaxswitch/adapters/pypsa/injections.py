"""What each bus of a network injects in each snapshot, in MW."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from ..._formats.balancing import sum_by
from ..checks import refuse_any, those

if TYPE_CHECKING:
    from pandas import DataFrame, Series
    from pypsa import Network

Power = Float[np.ndarray, "snapshots buses"]

_NEGLIGIBLE = 1e-6  # as a share of the sum of all magnitudes; solvers balance no better


def bus_positions(n: "Network", buses: "Series", noun: str) -> Int[np.ndarray, " items"]:
    positions = n.buses.index.get_indexer(buses)
    refuse_any(positions < 0, noun, buses.index, "A bus is not in the network")
    return positions


def net_injections(n: "Network", optimised: bool) -> Power:
    total = np.zeros((len(n.snapshots), len(n.buses)))
    for noun, buses, power in _terminals(n, optimised):
        # PyPSA writes NaN for a set point that nobody gave, and its power flows take that as zero.
        values = power.reindex(index=n.snapshots, columns=buses.index).fillna(0).to_numpy(float)
        refuse_any(np.isinf(values).any(axis=0), noun, buses.index, "Power must be finite")
        total += sum_by(bus_positions(n, buses, noun), values, len(n.buses))
    return total


def balanced(
    n: "Network", power: Power, component: Int[np.ndarray, " buses"]
) -> tuple[Power, list[str]]:
    """Give each component's mismatch to its slack bus, as `lpf` does."""
    generators = bus_positions(n, n.generators.bus, "generator")
    preferred = np.r_[generators[n.generators.control == "Slack"], generators, : len(n.buses)]
    slack = preferred[np.unique(component[preferred], return_index=True)[1]]
    mismatch = np.zeros_like(power)
    mismatch[:, slack] = sum_by(component, power, len(slack))
    takers = np.any(np.abs(mismatch) > _NEGLIGIBLE * np.abs(power).sum(1, keepdims=True), axis=0)
    note = (
        f"Generation and load differ by up to {np.abs(mismatch).max():,.6g} MW. "
        f"The difference goes to slack {those(takers, 'bus', n.buses.index)}."
    )
    return power - mismatch, [note] if takers.any() else []


def _terminals(n: "Network", optimised: bool) -> Iterator[tuple[str, "Series", "DataFrame"]]:
    """Each kind of active terminal, its buses, and what it injects there."""
    dense = n.get_switchable_as_dense
    for kind in ("Generator", "Load", "StorageUnit", "Store"):
        items, solved = n.components[kind].static, n.components[kind].dynamic["p"]
        power = solved if optimised and kind != "Load" else dense(kind, "p_set")
        yield kind, items.bus[items.active], power * items.sign

    shunts = n.shunt_impedances
    drawn = n.snapshot_weightings.iloc[:, :0].assign(**(shunts.g_pu * shunts.sign).to_dict())
    yield "ShuntImpedance", shunts.bus[shunts.active], drawn

    for kind in sorted(n.controllable_branch_components):
        items = n.components[kind].static
        for port in n.components[kind].ports if len(items) else ():
            buses = items[f"bus{port}"]
            if optimised:
                power = -n.components[kind].dynamic[f"p{port}"]
            else:
                power = dense(kind, "p_set") * _yield_at(n, kind, port)
            yield kind, buses[items.active & (buses != "")], power


def _yield_at(n: "Network", kind: str, port: str) -> "DataFrame | float":
    """What a link or a process injects at a port, for each MW of its set point."""
    if kind == "Process":
        return n.get_switchable_as_dense(kind, f"rate{port}")
    if port == "0":
        return -1.0
    return n.get_switchable_as_dense(kind, "efficiency" if port == "1" else f"efficiency{port}")
