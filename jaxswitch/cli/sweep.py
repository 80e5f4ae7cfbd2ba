"""A count of edges as the user writes it: `17`, `0,5,10` or `0:20:5`."""

import re

from .._core.errors import InputError

_COUNT = re.compile(r"\s*[0-9]{1,15}\s*")  # JSON readers and spreadsheets hold 15 digits exactly
_LONGEST_SWEEP = 1000


def parse_sweep(option: str, text: str) -> tuple[int, ...]:
    """The distinct counts, ascending. A range includes its end, if a step lands on it."""
    if re.search(r",0[0-9]{2}\b", text):
        raise InputError(f"commas in {option} separate values; write thousands without them")
    counts: set[int] = set()
    for part in text.split(","):
        # One count past the limit is enough to refuse, however long the range is.
        counts.update(_parse_range(option, part)[: _LONGEST_SWEEP + 1])
        if len(counts) > _LONGEST_SWEEP:
            raise InputError(f"{option} sweeps at most {_LONGEST_SWEEP:,} values; take wider steps")
    return tuple(sorted(counts))


def _parse_range(option: str, text: str) -> range:
    fields = text.split(":")
    if len(fields) > 3 or not all(map(_COUNT.fullmatch, fields)):
        raise InputError(
            f"{option} takes a whole number that is not negative, a list such as 0,5,10 "
            f"or a range such as 0:20:5, not {text!r}"
        )
    first, *rest = map(int, fields)
    last, step = rest[0] if rest else first, rest[1] if len(rest) == 2 else 1
    if last < first or step == 0:
        raise InputError(f"{option} {text} must rise: write FIRST:LAST:STEP, as in 0:20:5")
    return range(first, last + 1, step)
