"""Reading networks and their demands from files, and writing plans back."""

from .._formats.case import Case, CaseWarning
from .._formats.matpower.writing import write_matpower
from .reading import read

__all__ = ["Case", "CaseWarning", "read", "write_matpower"]
