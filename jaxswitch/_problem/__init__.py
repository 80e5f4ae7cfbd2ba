"""The one description of a problem, and what a set of switches costs under it."""
