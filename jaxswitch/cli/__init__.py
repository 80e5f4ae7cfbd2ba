"""The `jaxswitch` command."""

from .entry import main

__all__ = ["main"]
