"""Write a step of your own: the bases to subclass, and what the pipeline hands to them."""

from ._graph.topology import Topology
from ._linalg.preconditioner import Preconditioner
from ._linalg.solver import Solver
from ._problem.aggregates import Aggregate
from ._problem.constraints import Constraint
from ._problem.objectives import Objective
from ._problem.problem import Point, Problem
from ._solvers.polishing.polish import Polish
from ._solvers.relaxation.descent import Method, Progress
from ._solvers.rounding.drawing import Rounding

__all__ = [
    "Aggregate",
    "Constraint",
    "Method",
    "Objective",
    "Point",
    "Polish",
    "Preconditioner",
    "Problem",
    "Progress",
    "Rounding",
    "Solver",
    "Topology",
]
