"""How much a file may hold. Each limit is checked before the memory that it guards is taken."""

from pathlib import Path

import numpy as np

from .._core.wording import refusal

MOST_BYTES = 2**29  # of a file that is loaded, and of its content once unpacked
MOST_CELLS = 30_000_000  # of a table; each costs 100 to 200 bytes while it is text
MOST_NODES = 5_000_000  # that a matrix may declare without listing them
MOST_COLUMNS = 5_000_000  # cells in one line of text, which is split whole

_CHUNK = 2**22  # characters
_DIVIDERS = bytes(byte in b" \t\n,;" for byte in range(256))


def check_bytes(path: Path, size: int, *, unpacked: bool = False) -> None:
    if size > MOST_BYTES:
        what = "it unpacks to" if unpacked else "it holds"
        raise refusal(path, f"{what} more than {MOST_BYTES / 2**20:g} MiB, which is the limit")


def check_cells(path: Path | str, cells: int) -> None:
    if cells > MOST_CELLS:
        cause = f"it has more than {MOST_CELLS:,} cells, which is the limit"
        raise refusal(path, f"{cause}; give many scenarios as a .npy file, which has none")


def check_words(path: Path, text: str) -> None:
    """Count what spaces, commas and semicolons divide, without splitting the text."""
    if len(text) > MOST_CELLS:
        check_cells(path, text.count("\n"))
        check_cells(path, _count_words(text, 0, len(text)))


def check_lines(path: Path, text: str, delimiters: str) -> None:
    """Refuse a line of too many cells. Only a line that crosses a stride can be that long."""
    stop = 0
    while (probe := stop + MOST_COLUMNS) < len(text):
        start, stop = text.rfind("\n", 0, probe) + 1, text.find("\n", probe)
        stop = len(text) if stop < 0 else stop
        if stop - start <= MOST_COLUMNS:
            continue
        cells = [text.count(mark, start, stop) for mark in delimiters]
        if max([*cells, _count_words(text, start, stop)]) > MOST_COLUMNS:
            cause = f"this line has more than {MOST_COLUMNS:,} cells, which is the limit"
            raise refusal(path, cause, text.count("\n", 0, start) + 1)


def _count_words(text: str, start: int, stop: int) -> int:
    words = 0
    for at in range(start, stop, _CHUNK):
        chunk = text[at : min(at + _CHUNK + 1, stop)].encode("ascii", "replace")
        divides = np.frombuffer(chunk.translate(_DIVIDERS), bool)
        words += int(np.count_nonzero(divides[1:] > divides[:-1]))
    return words


def check_nodes(path: Path, nodes: int) -> None:
    if nodes > MOST_NODES:
        raise refusal(path, f"it has more than {MOST_NODES:,} nodes, which is the limit")
