"""Moderated variances (Smyth 2004), and z-scores from the t statistics that they give."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtri, polygamma, stdtr

from ..arrays import Floats

TREND_DEGREE = 2
LEAST_SPREAD = 0.02  # of the true log variances; it caps the prior at 100 degrees of freedom


@dataclass(frozen=True)
class Variances:
    values: Floats
    df: Floats


def moderate(squares: Floats, df: Floats) -> Variances:
    """From each row's sum of squares. Rows are in order of expression, which the prior follows."""
    from scipy.optimize import brentq  # slow to import, and most runs have no matrix

    variances = squares / df
    floored = np.maximum(variances, 1e-3 * np.median(variances[variances > 0]))
    halves, half_of = np.unique(df / 2, return_inverse=True)
    logs = np.log(floored) - (digamma(halves) - np.log(halves))[half_of]
    powers = np.vander(np.linspace(-1, 1, len(logs)), TREND_DEGREE + 1)
    trend = powers @ np.linalg.solve(powers.T @ powers, powers.T @ logs)
    spread = max((logs - trend).var() - polygamma(1, halves)[half_of].mean(), LEAST_SPREAD)
    half = brentq(lambda x: polygamma(1, x) - spread, 1e-3, 1e3, rtol=1e-6)
    prior = np.exp(trend + digamma(half) - np.log(half))
    return Variances((2 * half * prior + squares) / (2 * half + df), 2 * half + df)


def to_z(t: Floats, df: Floats) -> Floats:
    return -np.sign(t) * ndtri(np.maximum(stdtr(df, -np.abs(t)), 1e-300))
