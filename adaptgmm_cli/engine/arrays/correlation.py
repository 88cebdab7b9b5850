"""Correlations between rows, each with the standard error that independent pairs would give it."""

import numpy as np

from . import Bools, Floats

MIN_PAIRS = 30


def correlation_of(a: Floats, b: Floats) -> tuple[float, float]:
    if len(a) < MIN_PAIRS or not (a.std() and b.std()):
        return 0.0, 1.0
    return float(np.corrcoef(a, b)[0, 1]), len(a) ** -0.5


def correlation_at(values: Floats, used: Bools, lag: int) -> tuple[float, float]:
    """Of the values that lie `lag` rows apart and are both used."""
    both = used[:-lag] & used[lag:]
    return correlation_of(values[:-lag][both], values[lag:][both])
