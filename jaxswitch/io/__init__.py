"""Reading networks and their demands from files."""

from .case import Case, CaseWarning
from .reading import read

__all__ = ["Case", "CaseWarning", "read"]
