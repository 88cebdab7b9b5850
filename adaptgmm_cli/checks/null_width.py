"""Are the null statistics wider than N(0, 1)?

The histogram of p is fitted as a null N(0, sigma^2) plus signals with |theta| >= 2, for several
sigma. Very many weak signals look the same as a wide null.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..engine.arrays import Floats

MIN_ROWS = 500
GROSS_SIGMA = 1.5  # No share of signals explains it.

_P_EDGES = np.array(
    [0, 1e-6, 1e-4, 1e-3, 0.004, 0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.97, 1]
)
_SIGMAS = np.array([1, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3])
_THETAS = np.array([2, 2.5, 3, 4, 6])  # the signals' means


@dataclass(frozen=True)
class NullWidth:
    sigma: float = 1.0
    evidence: float = 0.0  # its gain in log-likelihood over sigma = 1
    signal_share: float = 0.0

    def exceeds(self, sigma: float, evidence: float) -> bool:
        """Where clear signals abound, so do weak ones, and a wider centre is to be expected."""
        least = min(sigma + 1.5 * self.signal_share, GROSS_SIGMA)
        return self.sigma >= least and self.evidence > evidence


def fit_null_width(p: Floats) -> NullWidth:
    histogram = np.bincount(np.searchsorted(_P_EDGES[1:-1], p), minlength=len(_P_EDGES) - 1)
    # A null with sigma 1.1 would already have more than a third below p = 0.3.
    if len(p) < MIN_ROWS or np.mean(p <= 0.3) < 0.33:
        return NullWidth()
    weights = np.full((*_BASIS.shape[:3], 1), 1 / _BASIS.shape[2])
    for _ in range(150):  # EM
        fitted = (weights * _BASIS).sum(axis=2, keepdims=True)
        weights *= _BASIS @ np.swapaxes(histogram / len(p) / fitted, 2, 3)
    log_likelihoods = np.log((weights * _BASIS).sum(axis=2)) @ histogram
    side, best = np.unravel_index(log_likelihoods.argmax(), log_likelihoods.shape)
    gain = log_likelihoods.max() - log_likelihoods[:, 0].max()
    return NullWidth(float(_SIGMAS[best]), float(gain), float(1 - weights[side, best, 0, 0]))


def _basis() -> Floats:
    """Bin probabilities, shape (sides, sigmas, components, bins). The p-values may be one-sided
    or two-sided; one-sided ones may come from effects in the wrong direction."""
    theta = np.concatenate([[0], _THETAS, -_THETAS[::2]])[:, None]
    spread = np.where(theta == 0, _SIGMAS[:, None, None], 1.0)
    one_sided = ndtr((theta + ndtri(_P_EDGES)) / spread)
    two_sided = sum(ndtr((side * theta + ndtri(_P_EDGES / 2)) / spread) for side in (-1, 1))
    return np.diff(np.stack([one_sided, two_sided]), axis=3) + 1e-12


_BASIS = _basis()
