"""`read_feeder`: a MATPOWER case under the loss model."""

import os

import jax

from ..io.case import Case
from ..io.matpower.losses import Circuit, loss_case
from ..io.reading import read_tables, warn_of_notes
from ..network import Network
from .feeder import Feeder


def read_feeder(path: str | os.PathLike[str]) -> tuple[Case, Feeder]:
    """Read a `.m` or `.mat` file: its labels, switches and notes, and the feeder to compute with.

    The case is the linear loss model. Its weights are 1/r, and its two rows of demands are the
    active and the reactive power. Buses are in the order of `case.node_of`.
    """
    case, circuit = loss_case(read_tables(path))
    warn_of_notes(case)
    return case, build_feeder(case.network, circuit)


def build_feeder(network: Network, circuit: Circuit) -> Feeder:
    num_sources = int((circuit.source_voltage > 0).sum())
    return Feeder(network, num_sources, **jax.device_put(circuit._asdict()))
