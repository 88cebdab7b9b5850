"""Are the null statistics wider than N(0, 1), as after confounding?

The histogram of p is fitted as a null N(0, sigma^2) plus signals with |theta| >= 2, for several
sigma. Many very weak signals look the same as a wide null, so this can only be a warning.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats, Ints
from ..covariates import Levels, strata
from ..notices import Notice

_EDGES = np.array([0, 1e-6, 1e-4, 1e-3, 0.004, 0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.97, 1])
_SIGMAS = np.array([1, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3])
_THETAS = np.array([2, 2.5, 3, 4, 6])
# Source: set by hand. No verdict depends on these, which only warn.
FEWEST_FITTED_ROWS = 500
WIDEST_CELL = 0.01
GROSS = 1.5


def check(
    p: Floats, covariates: Sequence[Levels], blocks: Ints | None, shares_noise: bool
) -> list[Notice]:
    """Where rows share noise a wide bulk is usual, and the run allows for it. Only gross inflation
    of the whole table counts there."""
    sizes = np.ones(1) if blocks is None else np.bincount(blocks)
    block_rows = (sizes @ sizes) / sizes.sum()  # the design effect, were a block's rows equal
    bins = np.searchsorted(_EDGES[1:-1], p)
    names, histograms = [""], [np.bincount(bins, minlength=len(_EDGES) - 1)]
    for levels in () if shares_noise else covariates[:20]:
        group = strata(levels, levels.codes, 4)
        table = np.bincount(group * len(_EDGES) + bins, minlength=(group.max() + 1) * len(_EDGES))
        table = table.reshape(-1, len(_EDGES))[:, :-1]
        for histogram in table[table.sum(axis=1) >= FEWEST_FITTED_ROWS]:
            names.append(levels.name)
            histograms.append(histogram)
    for name, histogram in zip(names, histograms, strict=True):
        if histogram.sum() < FEWEST_FITTED_ROWS or histogram[:10].sum() < 0.33 * histogram.sum():
            continue  # a null with sigma 1.1 would already have more below p = 0.3
        sigma, evidence, signals = _fit(histogram / block_rows)
        # Where clear signals abound, so do weak ones, and a wider centre is to be expected.
        least = GROSS if shares_noise else min(1.13 + 1.5 * signals, GROSS)
        if not name and sigma >= least and evidence > 5:
            message = (
                f"The null p-values look inflated: their z has a spread of about {sigma:g}, not 1. "
                "Unless very many effects are small but real, the FDR is too high for any method. "
                "Look for a missed confounder, batch or relatedness."
            )
            return [Notice("inflated_nulls", message)]
        if name and sigma >= GROSS and evidence > 8:
            message = (
                f"At some values of covariate '{name}' the null p-values look inflated: their z "
                f"has a spread of about {sigma:g}, not 1. Unless many effects there are small but "
                "real, the FDR is too high. Check the test's calibration in those rows."
            )
            return [Notice("null_depends_on_covariate", message, covariates=(name,))]
    return []


def _fit(histogram: Floats) -> tuple[float, float, float]:
    """The best sigma, its gain in log-likelihood over sigma = 1, and its share of signals."""
    weights = np.full((*_BASIS.shape[:3], 1), 1 / _BASIS.shape[2])
    shares = histogram / histogram.sum()
    for _ in range(150):
        fitted = (weights * _BASIS).sum(axis=2, keepdims=True)
        weights *= _BASIS @ np.swapaxes(shares / fitted, 2, 3)
    log_likelihoods = np.log((weights * _BASIS).sum(axis=2)) @ histogram
    side, best = np.unravel_index(log_likelihoods.argmax(), log_likelihoods.shape)
    gain = log_likelihoods.max() - log_likelihoods[:, 0].max()
    return float(_SIGMAS[best]), float(gain), float(1 - weights[side, best, 0, 0])


def _basis() -> Floats:
    """Bin probabilities, shape (sides, sigmas, components, bins). The p-values may be one-sided
    or two-sided; one-sided ones may come from effects in the wrong direction."""
    theta = np.concatenate([[0], _THETAS, -_THETAS[::2]])[:, None]
    spread = np.where(theta == 0, _SIGMAS[:, None, None], 1.0)
    one_sided = ndtr((theta + ndtri(_EDGES)) / spread)
    two_sided = sum(ndtr((side * theta + ndtri(_EDGES / 2)) / spread) for side in (-1, 1))
    return np.diff(np.stack([one_sided, two_sided]), axis=3) + 1e-12


_BASIS = _basis()
