"""A shortlist of near pairs, from jax-md's neighbour lists."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

_CUTOFF = 1.01  # in units of the reach: float32 must not lose a pair that is exactly that far apart
_CELL = 1.0625
_HEADROOM = 1.25  # of jax-md's buffers, over what it counts in these very points


def shortlist(points: Float[np.ndarray, "nodes axes"], reach: float) -> Int[np.ndarray, "2 pairs"]:
    """Every pair within `reach`, once and with the lower node first, among some that are not."""
    try:
        from jax_md import partition, space
    except ImportError as error:
        raise ImportError(
            f"Finding candidate edges needs jax-md, which did not import ({error}). "
            "Install it with: pip install 'jaxswitch[spatial]'"
        ) from error

    num_nodes, num_axes = points.shape
    reach = min(reach, math.hypot(*np.ptp(points, axis=0))) or 1.0
    # Space is folded onto a torus of about one cell a node, which moves no two points apart. So
    # neither memory nor rounding depends on how far the nodes lie from the origin or each other.
    side = _CELL * max(4, math.ceil(num_nodes ** (1 / num_axes)))
    folded = (points % (side * reach) / reach).astype(np.float32) % np.float32(side)
    with jax.ensure_compile_time_eval():
        found = partition.neighbor_list(
            space.periodic(side)[0],
            side,
            _CUTOFF,
            capacity_multiplier=_HEADROOM,
            format=partition.OrderedSparse,
        ).allocate(jnp.asarray(folded))
        if found.did_buffer_overflow:
            raise RuntimeError("jax-md's neighbour list overflowed, so it would have missed edges.")
    pairs = np.sort(np.asarray(found.idx), axis=0)
    return pairs[:, pairs[1] < num_nodes]
