"""Operate a distribution feeder radially, with the least AC loss that can be found."""

from .feeder import Feeder
from .reading import read_feeder
from .search import FeederResult, reconfigure_feeder
from .sweep import PowerFlow, power_flow

__all__ = ["Feeder", "FeederResult", "PowerFlow", "power_flow", "read_feeder", "reconfigure_feeder"]
