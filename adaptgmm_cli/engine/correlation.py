"""How the noise of two contrasts is correlated, judged from the centre of their z-scores."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats

POWER, STEPS = 0.5, 12  # Source: set by hand; checked by benchmarks.related.
FEWEST_PAIRS = 200  # Source: derived. The correlation then has a standard error below 0.1.
# A fit with less variance than this has closed in on a heap of equal values.
# Source: set by hand; the narrowest bulk in benchmarks.related has about 0.2.
LEAST_VARIANCE = 0.03
AT_ZERO = 1e-5  # Source: derived. A p-value of 1 gives a z below this.


@dataclass(frozen=True)
class Noise:
    """Where neither contrast has an effect, x = centre + slope z + spread e. Here e is standard
    normal, and independent of z."""

    centre: float
    slope: float
    spread: float
    correlation: float
    leeway: float = 0.0  # the most of that correlation which shared effects could account for

    def residuals(self, z: Floats, x: Floats) -> Floats:
        return (x - self.centre - self.slope * z) / self.spread


def fit_noise(z: Floats, x: Floats, slope: float | None = None) -> Noise | None:
    """A bivariate normal is fitted to the centre, so that clear effects do not count. Each pair has
    the weight exp(-POWER d^2 / 2) at the Mahalanobis distance d, and the weighted covariance is
    multiplied by 1 + POWER (Windham 1995). A `slope` that is given is kept.

    None if the pairs are too few or too heaped. Those with a 0 are left out, since programs give a
    p-value of 1 to rows that they cannot test.
    """
    pairs = np.stack([z, x]).astype(np.float64)
    pairs = pairs[:, np.abs(pairs).min(axis=0) > AT_ZERO]
    if pairs.shape[1] < FEWEST_PAIRS:
        return None
    mean, covariance = np.median(pairs, axis=1), np.eye(2)
    # Both d^2 and the weighted moments are linear in these: z, x, z^2, zx and x^2.
    terms = np.vstack([pairs, pairs[[0, 0, 1]] * pairs[[0, 1, 1]]])
    for _ in range(STEPS):
        inverse = np.linalg.inv(covariance)
        distances = np.append(-2 * inverse @ mean, inverse.flat[[0, 1, 3]] * [1, 2, 1]) @ terms
        weights = np.exp(-POWER / 2 * (distances - distances.min()))
        moments = terms @ weights / weights.sum()
        mean, products = moments[:2], moments[[2, 3, 3, 4]].reshape(2, 2)
        covariance = (1 + POWER) * (products - np.outer(mean, mean)) + 1e-4 * np.eye(2)
    (of_z, between), (_, of_x) = covariance
    if min(of_z, of_x) < LEAST_VARIANCE:
        return None
    correlation = between / np.sqrt(of_z * of_x) if slope is None else slope
    slope = between / of_z if slope is None else slope
    spread = np.sqrt(of_x - 2 * slope * between + slope**2 * of_z)
    # The effects' covariance is at most the root of their variances' product.
    leeway = np.sqrt(max(1 - 1 / of_z, 0) * max(1 - 1 / of_x, 0))
    # Rounded, since the sums follow the row order.
    values = (mean[1] - slope * mean[0], slope, spread, correlation, leeway)
    return Noise(*(round(float(value), 4) for value in values))
