"""The phrases that notes and errors share."""

from collections.abc import Collection
from itertools import islice
from pathlib import Path

from .errors import InputError


def refusal(path: Path | str, cause: str, line: int | None = None) -> InputError:
    """The error for a file that we cannot read with certainty."""
    return InputError(f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}")


def quote(text: str, limit: int = 60) -> str:
    """A piece of a file, made short and printable."""
    text = " ".join(text[: 4 * limit].split())
    return repr(text if len(text) <= limit else text[:limit] + "...")


def count(number: int, noun: str) -> str:
    """`1 bus`, `1,354 buses`."""
    return f"{number:,} {_inflect(noun, number)}"


def listing(items: Collection[object], limit: int = 10) -> str:
    """`1, 2, 3 and 40 more`."""
    shown = ", ".join(str(item) for item in islice(items, limit))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def named(noun: str, items: Collection[object]) -> str:
    """`branch 7`, `branches 7, 9`."""
    return f"{_inflect(noun, len(items))} {listing(items)}"


def _inflect(noun: str, number: int) -> str:
    if number == 1:
        return noun
    return noun + ("es" if noun.endswith(("s", "ch")) else "s")
