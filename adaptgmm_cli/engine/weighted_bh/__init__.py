"""Weighted BH: its weights and its level. Start at `cross_weighting`."""
