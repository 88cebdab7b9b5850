"""Do several covariates reveal the p-value together, though each looks harmless alone?

The difference of two group means gives the statistic, and so do the samples' own values. So the
check looks for the linear combination of the covariates that comes closest to the statistic. It
uses their exact values: rank bins are too coarse for the small difference between a frequency in
cases and the overall one.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

from ..engine.arrays import Floats, Ints
from ..engine.arrays.sampling import simple_sample
from ..engine.covariates import Covariate
from ..engine.inputs import Observations
from .large_p import LARGE, MIN_LARGE_P, Fairness, LargeP

# Set by hand; checked by benchmarks.joint_leaks.
SAMPLE_ROWS = 4000
MAX_JOINT_SHARE = 0.12  # of the variance, that only the covariates together explain
UNTESTED = 0.99  # A larger p often stands for "not tested".
WHITENING_STEPS = 5

Columns = tuple[int, ...]


def leaking_sets(
    p: Floats, data: Observations, covariates: Sequence[Covariate], blocks: Ints | None
) -> Iterator[tuple[tuple[str, ...], Fairness]]:
    """The names of the numeric covariates that are unfair only together."""
    rows = np.flatnonzero((p > LARGE) & (p < UNTESTED))
    if len(covariates) < 2 or len(rows) < MIN_LARGE_P:
        return
    picked = simple_sample(data.p[rows], SAMPLE_ROWS)
    large = LargeP.of(p[rows], None if blocks is None else blocks[rows]).take(picked)
    rows = rows[picked]
    size = -ndtri(p[rows] / 2)
    z = -ndtri(p[rows]) if data.sign is None else data.sign[rows] * size  # p may be one-sided
    scales = np.stack([_on_each_scale(c.values[rows].astype(float)) for c in covariates], axis=2)

    @cache
    def judge(columns: Columns) -> Fairness:
        """On the rows that have most of these columns. A missing value counts as the median."""
        kept = np.flatnonzero(np.isnan(scales[0][:, columns]).mean(axis=1) < 0.5)
        if len(kept) < max(MIN_LARGE_P, 5 * len(columns)):
            return Fairness.FAIR
        x = np.nan_to_num(scales[:, :, columns][:, kept])
        return _judge(x, size[kept], z[kept], large.take(kept, n_fitted=len(columns)))

    left = tuple(range(len(covariates)))
    while len(left) > 1:
        guilty = max([*_closest_pairs(scales[0], left), left], key=judge)
        if (fairness := judge(guilty)) is Fairness.FAIR:
            return
        for column in reversed(guilty):  # Keep only the columns that the finding needs.
            if (others := tuple(j for j in guilty if j != column)) and judge(others) >= fairness:
                guilty = others
        if len(guilty) > 1:
            yield tuple(covariates[j].name for j in guilty), fairness
        left = tuple(j for j in left if j not in guilty)


def _on_each_scale(values: Floats) -> Floats:
    """Shape (scales, rows): the ranks from -1 to 1, the values, their logarithms, and for a
    frequency that of the minor allele."""
    known = np.sort(values[np.isfinite(values)])
    values = np.where(np.isfinite(values), values, np.nan) / 4  # so that no difference overflows
    if len(known := known / 4) == 0 or known[0] == known[-1]:
        return np.tile(0 * values, (4, 1))
    ranks = (np.searchsorted(known, values) + np.searchsorted(known, values, "right")) / len(known)
    logs = np.log(np.maximum(values, known[known > 0][0])) if known[0] >= 0 else values
    folded = np.minimum(values, 1 / 4 - values) if 0 <= known[0] <= known[-1] <= 1 / 4 else values
    return np.stack([ranks - 1 + 0 * values, *map(_standardised, (values, logs, folded))])


@np.errstate(over="ignore")
def _standardised(values: Floats) -> Floats:
    deviations = values - np.nanmedian(values)
    sizes = np.abs(deviations[np.abs(deviations) > 0])
    return np.clip(deviations / (np.median(sizes) if len(sizes) else 1), -1e9, 1e9)


def _closest_pairs(ranks: Floats, columns: Columns) -> list[Columns]:
    """Each column with the one most like it. A short table cannot show a larger set."""
    ranks = np.nan_to_num(ranks[:, columns])
    ranks /= np.linalg.norm(ranks, axis=0) + 1e-12
    partners = (np.abs(ranks.T @ ranks) - 2 * np.eye(len(columns))).argmax(axis=1)
    return sorted({tuple(sorted((columns[i], columns[j]))) for i, j in enumerate(partners)})


def _judge(scales: Floats, size: Floats, z: Floats, large: LargeP) -> Fairness:
    """Each combination is judged as a single covariate is, and by the part of the p-values that no
    covariate explains alone. That part shows a leak even among conservative p-values."""
    ranks, n_strata, worst = scales[0], large.n_strata, Fairness.FAIR
    joint_part = large.within - _additive_fit(ranks, large.within)
    for combination in (one for x in scales for one in _combinations(x, ranks, size, z).T):
        edges = np.sort(combination)[len(z) * np.arange(1, n_strata) // n_strata]
        strata = np.searchsorted(edges, combination)
        if large.share(strata, joint_part) > MAX_JOINT_SHARE:
            return Fairness.LEAK
        worst = max(worst, large.judge(strata))
    return worst


def _combinations(x: Floats, ranks: Floats, size: Floats, z: Floats) -> Floats:
    """The combinations of the columns of x that follow z and its size most closely. The second is
    a principal Hessian direction (Li 1992). Each is also given over its local spread, since a
    difference of two means is noisier at some levels than at others."""
    rows, lengths = _on_sphere(np.column_stack([np.ones(len(x)), x]))
    by_sign = (z - z.mean()) @ rows
    by_size = np.linalg.eigh((rows.T * (size - size.mean())) @ rows)[1][:, -1]
    sums = np.column_stack([rows @ by_sign, rows @ by_size]) * lengths[:, None]
    log_spread = _additive_fit(ranks, np.log(np.abs(sums) + 1e-12))
    return np.hstack([sums, sums * np.exp(-np.clip(log_spread, -50, 50))])


def _additive_fit(ranks: Floats, y: Floats) -> Floats:
    """What the covariates explain one by one, each by a cubic in its rank."""
    terms = np.column_stack([np.ones(len(y)), ranks, ranks * ranks, ranks * ranks * ranks])
    gram = terms.T @ terms + 1e-4 * len(y) * np.eye(terms.shape[1])
    return terms @ np.linalg.solve(gram, terms.T @ y)


def _on_sphere(x: Floats) -> tuple[Floats, Floats]:
    """Whitened rows of length 1, and their lengths before that (Tyler 1987). Whitening magnifies a
    small difference between two columns, and equal lengths keep outliers from deciding it."""
    lengths = np.linalg.norm(x, axis=1)
    for _ in range(WHITENING_STEPS):
        rows = x / lengths[:, None]
        variances, axes = np.linalg.eigh(rows.T @ rows)
        kept = variances > 1e-12 * variances[-1]
        x = x @ (axes[:, kept] / np.sqrt(variances[kept]))
        lengths = np.sqrt(np.einsum("ij,ij->i", x, x)) + 1e-100
    return x / lengths[:, None], lengths
