"""Demands in a `.npy` file, mapped a few rows at a time."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from .._core.wording import count, listing, refusal
from .balancing import Demands, Nodes, rounding_note, spread_rounding, sum_by
from .scenarios import Scenarios, chunks
from .text import check_file, damage_explained


def read_npy(path: Path, nodes: Nodes) -> Demands:
    """Check every row now, so that a study doesn't meet a bad one after hours."""
    stamp, shape = _stamp(path), _map(path).shape
    num_nodes, num_buses = len(nodes.component), len(nodes.node_of)
    if len(shape) not in (1, 2) or shape[-1] not in (num_nodes, num_buses) or 0 in shape:
        widths = " or ".join(map(str, sorted({num_nodes, num_buses})))
        cause = f"its shape is {shape}; give a row for each scenario, of {widths} demands"
        raise refusal(path, f"{cause} in the order of the nodes")
    node_of_bus = np.fromiter(nodes.node_of.values(), int)
    by_bus = shape[-1] == num_buses
    file = _File(path, stamp, nodes, node_of_bus if by_bus else np.arange(num_nodes))
    scenarios = Scenarios((shape[0] if len(shape) == 2 else 1, num_nodes), file.rows)

    buses = list(nodes.node_of)
    order = buses if by_bus else [buses[bus] for bus in np.unique(node_of_bus, True)[1]]
    notes = [f"The columns of {path.name} are taken to be nodes {listing(order)}, in that order."]
    spans = chunks(scenarios.shape)
    if rounded := sum(file.balanced(np.arange(rows.start, rows.stop))[1].sum() for rows in spans):
        notes.append(rounding_note(count(int(rounded), "scenario")))
    values = scenarios if len(shape) == 2 else scenarios[0]
    return Demands(values, range(len(scenarios)), tuple(notes))


@dataclasses.dataclass(frozen=True)
class _File:
    path: Path
    stamp: tuple[int, int]
    nodes: Nodes
    node_of_column: Int[np.ndarray, " columns"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", self.path.absolute())  # the process may change folder

    def rows(self, rows: Int[np.ndarray, " rows"]) -> Float[np.ndarray, "rows nodes"]:
        return self.balanced(rows)[0]

    def balanced(
        self, rows: Int[np.ndarray, " rows"]
    ) -> tuple[Float[np.ndarray, "rows nodes"], Bool[np.ndarray, " rows"]]:
        if _stamp(self.path) != self.stamp:
            raise refusal(self.path, "it has changed since it was read; read it again")
        # Pages stay resident for as long as their map lives, so each call makes its own.
        with np.errstate(all="ignore"):  # what is not finite is refused below
            cells = np.atleast_2d(_map(self.path))[rows].astype(np.float64)
        demands = sum_by(self.node_of_column, cells, len(self.nodes.component))
        return spread_rounding(self.path, self.nodes, demands, [f"row {row}" for row in rows])


def _stamp(path: Path) -> tuple[int, int]:
    status = check_file(path)
    return status.st_size, status.st_mtime_ns


def _map(path: Path) -> np.memmap:
    """Unlike `np.load`, this never unpickles, and it refuses a shape that the file can't fill."""
    # NumPy warns of old or overflowing headers.
    with damage_explained(path, "a .npy file of numbers"), warnings.catch_warnings(action="ignore"):
        array = np.lib.format.open_memmap(path, mode="r")
    if array.dtype.kind not in "iuf":
        raise refusal(path, f"it must hold real numbers, but its dtype is {array.dtype}")
    return array
