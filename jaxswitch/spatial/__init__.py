"""Candidate edges from the coordinates of nodes. Finding them needs the extra `spatial`."""

from .candidates import Candidates
from .search import candidate_edges

__all__ = ["Candidates", "candidate_edges"]
