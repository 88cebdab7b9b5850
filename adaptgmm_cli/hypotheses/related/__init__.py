"""Reads related contrasts, and matches their rows to the tested ones. Start at `attaching`."""
