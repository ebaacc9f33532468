"""Plugins: their hooks, how they are found, their identity and the scaffold."""
