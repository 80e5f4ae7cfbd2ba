"""Plan for many scenarios on every device, and keep the results in a folder that can be resumed."""

from .running import run
from .summary import Summary, load

__all__ = ["Summary", "load", "run"]
