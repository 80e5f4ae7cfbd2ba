"""Reading networks and their demands from files, and writing plans back."""

from .case import Case, CaseWarning
from .matpower.writing import write_matpower
from .reading import read

__all__ = ["Case", "CaseWarning", "read", "write_matpower"]
