"""The paper's algorithm and plain greedy, in NumPy, on SciPy's and QDLDL's factorisations."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import jaxswitch as jsw

Solve = Callable[[np.ndarray, np.ndarray], np.ndarray]
_RANDOM = np.random.default_rng(0)


class Grounded:
    """A connected network with its first node grounded."""

    def __init__(self, network: jsw.Network) -> None:
        self.weights, self.fixed = np.asarray(network.weights), np.asarray(network.fixed)
        self.switchable = np.flatnonzero(~self.fixed)
        nodes = sp.identity(network.num_nodes, format="csr")[:, 1:]
        self.incidence = nodes[np.asarray(network.source)] - nodes[np.asarray(network.target)]
        self.transposed = self.incidence.T.tocsr()

    def laplacian(self, switches: np.ndarray) -> sp.csc_matrix:
        return (self.transposed @ sp.diags(self.weights * switches) @ self.incidence).tocsc()

    def assembler(self, pattern: sp.csc_matrix) -> Callable[[np.ndarray], sp.csc_matrix]:
        """Refill a fixed pattern of the Laplacian by one sparse product."""
        entries = pattern.tocoo()
        gather = self.transposed[entries.row].multiply(self.transposed[entries.col])
        gather = (gather @ sp.diags(self.weights)).tocsr()

        def assemble(switches: np.ndarray) -> sp.csc_matrix:
            pattern.data = gather @ switches
            return pattern

        return assemble


def splu_solver(grid: Grounded) -> Solve:
    """`splu` as it is usually called: assemble, factor, solve."""
    return lambda switches, demands: splu(grid.laplacian(switches)).solve(demands)


def tuned_splu_solver(grid: Grounded) -> Solve:
    """`splu` with a fixed pattern, a symmetric ordering, no pivoting and no supernodes."""
    assemble = grid.assembler(grid.laplacian(np.ones(len(grid.weights))))
    settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "relax": 1, "panel_size": 1}
    settings["options"] = {"SymmetricMode": True}
    return lambda switches, demands: splu(assemble(switches), **settings).solve(demands)


def qdldl_solver(grid: Grounded) -> Solve:
    """QDLDL, which analyses the pattern once and then only refactors."""
    upper = sp.triu(grid.laplacian(np.ones(len(grid.weights))), format="csc")
    assemble, factor = grid.assembler(upper), qdldl.Solver(upper, upper=True)

    def solve(switches: np.ndarray, demands: np.ndarray) -> np.ndarray:
        factor.update(assemble(switches), upper=True)
        return factor.solve(demands)

    return solve


def frank_wolfe(
    grid: Grounded, solve: Solve, demands: np.ndarray, budget: int, tolerance: float = 1e-2
) -> tuple[np.ndarray, float]:
    """Monotone Frank-Wolfe, with the start and the certificate that jaxswitch uses."""
    extra, demands = budget - grid.fixed.sum(), demands[1:]
    trial = np.where(grid.fixed, 1, extra / len(grid.switchable))
    best, bound = np.inf, 0.0
    for step in range(10_000):
        potentials = solve(trial, demands)
        value, gains = demands @ potentials, grid.weights * (grid.incidence @ potentials) ** 2
        vertex = grid.fixed.astype(float)
        vertex[grid.switchable[np.argpartition(gains[grid.switchable], -extra)[-extra:]]] = 1
        bound = max(bound, value**2 / (gains @ vertex))
        if value <= best:
            best, switches, towards = value, trial, vertex
        if best <= (1 + tolerance) * bound:
            return switches, bound
        trial = switches + 2 / (step + 2) * (towards - switches)
    raise RuntimeError("Frank-Wolfe did not reach its tolerance.")


def paper_algorithm(grid: Grounded, solve: Solve, demands: np.ndarray, budget: int) -> float:
    """The congestion after Frank-Wolfe, one Bernoulli draw and its repair."""
    chances, _ = frank_wolfe(grid, solve, demands, budget)
    floor = np.log(len(demands) / 0.05) / len(demands)
    drawn = _RANDOM.random(len(chances)) < np.maximum(chances, floor)
    closed = np.zeros(len(chances))
    closed[np.argpartition(chances + 2 * drawn + 4 * grid.fixed, -budget)[-budget:]] = 1
    return demands[1:] @ solve(closed, demands[1:])


def greedy(grid: Grounded, demands: np.ndarray, budget: int) -> float:
    """The congestion after closing the best edge again and again, by rank-one updates."""
    factor = splu(grid.laplacian(grid.fixed))
    rows = (sp.diags(np.sqrt(grid.weights)) @ grid.incidence).tocsr()[grid.switchable]
    transfer, potentials = rows @ factor.solve(rows.T.toarray()), factor.solve(demands[1:])
    value, drops, slack = demands[1:] @ potentials, rows @ potentials, 1 + transfer.diagonal()
    updates = np.zeros((budget - grid.fixed.sum(), len(drops)))
    for step in range(len(updates)):
        edge = np.argmax(drops**2 / slack)
        updates[step] = transfer[edge] - updates[:step, edge] @ updates[:step]
        updates[step] /= np.sqrt(slack[edge])
        value -= drops[edge] ** 2 / slack[edge]
        drops = drops - updates[step] * drops[edge] / np.sqrt(slack[edge])
        slack = slack - updates[step] ** 2
        slack[edge] = np.inf
    return value
