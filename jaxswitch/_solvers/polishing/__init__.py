"""Improving whole switches by swaps."""
