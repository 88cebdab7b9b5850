"""Reads a partition of a table as `prepare` has read a sample of it, with the same codes."""
