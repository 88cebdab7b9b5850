"""Does a covariate give away the p-value itself, alone or with others?

A fair covariate tells signals from nulls, but not one null p-value from another. So the test is
on the large p-values, which are mostly null.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from ..arrays.sampling import simple_sample
from ..covariates import Covariate, Levels, strata
from ..notices import Notice, PossibleLeak
from .filtering import ends_abruptly

# Source: set by hand; checked by benchmarks.joint_leaks.
LARGE = 0.25  # The test is on the p-values above this.
REFUSE_SHARE = 0.25  # A covariate is refused if it explains this share of their variance.
WARN_SHARE = 0.05  # It is warned of from this share on.
FEWEST_LARGE_P = 30  # With fewer of them, nothing can be told.
FLAG_LEVELS = 4  # A covariate with at most so many values may be a flag. Source: set by hand.
MISSING_NULLS = 12  # Nulls lack so many of their expected rows with probability exp(-12).
EDGE_LEVEL = 0.01  # A flag's p-values are tested for a cut at this level. Source: set by hand.

_WHITENING_STEPS = 5  # Tyler's whitening takes so many.
_FARTHEST = 1e9  # Values are clipped at so many typical deviations, to keep squares finite.

# Source: set by hand; checked by benchmarks.joint_leaks.
JOINT_ROWS = 4000  # Covariates are judged together on so many rows.
JOINT_SHARE = 0.12  # They leak if only together they explain this share of the variance.
UNTESTED = 0.99  # A larger p is often a filler, whatever the covariates.

Columns = tuple[int, ...]


class Verdict(IntEnum):
    FAIR = 0
    DOUBTFUL = 1
    LEAK = 2


@dataclass(frozen=True)
class LargeP:
    """The p-values above LARGE, stretched to be uniform on (0, 1) where they are null."""

    y: Floats
    within: Floats  # y less its block's mean, which may well go with a covariate of the block
    n_fitted: int = 0  # weights of the judged covariate that were fitted to these rows

    @classmethod
    def of(cls, p: Floats, blocks: Ints | None) -> "LargeP":
        y = (p - LARGE) / (1 - LARGE)
        within = y - y.sum() / max(len(y), 1)
        if blocks is not None:  # shrunk, or a block of one row would be left with nothing
            within -= (np.bincount(blocks, within) / (np.bincount(blocks) + 5))[blocks]
        return cls(y, within)

    @property
    def n_strata(self) -> int:
        return min(max(len(self.y) // 25, 3), 20)

    def take(self, rows: Ints, n_fitted: int = 0) -> "LargeP":
        return LargeP(self.y[rows], self.within[rows], n_fitted)

    def judge(self, group: Ints) -> Verdict:
        """The strata must explain a share of the variance, and one of them must have a low mean. A
        stratum with a high mean is only conservative, as low counts are."""
        if len(self.y) < FEWEST_LARGE_P:
            return Verdict.FAIR
        share, (means, sizes) = self.share(group, self.within), _means(group, self.y)
        lowest_mean = (means + np.sqrt(1 / 12 / sizes)).min()
        if share > REFUSE_SHARE and lowest_mean < 0.3:
            return Verdict.LEAK
        return Verdict.DOUBTFUL if share > WARN_SHARE and lowest_mean < 0.38 else Verdict.FAIR

    def share(self, group: Ints, part: Floats) -> float:
        """The share of y's variance that k strata explain in this part of y: the between-strata sum
        of squares, less its mean by chance, k, and four standard deviations, sqrt(2 k)."""
        shifts, sizes = _means(group, part)
        noise = len(sizes) + 4 * np.sqrt(2 * len(sizes)) + 4 * self.n_fitted
        return float((sizes @ shifts**2 / (self.y.var() + 1e-12) - noise) / len(self.y))


def check(
    p: Floats, covariates: Sequence[Levels], blocks: Ints | None
) -> tuple[dict[str, Notice], list[Notice]]:
    """The covariates to refuse, and warnings on the doubtful ones."""
    refused, warnings = {}, list[Notice]()
    rows = p > LARGE
    large = LargeP.of(p[rows], None if blocks is None else blocks[rows])
    for levels in covariates:
        verdict = large.judge(strata(levels, levels.codes[rows], large.n_strata))
        if verdict is Verdict.LEAK or _splits_at_threshold(p, levels):
            message = (
                f"Covariate '{levels.name}' gives away each row's p-value, as an adjusted p, a "
                "test statistic or a fold change does, and the FDR would not hold. Use covariates "
                "that are known without the outcome, and give another contrast to --related "
                "(--allow-leak overrides this)."
            )
            refused[levels.name] = Notice("covariate_leak", message)
        elif edge := _edge_of_flag(p, levels):
            message = (
                f"Covariate '{levels.name}' seems to have been set from a p-value: at one of its "
                f"values the p-values stop short at {edge:.2g}. The FDR would not hold, so leave "
                "it out."
            )
            warnings.append(
                PossibleLeak("null_depends_on_covariate", message, covariates=(levels.name,))
            )
        elif verdict is Verdict.DOUBTFUL:
            message = (
                f"Even large p-values vary with covariate '{levels.name}', so null p-values may "
                "depend on it and the FDR may be too high. Leave it out if it comes from the "
                "outcome."
            )
            warnings.append(
                PossibleLeak("null_depends_on_covariate", message, covariates=(levels.name,))
            )
    return refused, warnings


def _means(group: Ints, values: Floats) -> tuple[Floats, Ints]:
    """Of the strata that have rows; and their sizes."""
    sizes = np.bincount(group)
    return np.bincount(group, values)[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0]


def _splits_at_threshold(p: Floats, levels: Levels) -> bool:
    """Whether some strata hold every p below a cut and the rest none, as a "significant" flag's do.

    A perfect covariate that is fair leaves the other strata their small null p-values.
    """
    group = strata(levels, levels.codes, 20)
    sizes = np.bincount(group)
    lowest, highest = np.ones(len(sizes)), np.zeros(len(sizes))
    np.minimum.at(lowest, group, p)
    np.maximum.at(highest, group, p)
    order = np.flatnonzero(sizes)[np.argsort(lowest[sizes > 0])]
    below, next_p = np.cumsum(sizes[order])[:-1], lowest[order][1:]
    is_split = np.maximum.accumulate(highest[order])[:-1] < next_p
    return bool((is_split & (below >= 10) & (next_p < 0.3) & ((len(p) - below) * next_p > 5)).any())


def _edge_of_flag(p: Floats, levels: Levels) -> float | None:
    """The p-value at which one level of a flag stops short, while the other levels go on.

    "Significant in any test" leaves a level with no p below a cut c, though it has the n c values
    between c and 2 c that n nulls would. "Significant and large" leaves one with none above c,
    which does harm if c is high enough for a null row to pass.
    """
    used = np.flatnonzero(np.bincount(levels.codes))
    for level in used if 1 < len(used) <= FLAG_LEVELS else ():
        own, others = p[levels.codes == level], p[levels.codes != level]
        lowest, highest = float(own.min()), float(own.max())
        expected, just_above = len(own) * lowest, len(np.unique(own[own < 2 * lowest]))
        starts_late = expected > MISSING_NULLS and just_above > expected / 2
        if starts_late and np.count_nonzero(others < lowest) > MISSING_NULLS:
            return lowest
        if 1 / len(p) < highest < LARGE < others.max() and ends_abruptly(own, EDGE_LEVEL):
            return highest
    return None


# Do several covariates give away the p-value together, though each looks harmless?
#
# The values are taken as given: rank bins are too coarse for the small difference between a
# frequency in cases and the overall one.
#
# Two group means give the statistic by their difference, and so do the samples' own values. So the
# check looks for the weighted sums of covariates that come closest to it.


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


def check_jointly(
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
    sample = _sample(p, sign, covariates, blocks, rows, simple_sample(repaired_p[rows], JOINT_ROWS))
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
