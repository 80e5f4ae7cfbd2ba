"""Distances in flat space and on the Earth. One formula serves NumPy and JAX alike."""

from typing import Any

import numpy as np
from jaxtyping import Float

EARTH_RADIUS = 6371.0088  # the mean, in kilometres


def distances(
    start: Float[Any, "*pairs axes"], end: Float[Any, "*pairs axes"], geographic: bool
) -> Float[Any, "*pairs"]:
    """Straight lengths, or great-circle kilometres between (longitude, latitude) in degrees."""
    if not geographic:
        return _norm(end - start)
    xp, radians = start.__array_namespace__(), np.pi / 180
    east, north = end[..., 0] - start[..., 0], end[..., 1] - start[..., 1]
    east = east - 360 * xp.round(east / 360)
    middle = (start[..., 1] + end[..., 1]) / 2
    # Unlike the cosine, this sine is exactly zero at a pole, where all longitudes are one place.
    girth = xp.sin(radians * xp.where(middle < 0, 90 + middle, 90 - middle))
    across, along = xp.sin(radians * east / 2), xp.cos(radians * east / 2)
    # The haversine and its complement as sums of squares: neither cancels, near or far.
    sine = xp.stack([xp.sin(radians * north / 2) * along, girth * across], axis=-1)
    cosine = xp.stack(
        [xp.cos(radians * north / 2) * along, xp.sin(radians * middle) * across], axis=-1
    )
    return 2 * EARTH_RADIUS * xp.atan2(_norm(sine), _norm(cosine))


def on_globe(coordinates: Float[np.ndarray, "nodes 2"]) -> Float[np.ndarray, "nodes 3"]:
    """Points in space, in kilometres. There the antimeridian and the poles are nothing special."""
    longitude, latitude = np.radians(coordinates).T
    girth = np.cos(latitude)
    axes = girth * np.cos(longitude), girth * np.sin(longitude), np.sin(latitude)
    return EARTH_RADIUS * np.stack(axes, axis=-1)


def _norm(vectors: Float[Any, "*pairs axes"]) -> Float[Any, "*pairs"]:
    """The Euclidean norm, whose gradient at the origin is zero rather than NaN."""
    xp = vectors.__array_namespace__()
    vanishes = xp.all(vectors == 0, axis=-1)
    safe = xp.where(vanishes[..., None], 1, vectors)
    return xp.where(vanishes, 0, xp.sqrt(xp.sum(safe**2, axis=-1)))
