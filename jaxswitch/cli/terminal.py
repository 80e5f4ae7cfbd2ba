"""Writing to a terminal. Text from files and arguments is shown, and never interpreted."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from typing import TextIO

from rich.console import Console

SCENARIO_FAILED = 1


def plain_console(stream: TextIO) -> Console:
    # A pipe has no width, and lines that aren't wrapped can be searched.
    width = None if stream.isatty() else 10_000
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def without_controls(text: object) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def printable(text: str, stream: TextIO) -> str:
    """Spell out control characters, and any others that the stream cannot encode."""
    encoding = stream.encoding or "utf-8"
    return without_controls(text).encode(encoding, "backslashreplace").decode(encoding)


def complain(message: str) -> None:
    print(f"error: {printable(message, sys.stderr)}", file=sys.stderr)


def exit_code(failures: Sequence[str]) -> int:
    """Complain of each failure, and return the code that says whether there was any."""
    for failure in failures:
        complain(failure)
    return SCENARIO_FAILED if failures else 0


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """By descriptor, so that it holds for compiled libraries too."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
