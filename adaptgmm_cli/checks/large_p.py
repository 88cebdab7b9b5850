"""Does a covariate predict the large p-values?

A fair covariate tells signals from nulls, but not one null p-value from another. So the test is
on the large p-values, which are mostly null.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..engine.arrays import Floats, Ints
from ..engine.covariates import Levels, strata
from .selection import ends_abruptly

# Set by hand; checked by benchmarks.joint_leaks.
LARGE = 0.25
LEAK_SHARE = 0.25  # of the variance of the large p-values
DOUBTFUL_SHARE = 0.05
MIN_LARGE_P = 30
MAX_FLAG_LEVELS = 4
MISSING_NULLS = 12  # Nulls lack 12 of their expected rows with probability exp(-12).
EDGE_LEVEL = 0.01  # of the test for a cut in one level of a flag


class Fairness(IntEnum):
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

    def judge(self, group: Ints) -> Fairness:
        """The strata must explain a share of the variance, and one of them must have a low mean. A
        stratum with a high mean is only conservative, as low counts are."""
        if len(self.y) < MIN_LARGE_P:
            return Fairness.FAIR
        share, (means, sizes) = self.share(group, self.within), _means(group, self.y)
        lowest_mean = (means + np.sqrt(1 / 12 / sizes)).min()
        if share > LEAK_SHARE and lowest_mean < 0.3:
            return Fairness.LEAK
        return Fairness.DOUBTFUL if share > DOUBTFUL_SHARE and lowest_mean < 0.38 else Fairness.FAIR

    def share(self, group: Ints, part: Floats) -> float:
        """The share of y's variance that k strata explain in this part of y: the between-strata sum
        of squares, less its mean by chance, k, and four standard deviations, sqrt(2 k)."""
        shifts, sizes = _means(group, part)
        noise = len(sizes) + 4 * np.sqrt(2 * len(sizes)) + 4 * self.n_fitted
        return float((sizes @ shifts**2 / (self.y.var() + 1e-12) - noise) / len(self.y))


def judge_covariate(p: Floats, levels: Levels, large: LargeP) -> Fairness:
    """`large` is made from the p-values above LARGE."""
    found = large.judge(strata(levels, levels.codes[p > LARGE], large.n_strata))
    if found is Fairness.LEAK or _splits_at_threshold(p, levels):
        return Fairness.LEAK
    return Fairness.DOUBTFUL if _edge_of_flag(p, levels) else found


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
    for level in used if 1 < len(used) <= MAX_FLAG_LEVELS else ():
        own, others = p[levels.codes == level], p[levels.codes != level]
        lowest, highest = float(own.min()), float(own.max())
        expected, just_above = len(own) * lowest, len(np.unique(own[own < 2 * lowest]))
        starts_late = expected > MISSING_NULLS and just_above > expected / 2
        if starts_late and np.count_nonzero(others < lowest) > MISSING_NULLS:
            return lowest
        if 1 / len(p) < highest < LARGE < others.max() and ends_abruptly(own, EDGE_LEVEL):
            return highest
    return None
