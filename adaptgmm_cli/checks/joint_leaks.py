"""Do several covariates give away the p-value together, though each looks harmless?

Two group means give the statistic by their difference, and so do the samples' own values. So the
check looks for the weighted sums of covariates that come closest to it. The values are taken as
given: rank bins are too coarse for the small difference between a frequency in cases and the
overall one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..engine.arrays import Floats, Ints
from ..engine.arrays.sampling import simple_sample
from ..engine.covariates import Covariate
from .large_p import LARGE, MIN_LARGE_P, Fairness, LargeP

# Set by hand; checked by benchmarks.joint_leaks.
JOINT_ROWS = 4000
JOINT_SHARE = 0.12  # of the variance, that only the covariates together explain
UNTESTED = 0.99  # A larger p is often a filler, whatever the covariates.

_WHITENING_STEPS = 5
_FARTHEST = 1e9  # in typical deviations; it keeps squares finite

Columns = tuple[int, ...]


def scales(values: Floats) -> list[Floats]:
    """The columns on each scale that a difference may be on. Ranks come last."""
    columns = np.where(np.isfinite(values), values, np.nan).T
    ways = (columns, map(_logged, columns), map(_folded, columns))
    standardised = [np.column_stack([_standardised(column) for column in way]) for way in ways]
    return [*standardised, np.column_stack([_ranked(column) for column in columns])]


def contrasts(x: Floats, ranks: Floats, size: Floats, signed: Floats) -> Iterator[Floats]:
    """Sums of the columns of `x`, as they are and over their local spread.

    `size` and `signed` are the statistic, without and with its sign.
    """
    rows, lengths = _on_sphere(np.column_stack([np.ones(len(x)), x]))
    by_sign = (signed - signed.mean()) @ rows
    # With no signs, the sum is the one whose square grows most with the statistic's size:
    # a principal Hessian direction (Li 1992).
    by_size = np.linalg.eigh((rows.T * (size - size.mean())) @ rows)[1][:, -1]
    sums = np.column_stack([rows @ by_sign, rows @ by_size]) * lengths[:, None]
    # A difference of two means is noisier at some levels than at others.
    log_spread = additive_fit(ranks, np.log(np.abs(sums) + 1e-12))
    yield from (sums * np.exp(-np.clip(log_spread, -50, 50))).T
    yield from sums.T


def additive_fit(ranks: Floats, y: Floats) -> Floats:
    """What the covariates explain one by one, each by a cubic in its rank."""
    terms = np.column_stack([np.ones(len(y)), ranks, ranks * ranks, ranks * ranks * ranks])
    gram = terms.T @ terms + 1e-4 * len(y) * np.eye(terms.shape[1])
    return terms @ np.linalg.solve(gram, terms.T @ y)


def _on_sphere(x: Floats) -> tuple[Floats, Floats]:
    """Whitened rows of length 1, and their lengths before that (Tyler 1987).

    Whitening magnifies a small difference between two columns that are nearly equal. Equal
    lengths keep the few largest counts from deciding everything.
    """
    lengths = np.linalg.norm(x, axis=1)
    for _ in range(_WHITENING_STEPS):
        rows = x / lengths[:, None]
        variances, axes = np.linalg.eigh(rows.T @ rows)
        kept = variances > 1e-12 * variances[-1]
        x = x @ (axes[:, kept] / np.sqrt(variances[kept]))
        lengths = np.sqrt(np.einsum("ij,ij->i", x, x)) + 1e-100
    return x / lengths[:, None], lengths


def _standardised(column: Floats) -> Floats:
    present = column[~np.isnan(column)] / 4  # so that no difference overflows
    if not len(present):
        return column
    centre = np.median(present)
    distances = np.abs(present - centre)
    spread = np.median(distances[distances > 0]) if distances.any() else 1.0
    with np.errstate(over="ignore"):
        return np.clip((column / 4 - centre) / spread, -_FARTHEST, _FARTHEST)


def _logged(column: Floats) -> Floats:
    """Zero counts as the smallest value above it. Signed values are taken to be logs already."""
    positive = column[column > 0]
    if (column < 0).any() or not len(positive):
        return column
    return np.log(np.maximum(column, positive.min()))


def _folded(column: Floats) -> Floats:
    """Allele frequencies as the minor allele's, which is how the overall one is often given."""
    return column if ((column < 0) | (column > 1)).any() else np.minimum(column, 1 - column)


