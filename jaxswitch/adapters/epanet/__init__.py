"""EPANET water networks, through wntr."""
