"""A run in bounded memory, on this machine or on a cluster. Start at `dispatch`."""