def _ranked(column: Floats) -> Floats:
    """From -1 to 1."""
    ordered = np.sort(column[~np.isnan(column)])
    twice = np.searchsorted(ordered, column) + np.searchsorted(ordered, column, side="right")
    return np.where(np.isnan(column), np.nan, twice / max(len(ordered), 1) - 1)


@dataclass(frozen=True)
class _Sample:
    """A few thousand of the rows with large p."""

    large: LargeP
    size: Floats
    signed: Floats
    scales: list[Floats]

    def judge(self, columns: Columns) -> Fairness:
        """On the rows that have most of these columns. A gap counts as a typical value."""
        rows = np.flatnonzero(np.isnan(self.scales[-1][:, columns]).mean(axis=1) < 0.5)
        if len(rows) < max(MIN_LARGE_P, 5 * len(columns)):
            return Fairness.FAIR
        scaled = [np.nan_to_num(x[:, columns][rows]) for x in self.scales]
        ranks, large = scaled[-1], self.large.take(rows, n_fitted=len(columns))
        joint_part = large.within - additive_fit(ranks, large.within)
        return max(
            _judge(large, joint_part, contrast)
            for x in scaled
            for contrast in contrasts(x, ranks, self.size[rows], self.signed[rows])
        )

    def suspects(self, columns: Columns) -> Iterator[Columns]:
        """Each column with its closest partner, as a short table can show no more; then all."""
        if len(columns) > 2:
            ranks = np.nan_to_num(self.scales[-1][:, columns])
            ranks /= np.linalg.norm(ranks, axis=0) + 1e-12
            closeness = np.abs(ranks.T @ ranks) - 2 * np.eye(len(columns))
            pairs = {tuple(sorted(pair)) for pair in enumerate(closeness.argmax(axis=1))}
            yield from ((columns[i], columns[j]) for i, j in sorted(pairs))
        yield columns

    def fewest(self, columns: Columns, fairness: Fairness) -> Columns:
        """Without the columns that the finding does not need."""
        for column in reversed(columns):
            others = tuple(j for j in columns if j != column)
            if others and self.judge(others) >= fairness:
                columns = others
        return columns


def leaking_sets(
    p: Floats,
    repaired_p: Floats,
    sign: Ints | None,
    covariates: Sequence[Covariate],
    blocks: Ints | None,
) -> Iterator[tuple[tuple[str, ...], Fairness]]:
    """The names of the covariates that are unfair only together. All must be numbers."""
    rows = np.flatnonzero((p > LARGE) & (p < UNTESTED))
    if len(covariates) < 2 or len(rows) < MIN_LARGE_P:
        return
    sample = _sample(p, sign, covariates, blocks, rows, simple_sample(repaired_p[rows], JOINT_ROWS))
    left = tuple(range(len(covariates)))
    while len(left) > 1:
        judged = {columns: sample.judge(columns) for columns in sample.suspects(left)}
        worst = max(judged, key=judged.__getitem__)
        if judged[worst] is Fairness.FAIR:
            return
        guilty = sample.fewest(worst, judged[worst])
        if len(guilty) > 1:  # What one covariate does alone has been judged already.
            yield tuple(covariates[j].name for j in guilty), judged[worst]
        left = tuple(j for j in left if j not in guilty)


def _judge(large: LargeP, joint_part: Floats, contrast: Floats) -> Fairness:
    """As a single covariate is judged, and by what no covariate explains by itself.

    Low counts cannot account for that part, so it shows a leak even among conservative p-values.
    """
    count = large.n_strata
    edges = np.sort(contrast)[len(contrast) * np.arange(1, count) // count]
    group = np.searchsorted(edges, contrast)
    return Fairness.LEAK if large.share(group, joint_part) > JOINT_SHARE else large.judge(group)


def _sample(
    p: Floats,
    sign: Ints | None,
    covariates: Sequence[Covariate],
    blocks: Ints | None,
    rows: Ints,
    picked: Ints,
) -> _Sample:
    columns = [covariate.values for covariate in covariates]
    large = LargeP.of(p[rows], None if blocks is None else blocks[rows]).take(picked)
    rows = rows[picked]
    size = -ndtri(p[rows] / 2)
    signed = -ndtri(p[rows]) if sign is None else sign[rows] * size  # p may be one-sided
    values = np.column_stack([column[rows] for column in columns]).astype(np.float64)
    return _Sample(large, size, signed, scales(values))
