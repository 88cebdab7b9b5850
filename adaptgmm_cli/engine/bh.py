"""The step-up procedure of Benjamini and Hochberg (1995)."""

import numpy as np

from .arrays import Floats, Ints
from .arrays.sorting import order_fractions


def adjust(p: Floats) -> Floats:
    """The i-th smallest of n becomes the least n p_(j) / j over j >= i.

    A weighted p may be above 1.
    """
    adjusted = np.ones(len(p))
    rows, values = adjust_smallest(p, 1.0)
    adjusted[rows] = values
    return adjusted


def adjust_smallest(p: Floats, up_to: float) -> tuple[Ints, Floats]:
    """The rows whose adjusted p is at most `up_to`, and those values. It sorts only small p."""
    rows = np.flatnonzero(p <= up_to)
    rows = rows[order_fractions(p[rows])]
    steps = p[rows] * len(p) / np.arange(1, len(rows) + 1)
    steps = np.minimum.accumulate(steps[::-1])[::-1]
    return rows[steps <= up_to], steps[steps <= up_to]


def threshold(p: Floats, alpha: float, sampling_weights: Floats | None = None) -> float:
    """The largest p that BH rejects at alpha, or -1 if it rejects none."""
    small = np.sort(p[p <= alpha])
    n, ranks = len(p), np.arange(1, len(small) + 1)
    if sampling_weights is not None:
        n, ranks = sampling_weights.sum(), np.cumsum(sampling_weights[np.argsort(p)[: len(small)]])
    passing = small[small * n / ranks <= alpha]
    return float(passing[-1]) if len(passing) else -1.0
