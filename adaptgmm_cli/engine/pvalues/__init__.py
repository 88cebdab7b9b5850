"""From the statistic as printed to p-values that are safe to test. Start at `preparation`."""
