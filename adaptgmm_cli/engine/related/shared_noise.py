"""How far two contrasts' noise is correlated, and whether a covariate's study shares our samples.

If so, the two studies' null z's are correlated, and the covariate points to our own noise. A
correlation rho between them gives about rho^2 between their squares, which needs no alleles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Bools, Floats, Ints
from ..arrays.sampling import hash_rows
from ..inputs import Hypotheses
from ..nulls import AT_ZERO

# Set by hand; checked by benchmarks.related.
POWER = 0.5  # A pair's weight is its fitted density to this power.
STEPS = 12
MIN_PAIRS = 200  # gives a correlation a standard error below 0.1
# A fit with less variance than this has closed in on a point mass of equal values.
# Set by hand; the narrowest bulk in benchmarks.related has about 0.2.
MIN_VARIANCE = 0.03
MIN_EXCESS_RHO = 0.05  # over the stated correlation; chosen on benchmarks.related
N_STRATA = 5

# Set by hand; checked by benchmarks.loci, on overlapping studies.
COMPARED_ROWS = 1_000_000
MIN_NULL_PAIRS = 100
SIGNAL_P = 0.01  # Rows below this in either study are left out.
SQUARES_PER_RHO = 0.69  # half the variance of a null z^2 that is truncated there
MIN_RHO = 0.1  # A smaller correlation of the noise is ignored.
STANDARD_ERRORS = 3.5
STRETCHES = 200  # of the table, for a standard error that allows for LD
NOTABLE_RHO = 0.15  # Weak effects that two contrasts share can account for less.
PARTS = 10  # A stated correlation is checked in each part of the table.
# Another study must have the weakest quarter of our rows at least this often, for each of the
# strongest twentieth that it has.
MIN_KEPT = 0.2
# And the share that it has may not fall by more than this across any p-value.
MAX_STEP = 0.15
MIN_IN_A_STEP = 30  # rows on each side of that p-value


@dataclass(frozen=True)
class Noise:
    """Where neither contrast has an effect, x = centre + slope z + spread e. Here e is standard
    normal, and independent of z."""

    centre: float
    slope: float
    spread: float
    correlation: float
    leeway: float = 0.0  # the most of that correlation which shared effects could account for
    effect_share: float = 0.0  # of the wider one's variance, if its noise is as narrow as any seen

    @classmethod
    def known(cls, correlation: float) -> "Noise":
        return cls(0.0, correlation, float(np.sqrt(max(1 - correlation**2, 0))), correlation)

    def residuals(self, z: Floats, x: Floats) -> Floats:
        return (x - self.centre - self.slope * z) / self.spread


def fit_noise(z: Floats, x: Floats, slope: float | None = None) -> Noise | None:
    """A bivariate normal is fitted to the centre, so that clear effects do not count. Each pair has
    the weight exp(-POWER d^2 / 2) at the Mahalanobis distance d, and the weighted covariance is
    multiplied by 1 + POWER (Windham 1995). A `slope` that is given is kept.

    None if the pairs are too few or too often tied. Those with a 0 are left out, since programs
    give a p-value of 1 to rows that they cannot test.
    """
    pairs = np.stack([z, x]).astype(np.float64)
    pairs = pairs[:, np.abs(pairs).min(axis=0) > AT_ZERO]
    if pairs.shape[1] < MIN_PAIRS:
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
    if min(of_z, of_x) < MIN_VARIANCE:
        return None
    correlation = between / np.sqrt(of_z * of_x) if slope is None else slope
    slope = between / of_z if slope is None else slope
    spread = np.sqrt(of_x - 2 * slope * between + slope**2 * of_z)
    # The effects' covariance is at most the root of their variances' product.
    leeway = np.sqrt(max(1 - 1 / of_z, 0) * max(1 - 1 / of_x, 0))
    effect_share = 1 - min(of_z, of_x, 1) / max(of_z, of_x, 1)
    # Rounded, since the sums follow the row order.
    values = (mean[1] - slope * mean[0], slope, spread, correlation, leeway, effect_share)
    return Noise(*(round(float(value), 4) for value in values))


def by_squares(hypotheses: Hypotheses, rows: Ints, ours: Floats, theirs: Floats) -> float:
    """The size of the correlation between two studies' null z's, from these rows' p-values."""
    if hypotheses.grouping.positions is not None:
        order = np.argsort(hypotheses.grouping.positions[rows], kind="stable")
        rows, ours, theirs = rows[order], ours[order], theirs[order]
    return _null_correlation(ours, theirs, _stretches(hypotheses, rows))


