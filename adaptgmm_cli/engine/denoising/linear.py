"""Least squares for every row at once, with missing values; and moderated variances."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtri, polygamma, stdtr

from ..arrays import Bools, Floats

_RIDGE = 1e-8
_CHUNK_CELLS = 2_000_000

# Source: set by hand on benchmarks.expression; see also benchmarks.constants.
TREND_DEGREE = 2
LEAST_SPREAD = 0.02  # of the true log variances; it caps the prior at 100 degrees of freedom


@dataclass(frozen=True)
class Spaces:
    """Orthonormal columns, one entry for each sample."""

    fitted: Floats  # what the design explains, the intercept included
    residual: Floats

    @classmethod
    def of(cls, terms: Iterable[Floats], n_samples: int) -> "Spaces":
        from scipy.linalg import null_space  # slow to import, and most runs have no matrix

        residual = null_space(np.column_stack([np.ones(n_samples), *terms]).T, rcond=1e-9)
        return cls(null_space(residual.T) if residual.size else np.eye(n_samples), residual)

    @property
    def df(self) -> int:
        return self.residual.shape[1]


@dataclass(frozen=True)
class Fit:
    spaces: Spaces
    centred: Floats  # (rows, samples), less each row's mean. A missing value holds its fitted one
    missing: Bools

    @classmethod
    def of(cls, logs: Floats, spaces: Spaces) -> "Fit":
        missing = ~np.isfinite(logs)
        centred = np.where(missing, 0.0, logs)
        centred -= (centred.sum(axis=1) / (~missing).sum(axis=1))[:, None]
        centred[missing] = 0
        fit, basis = cls(spaces, centred, missing), spaces.fitted
        for rows, inverses in fit._incomplete():
            fitted = (inverses @ (centred[rows] @ basis)[:, :, None])[:, :, 0] @ basis.T
            centred[rows] = np.where(missing[rows], fitted, centred[rows])
        return fit

    @property
    def residuals(self) -> Floats:
        """Shape (rows, df)."""
        return self.centred @ self.spaces.residual

    @property
    def df(self) -> Floats:
        """Too low where all of a category is missing, which errs on the safe side."""
        return (self.spaces.df - self.missing.sum(axis=1)).astype(np.float64)

    def inflation(self, contrast: Floats) -> Floats:
        """The variance of a contrast of length 1, over that in a complete row."""
        inflation, within = np.ones(len(self.centred)), contrast @ self.spaces.fitted
        for rows, inverses in self._incomplete():
            inflation[rows] = inverses @ within @ within
        return inflation

    def _incomplete(self) -> Iterable[tuple[np.ndarray, Floats]]:
        """Batches of rows with a missing value, and the inverse of X'X on each one's samples."""
        basis = self.spaces.fitted
        rows = np.flatnonzero(self.missing.any(axis=1))
        step = max(_CHUNK_CELLS // basis.size, 1)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            gram = (basis.T * ~self.missing[some][:, None, :]) @ basis
            yield some, np.linalg.inv(gram + _RIDGE * np.eye(basis.shape[1]))


@dataclass(frozen=True)
class Variances:
    values: Floats
    df: Floats


def moderate(squares: Floats, df: Floats) -> Variances:
    """(d0 s0^2 + SS) / (d0 + d), from each row's sum of squares SS on d degrees of freedom (Smyth
    2004). The prior's s0^2 follows a trend over the rows, which are in order of expression, and its
    d0 matches the variance of the log variances about that trend."""
    from scipy.optimize import brentq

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
