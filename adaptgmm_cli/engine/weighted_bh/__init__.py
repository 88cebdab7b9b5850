"""Weighted BH, with weights that are learned from other folds. Start at `cross_weighting`."""