def proven_correlation(
    h: Hypotheses, rows: Ints, z: Floats, x: Floats, estimate: Noise, stated: float
) -> float | None:
    """The least noise correlation that would explain these rows' estimate, if it is clearly beyond
    the stated one.

    Shared effects are allowed all the variance that they could account for. Shared samples also
    correlate all rows alike, so a correlation that varies along a covariate proves less.
    """
    excess = abs(estimate.correlation) - estimate.effect_share - abs(stated)
    by_chance = max(MIN_EXCESS_RHO, STANDARD_ERRORS / np.sqrt(len(rows)))
    if excess <= by_chance or estimate.correlation * stated < 0:
        return None
    for covariate in [c for c in h.covariates if not c.categorical][:1]:
        order = np.lexsort([hash_rows([z, x], np.arange(len(z))), covariate.values[rows]])
        fits = (fit_noise(z[part], x[part]) for part in np.array_split(order, N_STRATA))
        correlations = [fit.correlation for fit in fits if fit]
        if len(correlations) > 2 and excess <= 2 * np.std(correlations, ddof=1):
            return None
    return float(np.copysign(abs(estimate.correlation) - estimate.leeway, estimate.correlation))


def contradicts(h: Hypotheses, rows: Ints, z: Floats, x: Floats, stated: float) -> bool:
    """Whether the null rows' correlation is further from the stated one than shared effects and
    chance allow. The standard error comes from the differences between parts of the table."""
    order = np.argsort(
        hash_rows([z, x], np.arange(len(z)))
        if h.grouping.positions is None
        else h.grouping.positions[rows]
    )
    if h.grouping.positions is None and h.grouping.blocks is not None:
        order = order[np.argsort(h.grouping.blocks[rows][order], kind="stable")]
    n_parts = min(PARTS, len(rows) // (2 * MIN_PAIRS))
    parts = np.array_split(order, n_parts) if n_parts > 2 else []
    fits = [fit for part in parts if (fit := fit_noise(z[part], x[part]))]
    if len(fits) < 3:
        return False
    gaps = np.array([fit.correlation - stated for fit in fits])
    beyond = abs(gaps.mean()) - np.mean([fit.leeway for fit in fits])
    error = max(gaps.std(ddof=1) / np.sqrt(len(gaps)), len(rows) ** -0.5)
    return bool(beyond > max(MIN_RHO, STANDARD_ERRORS * error))


def follows_outcome(is_present: Bools, p: Floats) -> bool:
    """Whether another study has its rows because of their p-values here.

    A study that left out low-count rows also lacks more of those with a large p. But it keeps a
    good part of them, and the share that it has changes with p smoothly, not in a step.
    """
    if is_present.all():
        return False
    _, value, n_tied = np.unique(p, return_inverse=True, return_counts=True)
    counts = np.append(0, np.cumsum(np.repeat(np.bincount(value, is_present) / n_tied, n_tied)))
    n, cuts = len(p), np.arange(MIN_IN_A_STEP, len(p) - MIN_IN_A_STEP)
    top, bottom = counts[n // 20] / max(n // 20, 1), (counts[n] - counts[n - n // 4]) / (n // 4)
    sizes = np.maximum(np.minimum(cuts, n - cuts) // 4, MIN_IN_A_STEP)
    steps = (2 * counts[cuts] - counts[cuts - sizes] - counts[cuts + sizes]) / sizes
    is_step = steps > MAX_STEP + STANDARD_ERRORS * np.sqrt(0.5 / sizes)
    return bool(bottom < MIN_KEPT * top or is_step.any())


def _stretches(hypotheses: Hypotheses, rows: Ints) -> Ints:
    """Groups of rows that are nearly independent of each other."""
    if hypotheses.grouping.positions is None and hypotheses.grouping.blocks is not None:
        return hypotheses.grouping.blocks[rows]
    return np.arange(len(rows)) * STRETCHES // len(rows)


def _null_correlation(ours: Floats, theirs: Floats, stretches: Ints) -> float:
    """rho, or 0 unless it is clearly beyond what shared signals and chance would give."""
    is_matched = ~np.isnan(theirs)
    pair = np.stack([ours[is_matched], theirs[is_matched]])
    looks_null = (pair > SIGNAL_P).all(axis=0)
    if np.count_nonzero(looks_null) < MIN_NULL_PAIRS:
        return 0.0
    squares = ndtri(pair[:, looks_null] / 2) ** 2
    squares -= squares.mean(axis=1, keepdims=True)
    products = squares.prod(axis=0) / (squares.std(axis=1).prod() + 1e-300)
    sums = np.bincount(stretches[is_matched][looks_null], products - products.mean())
    error = max(np.linalg.norm(sums) / len(products), len(products) ** -0.5)
    # Weak signals that both studies have would correlate the squares too. The allowance for them is
    # sqrt(s1 max(s1, s2)), where s1 and s2 are our and their shares of p < 0.01 beyond chance.
    signals = np.maximum((pair <= SIGNAL_P).mean(axis=1) - SIGNAL_P, 0)
    excess = products.mean() - np.sqrt(signals[0] * signals.max())
    if excess < max(SQUARES_PER_RHO * MIN_RHO**2, STANDARD_ERRORS * error):
        return 0.0
    return min(float(np.sqrt(products.mean() / SQUARES_PER_RHO)), 1.0)
