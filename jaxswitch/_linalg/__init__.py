"""Solving L(s) x = d on the device."""
