"""Which genes change by more than a threshold? On real noise, with real effects as the truth."""
