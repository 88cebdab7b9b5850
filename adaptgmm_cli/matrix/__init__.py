"""Reads what --matrix needs. `engine.matrix` has its statistics."""
