"""Checks of the table, before any array reaches the engine."""
