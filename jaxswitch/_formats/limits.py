"""How much a file may hold. Each limit is checked before the memory that it guards is taken."""

from pathlib import Path

from .._core.wording import refusal

MOST_BYTES = 2**29  # of a file that is loaded, and of its content once unpacked
MOST_CELLS = 30_000_000  # of a table; each costs 100 to 200 bytes while it is text
MOST_NODES = 5_000_000  # that a matrix may declare without listing them


def check_bytes(path: Path, size: int, *, unpacked: bool = False) -> None:
    if size > MOST_BYTES:
        what = "it unpacks to" if unpacked else "it holds"
        raise refusal(path, f"{what} more than {MOST_BYTES / 2**20:g} MiB, which is the limit")


def check_cells(path: Path | str, cells: int) -> None:
    if cells > MOST_CELLS:
        cause = f"it has more than {MOST_CELLS:,} cells, which is the limit"
        raise refusal(path, f"{cause}; give many scenarios as a .npy file, which has none")


def check_nodes(path: Path, nodes: int) -> None:
    if nodes > MOST_NODES:
        raise refusal(path, f"it has more than {MOST_NODES:,} nodes, which is the limit")
