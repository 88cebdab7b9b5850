"""The bulk of the z-scores: how wide it is, and whether it is off centre.

Correlated noise widens the bulk, and so do many weak effects. A table cannot tell the two apart.

This sees unmasked p-values. What it finds goes into the plan, and never to a model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from . import bh
from .arrays import Bools, Floats, Ints
from .covariates import Levels, quarters
from .genomic_control import lambda_of
from .inputs import Hypotheses
from .pvalues.preparation import PreparedStatistic, checked_rows, under_point_null
from .settings import Settings

# Chosen on benchmarks.expression, on its training cohorts and its spike-ins.
MAX_INFLATION = 1.3  # for AdaPT on a table of unknown dependence
MAX_LEAN = 0.1  # of the centre towards the discoveries, for weights on the sign
MIN_RELATIVE_HIT_RATE = 0.5
STRONG_LEVEL = 0.005  # A strong hit is one of BH's at this FDR.
ABUNDANT = 0.03  # the share of strong hits from which a wide bulk is taken for real effects
FARTHEST_CENTRE = 0.35  # A centre that is further from 0 is a shift.
ONE_WAY = 0.8  # the share of strong hits with one sign
MIN_HITS = 10
STANDARD_ERRORS = 3.5
SAMPLE_ROWS = 200_000  # for speed
WIDEST_CELL = 0.01  # Coarser rounding of p leaves no histogram to judge.

_VARIANCE_WITHIN_1 = 0.291  # of a standard normal between -1 and 1
_MEDIAN_ERROR = 2.33  # Over the root of n, the relative standard error of lambda.


@dataclass(frozen=True)
class RowSample:
    """A random sample of the rows, with their p-values for any effect, whatever the null is."""

    rows: Ints
    prepared: PreparedStatistic
    covariates: list[Levels]
    signs: Ints | None

    @classmethod
    def of(cls, h: Hypotheses, prepared: PreparedStatistic, settings: Settings) -> "RowSample":
        rows = checked_rows(h, prepared, SAMPLE_ROWS, stage=2)
        # Variants in LD repeat their signs, which depend on the coding besides.
        has_signs = h.grouping.blocks is None and h.origin.dependence != "linkage"
        return cls(
            rows,
            under_point_null(h, prepared, rows, settings),
            [levels.take(rows) for levels in prepared.data.covariates],
            replace(h, covariates=()).take(rows).effect_signs if has_signs else None,
        )


def has_null_histogram(h: Hypotheses, prepared: PreparedStatistic) -> bool:
    """Whether null p-values should be uniform. Means over draws and coarsely rounded values are
    not, and under an interval null small effects count as null too."""
    is_coarse = prepared.plan.rounding.dither.cell > WIDEST_CELL
    return not (is_coarse or h.origin.distortion == "averaged" or h.null.kind == "interval")


@dataclass(frozen=True)
class Bulk:
    inflation: float  # the median chi-square without BH's discoveries, over that of null rows
    is_wide: bool
    strong_share: float  # of the rows are strong hits
    leans_to_hits: bool = False  # It is slightly off centre, towards most of the discoveries.
    shifted_side: int = 0  # the sign towards which the nulls are shifted; 0 if they are not
    shifted_share: float = 0.0  # of BH's discoveries have that sign
    opposes_hits: bool = False  # Nearly all the strong hits have the other sign.

    @property
    def strong_hits_abound(self) -> bool:
        return self.strong_share >= ABUNDANT

    @property
    def excess_width(self) -> float:
        return round(max(self.inflation / MAX_INFLATION, 1), 3)

    @property
    def is_centred(self) -> bool:
        return not (self.shifted_side or self.leans_to_hits)

    @property
    def side_name(self) -> str:
        return "positive" if self.shifted_side > 0 else "negative"


def bulk_of(h: Hypotheses, prepared: PreparedStatistic, sample: RowSample, alpha: float) -> Bulk:
    given = {covariate.name for covariate in h.covariates if not covariate.is_borrowed}
    covariates = [levels for levels in sample.covariates[:20] if levels.name in given]
    bulk = measure_bulk(sample.prepared.data.p, sample.signs, covariates, alpha)
    return bulk if has_null_histogram(h, prepared) else replace(bulk, is_wide=False)


def measure_bulk(p: Floats, sign: Ints | None, covariates: Sequence[Levels], alpha: float) -> Bulk:
    is_strong, is_hit = (p <= bh.threshold(p, level) for level in (STRONG_LEVEL, alpha))
    groups = [quarters(levels) for levels in covariates]
    bulk = Bulk(*_inflation(p, is_hit, groups), float(is_strong.mean()))
    if sign is None:
        return bulk
    kept = _among_discoveries(is_hit, groups)
    centre, error = _centre(p[kept], sign[kept])
    bulk = replace(bulk, leans_to_hits=bool(centre * np.sign(sign[is_hit].sum()) > MAX_LEAN))
    side = (
        int(np.sign(centre)) if abs(centre) > max(FARTHEST_CENTRE, STANDARD_ERRORS * error) else 0
    )
    opposed_side = _opposition(sign[is_strong], sign[kept & ~is_hit])
    if not (side := side or opposed_side):
        return bulk
    share = float(np.mean(sign[is_hit] == side)) if is_hit.any() else 0.0
    return replace(bulk, shifted_side=side, shifted_share=share, opposes_hits=side == opposed_side)


def _inflation(p: Floats, is_hit: Bools, groups: list[Ints]) -> tuple[float, bool]:
    """Also whether it is too high for AdaPT. Quartiles or categories whose p-values are clearly
    conservative, as those of low-count genes are, would hide the width of the others."""
    kept = ~is_hit
    for group in groups:
        sizes = np.bincount(group)
        excess = np.bincount(group, p > 0.5) - sizes / 2
        kept &= (excess <= STANDARD_ERRORS * np.sqrt(sizes) / 2)[group]
    p = p[kept] if kept.any() else p
    inflation = lambda_of(p)
    by_chance = 1 + STANDARD_ERRORS * _MEDIAN_ERROR / len(p) ** 0.5
    return inflation, inflation > max(MAX_INFLATION, by_chance)


def _among_discoveries(is_hit: Bools, groups: list[Ints]) -> Bools:
    """All rows but those in a covariate's quartiles or categories with few discoveries. The signs
    of low-count genes often lean one way, which says nothing of the genes that can be found."""
    kept = np.ones(len(is_hit), bool)
    for group in groups if np.count_nonzero(is_hit) >= MIN_HITS else ():
        least = MIN_RELATIVE_HIT_RATE * is_hit.mean() * np.bincount(group)
        kept &= (np.bincount(group, is_hit) >= least)[group]
    return kept


def _centre(p: Floats, sign: Ints) -> tuple[float, float]:
    """Of the null z-scores, with its standard error. Few effects lie between -1 and 1, and there
    the mean of N(c, 1) is about 0.291 c."""
    inner = p > 2 * ndtr(-1)
    z = -ndtri(p[inner] / 2) * sign[inner]
    if not len(z):
        return 0.0, np.inf
    return float(z.mean()) / _VARIANCE_WITHIN_1, (_VARIANCE_WITHIN_1 * len(z)) ** -0.5


def _opposition(strong_hits: Ints, others: Ints) -> int:
    """The sign that most other rows have, by a sign test, if the strong hits have the opposite one.
    Scaling the samples to equal totals does that where all true changes go one way."""
    excess = int(others.sum(dtype=np.int64))
    if len(strong_hits) < MIN_HITS or abs(excess) <= STANDARD_ERRORS * np.sqrt(len(others)):
        return 0
    side = int(np.sign(excess))
    return side if np.mean(strong_hits == -side) > ONE_WAY else 0
