"""The public names. Each is a promise: later releases keep it working."""

from ._core.errors import InputError
from ._core.status import Status
from ._graph.network import Network, balance, heaviest_spanning_forest
from ._linalg.elimination import Elimination
from ._linalg.pcg import PCG, Solver
from ._linalg.preconditioner import Jacobi, Preconditioner
from ._linalg.tree import SpanningTree
from ._problem.aggregates import Aggregate, CVaR, Mean, Sum, Worst
from ._problem.congestion import (
    Solution,
    congestion,
    congestion_gradient,
    potentials,
    solve_laplacian,
)
from ._problem.constraints import Constraint, LineLimits, MaxOperations, MinConnectivity
from ._problem.objectives import Kirchhoff, Loading, Objective, Target
from ._solvers.history import convergence
from ._solvers.polishing.exchange import Exchange
from ._solvers.polishing.local_search import LocalSearch
from ._solvers.reconfiguration import rand_reconfig, reconfigure
from ._solvers.relaxation.descent import Method
from ._solvers.relaxation.frank_wolfe import FrankWolfe
from ._solvers.relaxation.multiplicative import Multiplicative
from ._solvers.relaxed import relax
from ._solvers.result import Relaxation, Result
from ._solvers.rounding.bernoulli import Bernoulli, Redraw, Shrinkage
from ._solvers.rounding.drawing import Polish, Rounding
from ._solvers.rounding.sharpening import Sharpen
from ._solvers.rounding.systematic import Systematic
from .io import Case, CaseWarning, read

__all__ = [
    "PCG",
    "Aggregate",
    "Bernoulli",
    "CVaR",
    "Case",
    "CaseWarning",
    "Constraint",
    "Elimination",
    "Exchange",
    "FrankWolfe",
    "InputError",
    "Jacobi",
    "Kirchhoff",
    "LineLimits",
    "Loading",
    "LocalSearch",
    "MaxOperations",
    "Mean",
    "Method",
    "MinConnectivity",
    "Multiplicative",
    "Network",
    "Objective",
    "Polish",
    "Preconditioner",
    "Redraw",
    "Relaxation",
    "Result",
    "Rounding",
    "Sharpen",
    "Shrinkage",
    "Solution",
    "Solver",
    "SpanningTree",
    "Status",
    "Sum",
    "Systematic",
    "Target",
    "Worst",
    "balance",
    "congestion",
    "congestion_gradient",
    "convergence",
    "heaviest_spanning_forest",
    "potentials",
    "rand_reconfig",
    "read",
    "reconfigure",
    "relax",
    "solve_laplacian",
]
