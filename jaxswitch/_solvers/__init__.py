"""Relax, round, polish and certify. `pipeline` calls them in order."""
