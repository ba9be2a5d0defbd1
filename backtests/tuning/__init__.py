"""Choosing among candidates: their grid, the walk forward, and the choice as a file."""
