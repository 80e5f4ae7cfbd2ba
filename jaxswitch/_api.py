"""The public names. Each is a promise: later releases keep it working."""

from .history import convergence
from .io import Case, CaseWarning, read
from .laplacian.elimination import Elimination
from .laplacian.pcg import PCG, Solver
from .laplacian.preconditioner import Jacobi, Preconditioner
from .laplacian.tree import SpanningTree
from .network import Network, balance, heaviest_spanning_forest
from .objectives.aggregates import Aggregate, CVaR, Mean, Sum, Worst
from .objectives.congestion import (
    Solution,
    congestion,
    congestion_gradient,
    potentials,
    solve_laplacian,
)
from .objectives.constraints import Constraint, LineLimits, MaxOperations, MinConnectivity
from .objectives.targets import Kirchhoff, Loading, Objective, Target
from .polishing.exchange import Exchange
from .polishing.local_search import LocalSearch
from .reconfiguration import rand_reconfig, reconfigure
from .relaxation.descent import Method
from .relaxation.frank_wolfe import FrankWolfe
from .relaxation.multiplicative import Multiplicative
from .relaxed import relax
from .result import Relaxation, Result
from .rounding.bernoulli import Bernoulli, Redraw, Shrinkage
from .rounding.drawing import Polish, Rounding
from .rounding.sharpening import Sharpen
from .rounding.systematic import Systematic
from .status import Status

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
