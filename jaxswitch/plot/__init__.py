"""Pictures of plans and of their bounds. matplotlib is imported when one is drawn."""

from .curves import convergence, tradeoff
from .diagram import plan
from .shares import frequency

__all__ = ["convergence", "frequency", "plan", "tradeoff"]
