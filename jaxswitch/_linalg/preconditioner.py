"""What PCG asks of a preconditioner, and the simplest one."""

import abc
from collections.abc import Callable

import equinox as eqx
from jaxtyping import Array, Float, Int

from .._graph.topology import Topology
from .operator import diagonal, divide

# The scenario axis comes last, so that one index fetches a contiguous row for all scenarios.
Vectors = Float[Array, "nodes demands scenarios"]
Conductances = Float[Array, "edges scenarios"]
Islands = Int[Array, "nodes scenarios"] | None


class Preconditioner(eqx.Module):
    """An approximate inverse of the Laplacian, set up once for each set of conductances."""

    @abc.abstractmethod
    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors], Vectors]:
        """Return a symmetric linear map, positive definite on vectors that balance each island.

        `islands` labels the nodes that closed edges join. None stands for a single island.
        """


class Jacobi(Preconditioner):
    """Divide by the diagonal. It needs no schedule, and suits expanders but not power grids."""

    def __call__(
        self, topology: Topology, conductances: Conductances, islands: Islands
    ) -> Callable[[Vectors], Vectors]:
        inverse = divide(1.0, diagonal(topology, conductances))[:, None]
        return lambda residual: inverse * residual
