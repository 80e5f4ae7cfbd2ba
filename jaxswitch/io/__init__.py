"""Reading networks and their demands from files."""

from jaxswitch.io.case import Case, CaseWarning
from jaxswitch.io.reading import read

__all__ = ["Case", "CaseWarning", "read"]
