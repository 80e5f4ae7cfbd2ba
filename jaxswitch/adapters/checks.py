"""What every adapter checks of its arguments."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np
from jaxtyping import ArrayLike, Bool

from .._core.errors import InputError
from .._core.validation import edge_mask
from .._core.wording import named
from .._formats.case import Case, Label


def check_type(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"Expected {what}, but got a {type(value).__name__}.")


def check_choice(value: str | None, name: str, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"`{name}` must be {' or '.join(map(repr, choices))}, not {value!r}.")


def refuse_any(
    faulty: Bool[np.ndarray, " items"], noun: str, labels: Sequence[Label], rule: str
) -> None:
    if faulty.any():
        raise InputError(f"{rule}: see {those(faulty, noun, labels)}.")


def those(mask: Bool[np.ndarray, " items"], noun: str, labels: Sequence[Label]) -> str:
    """`line 7`, `lines 7, 9`."""
    return named(noun, list(compress(labels, mask)))


def checked_plan(case: Case, closed: ArrayLike) -> Bool[np.ndarray, " edges"]:
    """One plan for this case."""
    closed = edge_mask(closed, "closed", case.network.num_edges)
    if not closed.any():
        raise InputError("The plan closes no edge, as a failed scenario's does. Check its status.")
    opened = np.asarray(case.network.fixed) & case.closed & ~closed
    refuse_any(opened, "edge", case.edge_labels, "A plan must not open a fixed edge")
    return closed


def check_origin(case: Case, ends: dict[Label, tuple[Label, Label]]) -> None:
    """Refuse a case whose edges are not among these."""
    pairs = zip(case.edge_labels, case.edge_ends, strict=True)
    foreign = np.array([ends.get(edge) != pair for edge, pair in pairs])
    refuse_any(foreign, "edge", case.edge_labels, "The case was not made from this network")
