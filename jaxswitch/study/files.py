"""Files that survive a crash, and a lock that doesn't outlive its process."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from .._core.errors import InputError

# Readers of Parquet folders skip names that begin with a dot.
_UNFINISHED, _LOCK = ".jaxswitch-unfinished", ".jaxswitch-lock"


def write_whole(path: Path, content: bytes) -> None:
    """The file takes its name only once it is all on the disk. The caller holds the lock."""
    unfinished = path.with_name(_UNFINISHED)
    try:
        with open(unfinished, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)
    # Windows and some network file systems can't sync a folder. A name that is lost is redone.
    with contextlib.suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def visible_files(folder: Path) -> list[Path]:
    paths = folder.iterdir() if folder.exists() else ()
    return sorted(path for path in paths if not path.name.startswith("."))


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when the process ends, however it ends, so none is ever stale."""
    with open(folder / _LOCK, "ab") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder}: another run is writing this study") from None
        except OSError as error:
            raise OSError(error.errno, f"its file system has no locks: {error.strerror}") from error
        yield
