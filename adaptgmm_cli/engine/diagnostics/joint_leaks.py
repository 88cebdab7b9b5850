"""Do several covariates give away the p-value together, though each looks harmless?

The values are taken as given: rank bins are too coarse for the small difference between a
frequency in cases and the overall one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from ..arrays.sampling import simple_sample
from ..covariates import Covariate
from ..notices import Notice, PossibleLeak
from .contrasts import additive_fit, contrasts, scales
from .leaks import FEWEST_LARGE_P, LARGE, LargeP, Verdict

# Source: set by hand; checked by benchmarks.joint_leaks.
MOST_ROWS = 4000
JOINT_SHARE = 0.12  # of the large p-values' variance
UNTESTED = 0.99  # a larger p is often a filler, whatever the covariates

Columns = tuple[int, ...]


@dataclass(frozen=True)
class _Sample:
    """A few thousand of the rows with large p."""

    large: LargeP
    size: Floats
    signed: Floats
    scales: list[Floats]

    def judge(self, columns: Columns) -> Verdict:
        """On the rows that have most of these columns. A gap counts as a typical value."""
        rows = np.flatnonzero(np.isnan(self.scales[-1][:, columns]).mean(axis=1) < 0.5)
        if len(rows) < max(FEWEST_LARGE_P, 5 * len(columns)):
            return Verdict.FAIR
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

    def fewest(self, columns: Columns, verdict: Verdict) -> Columns:
        """Without the columns that the verdict does not need."""
        for column in reversed(columns):
            others = tuple(j for j in columns if j != column)
            if others and self.judge(others) >= verdict:
                columns = others
        return columns


def check(
    p: Floats,
    repaired_p: Floats,
    sign: Ints | None,
    covariates: Sequence[Covariate],
    blocks: Ints | None,
) -> tuple[dict[str, Notice], list[Notice]]:
    """The covariates to refuse, and a warning on doubtful ones. All must be numbers."""
    usable = (p > LARGE) & (p < UNTESTED)
    if len(covariates) < 2 or usable.sum() < FEWEST_LARGE_P:
        return {}, []
    rows = np.flatnonzero(usable)
    sample = _sample(p, sign, covariates, blocks, rows, simple_sample(repaired_p[rows], MOST_ROWS))
    refused: dict[str, Notice] = {}
    left = tuple(range(len(covariates)))
    while len(left) > 1:
        verdicts = {columns: sample.judge(columns) for columns in sample.suspects(left)}
        worst = max(verdicts, key=verdicts.__getitem__)
        if verdicts[worst] is Verdict.FAIR:
            break
        guilty = sample.fewest(worst, verdicts[worst])
        names = [covariates[j].name for j in guilty]
        if len(guilty) > 1:  # what one covariate does alone has been judged
            if verdicts[worst] is Verdict.DOUBTFUL:
                return refused, [_doubt(names)]
            refused |= dict.fromkeys(names, _leak(names))
        left = tuple(j for j in left if j not in guilty)
    return refused, []


def _judge(large: LargeP, joint_part: Floats, contrast: Floats) -> Verdict:
    """As a single covariate is judged, and by what no covariate explains by itself.

    Low counts cannot account for that part, so it shows a leak even among conservative p-values.
    """
    count = large.n_strata
    edges = np.sort(contrast)[len(contrast) * np.arange(1, count) // count]
    group = np.searchsorted(edges, contrast)
    return Verdict.LEAK if large.share(group, joint_part) > JOINT_SHARE else large.judge(group)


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


def _leak(names: list[str]) -> Notice:
    message = (
        f"Covariates {_together(names)} together give away each row's p-value, as two group means "
        "do, or a frequency in cases beside the overall one, and the FDR would not hold. Leave out "
        "each that describes only some of the samples; a mean or frequency over all of them is "
        "safe (--allow-leak overrides this)."
    )
    return Notice("covariate_leak", message)


def _doubt(names: list[str]) -> Notice:
    message = (
        f"Even large p-values vary with covariates {_together(names)} taken together, so the FDR "
        "may be too high. Leave out each that comes from the outcome, or that describes only some "
        "of the samples."
    )
    return PossibleLeak("null_depends_on_covariate", message, covariates=tuple(names))


def _together(names: list[str]) -> str:
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}"
