"""Predicts the noise in a contrast from the residuals, among rows of about equal expression.

Whatever moves many rows together shows both in the contrast and in the residuals. So the contrast
is regressed on the residuals, across rows, as in RUV-4 (Gagnon-Bartsch, Jacob and Speed 2013) and
CATE (Wang, Zhao, Hastie and Owen 2017). No number of factors is chosen: every residual direction
takes part, and is weighted by how far it moves the rows.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .linear import Variances, moderate

# Source: set by hand on benchmarks.expression; see also benchmarks.constants.
TAIL_FACTOR = 1.25
ROWS_PER_DIRECTION = 15
WHITENING_STEPS, EM_STEPS, PSEUDO_CONTRASTS = 3, 20, 1000
# A row is null, or has an effect from one of two wider distributions.
WIDTHS, FIRST_SHARES = np.array([1.0, 3, 9]), np.array([0.8, 0.15, 0.05])


@dataclass(frozen=True)
class SharedNoise:
    """A null row's contrast is about `predicted + sqrt(variances)` times a t."""

    predicted: Floats
    slopes: Floats  # on the residuals' coordinates
    variances: Variances


def fit_shared_noise(contrast: Floats, residuals: Floats, df: Floats) -> SharedNoise:
    """Rows are in order of expression."""
    sizes, axes, variances = _whiten(residuals, df)
    k = min(len(sizes), len(contrast) // ROWS_PER_DIRECTION)
    sd = np.sqrt(variances.values)
    # The last column lets the nulls' centre move, as it does when samples are scaled imperfectly.
    columns = np.column_stack([residuals @ axes[:, -k:], np.ones(len(sd))]) / sd[:, None]
    floor, log_sd = _least_width(sizes)
    # The errors' scale varies among sets of rows, by about `log_sd`. That adds to 1 / df.
    df = 1 / (1 / variances.df + TAIL_FACTOR * log_sd**2)
    coefficients, observed = _regress(contrast / sd, columns, df, floor)
    slopes = axes[:, -k:] @ coefficients[:-1]
    # There are two estimates of the errors' scale. That from the residuals tends to be too large,
    # and that from the regression too small, unless effects inflate it. Their geometric mean is
    # taken, but never more than the first.
    expected = floor * float(np.sqrt(1 + slopes @ slopes))
    width = np.sqrt(expected * min(observed, expected))
    left = Variances(width**2 * variances.values, df)
    return SharedNoise(columns @ coefficients * sd, slopes, left)


def _whiten(residuals: Floats, df: Floats) -> tuple[Floats, Floats, Variances]:
    """The residuals' principal axes and their sizes, rising with mean 1, and each row's variance
    once all axes are made equally long. The two are fitted in turns, as in Tyler's estimator."""
    m, d = residuals.shape
    variances = moderate((residuals**2).sum(axis=1), df)
    for _ in range(WHITENING_STEPS):
        sizes, axes = np.linalg.eigh((residuals.T / variances.values) @ residuals)
        if (surplus := d - m // ROWS_PER_DIRECTION) > 0:  # too few rows to tell these apart
            sizes[:surplus] = sizes[:surplus].mean()
        sizes = np.maximum(sizes / sizes.mean(), 1e-3)
        variances = moderate((residuals @ axes) ** 2 @ (1 / sizes), df)
    return sizes, axes, variances


def _least_width(sizes: Floats) -> tuple[float, float]:
    """The scale of the regression's errors over the length of its coefficients, were the contrast a
    random direction g among the residuals: sqrt(sum g^2 / s / sum g^2 / s^2), for axes of sizes s.
    Returns its geometric mean over such directions, and the s.d. of its logarithm."""
    squares = np.random.default_rng(0).standard_normal((PSEUDO_CONTRASTS, len(sizes))) ** 2
    logs = 0.5 * np.log((squares @ sizes**-1.0) / (squares @ sizes**-2.0))
    return float(np.exp(logs.mean())), float(logs.std())


def _regress(y: Floats, columns: Floats, df: Floats, width: float) -> tuple[Floats, float]:
    """EM for errors from a mixture of t distributions, so that rows with an effect hardly count.

    Returns the coefficients, and the narrowest component's width.
    """
    coefficients, shares = np.zeros(columns.shape[1]), FIRST_SHARES
    errors, scales = y, WIDTHS[:, None]
    for _ in range(EM_STEPS):
        stretch = 1 + (errors / (width * scales)) ** 2 / df
        log_posterior = np.log(shares[:, None] / scales) - (df + 1) / 2 * np.log(stretch)
        posterior = np.exp(log_posterior - log_posterior.max(axis=0))
        posterior /= posterior.sum(axis=0)
        shares = posterior.mean(axis=1) + 1e-9
        weights = posterior * (1 + 1 / df) / (stretch * scales**2)
        weighted = columns.T * weights.sum(axis=0)
        coefficients = np.linalg.lstsq(weighted @ columns, weighted @ y)[0]
        errors = y - columns @ coefficients
        width = float(np.sqrt(weights[0] @ errors**2 / (posterior[0].sum() + 1e-9))) + 1e-9
    return coefficients, width
