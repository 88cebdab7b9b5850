"""Weights and covariates from related contrasts."""
