"""A run in bounded memory, on this machine or on a cluster. Start reading at `run.analyse`."""
