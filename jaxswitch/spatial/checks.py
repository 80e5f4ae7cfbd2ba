"""Host-side checks of coordinates and lengths."""

from typing import Any

import numpy as np
from jaxtyping import Float

from .._core.errors import InputError
from .._core.validation import first, real_array


def check_places(coordinates: Float[np.ndarray, "*layouts nodes axes"], geographic: bool) -> None:
    bad = ~np.isfinite(coordinates).all(axis=-1)
    if bad.any():
        raise InputError(
            f"Node {first(bad)[-1]} is at {coordinates[first(bad)]}, but a place must be finite."
        )
    if geographic and (bad := (np.abs(coordinates) > [360, 90]).any(axis=-1)).any():
        raise InputError(
            f"Node {first(bad)[-1]} is at {coordinates[first(bad)]}, but geographic coordinates "
            "are degrees of longitude within ±360, then of latitude within ±90. Are they swapped?"
        )


def checked_length(value: Any, name: str) -> float:
    length = real_array(value, name)
    if length.ndim or not length >= 0:
        raise InputError(f"`{name}` must be one number, zero or more, but is {value}.")
    return float(length)
