"""Sums of numbers that are held as logarithms."""

import numpy as np

from . import Floats


def log_sum_exp(terms: Floats) -> Floats:
    """Over the first axis. SciPy's is several times slower on the short, wide arrays here."""
    top = terms.max(axis=0)
    scaled = terms - top
    np.maximum(scaled, -50, out=scaled)  # no slow denormals
    return top + np.log(np.exp(scaled, out=scaled).sum(axis=0))


def log_add(a: Floats, b: Floats) -> Floats:
    """np.logaddexp, from functions that NumPy vectorises."""
    return np.maximum(a, b) + np.log(1 + np.exp(-np.minimum(np.abs(a - b), 50)))
