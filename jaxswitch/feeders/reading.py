"""`read_feeder`: a MATPOWER case under the loss model."""

import os

from .._formats.case import Case, warn_of_notes
from .._formats.matpower.losses import matpower_feeder
from .._grid.feeder import Feeder
from ..io.reading import read_tables


def read_feeder(path: str | os.PathLike[str]) -> tuple[Case, Feeder]:
    """Read a `.m` or `.mat` file: its labels, switches and notes, and the feeder to compute with.

    The case is the linear loss model. Its weights are 1/r, and its two rows of demands are the
    active and the reactive power. Buses are in the order of `case.node_of`.
    """
    case, feeder = matpower_feeder(read_tables(path))
    warn_of_notes(case)
    return case, feeder
