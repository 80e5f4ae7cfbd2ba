"""What the library asks of a linear solver."""

import abc
from collections.abc import Callable

import equinox as eqx
from jaxtyping import Array, Int

from .._graph.topology import Topology
from .preconditioner import Conductances, Islands, Vectors

Solved = tuple[Vectors, Int[Array, "demands scenarios"]]


class Solver(eqx.Module):
    """A way to apply the Laplacian's pseudoinverse. Derivatives are taken care of elsewhere."""

    @abc.abstractmethod
    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors, Vectors | None], Solved]:
        """Set up, and return a map from demands and a guess to potentials and iteration counts.

        The potentials have mean zero on each island, and are NaN where the solve failed.
        """

    def rough(self, topology: Topology, tolerance: float | None) -> "Solver":
        """A cheaper solver, for searches whose outcome is checked. It needn't centre its answer.

        Given a `tolerance`, it may leave that much of the residual.
        """
        return self
