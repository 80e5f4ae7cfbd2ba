"""The paper's definitions, lemmas and theorems as working functions: see `docs/theory.md`.

Each takes one scenario, and works under `jit` and `vmap`. None forms an n×n or m×m matrix.
"""

from .curvature import hessian_trace, hessian_vector_product, self_concordance
from .guarantees import (
    algebraic_connectivity,
    alpha_certificate,
    hexagon_dual_norm,
    hexagon_norm,
    rounding_epsilon,
)
from .resistance import effective_resistances, kirchhoff_gradient, kirchhoff_index, leverages

__all__ = [
    "algebraic_connectivity",
    "alpha_certificate",
    "effective_resistances",
    "hessian_trace",
    "hessian_vector_product",
    "hexagon_dual_norm",
    "hexagon_norm",
    "kirchhoff_gradient",
    "kirchhoff_index",
    "leverages",
    "rounding_epsilon",
    "self_concordance",
]
