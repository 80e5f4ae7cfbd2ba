"""How large a problem may be. Past these limits comes a refusal, before the allocation."""

import os

from .._core.errors import InputError
from .topology import Topology

MAX_NODES = 20_000_000
MAX_EDGES = 20_000_000  # keeps every slot of a schedule within reach of a 32-bit index
_BYTES_PER_EDGE, _BYTES_PER_NODE = 1500, 200  # to schedule, and to reconfigure one scenario


def check_size(num_nodes: int, num_edges: int) -> None:
    for count, limit, what in ((num_nodes, MAX_NODES, "nodes"), (num_edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"The network has {count:,} {what}, and the limit is {limit:,}.")
    needed = _BYTES_PER_EDGE * num_edges + _BYTES_PER_NODE * num_nodes
    check_memory(needed, f"A network of {num_nodes:,} nodes and {num_edges:,} edges")


def scenario_bytes(topology: Topology, num_loads: int = 1) -> int:
    """An estimate of the working memory that one scenario takes, in float64."""
    slots = topology.schedule.num_slots
    return 8 * (4 * slots + 12 * num_loads * (topology.num_nodes + topology.num_edges))


def check_memory(needed: int, what: str) -> None:
    available = host_memory()
    if available is not None and needed > available:
        raise InputError(
            f"{what} would take about {needed / 1e9:,.1f} GB, and there are {available / 1e9:,.1f}."
        )


def host_memory() -> int | None:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows
        return None
