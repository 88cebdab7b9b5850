"""The back end for a table that is never in memory at once. Start at `backend`."""
