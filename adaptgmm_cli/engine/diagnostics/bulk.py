"""The bulk of the z-scores: how wide it is, and whether it is off centre.

Correlated noise widens the bulk, and so do many weak effects. A table cannot tell the two apart.

This sees unmasked p-values. What it finds goes into the plan, and never to a model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from .. import bh
from ..arrays import Bools, Floats, Ints
from ..covariates import Levels, quarters, strata
from ..notices import Notice
from .genomic_control import lambda_of

# Source: benchmarks.expression, on its training cohorts and its spike-ins.
MAX_INFLATION = 1.3  # for AdaPT on a table of unknown dependence
MAX_LEAN = 0.1  # of the centre towards the discoveries, for weights on the sign
MIN_RELATIVE_HIT_RATE = 0.5
STRONG_LEVEL = 0.005  # A strong hit is one of BH's at this FDR.
ABUNDANT = 0.03  # From this share of strong hits on, a wide bulk is taken for real effects.
FARTHEST_CENTRE = 0.35  # A centre that is further from 0 is a shift.
ONE_WAY = 0.8  # The strong hits go one way if this share of them have one sign.
FEWEST_HITS = 10  # It takes so many to tell that.
STANDARD_ERRORS = 3.5  # A shift or a width must be so many beyond chance.
MOST_ON_SHIFTED_SIDE = 0.25  # A shift with a larger share of BH's discoveries gets a warning.

_VARIANCE_WITHIN_1 = 0.291  # This is a standard normal's variance between -1 and 1.
_MEDIAN_ERROR = 2.33  # Over the root of n, the relative standard error of lambda.

_P_EDGES = np.array(
    [0, 1e-6, 1e-4, 1e-3, 0.004, 0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.97, 1]
)
# The null is tried at these widths.
_SIGMAS = np.array([1, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3])
_THETAS = np.array([2, 2.5, 3, 4, 6])  # The signals have these means.
# Source: set by hand. No verdict depends on these, which only warn.
FEWEST_FITTED_ROWS = 500  # A histogram needs so many rows to be fitted.
WIDEST_CELL = 0.01  # Coarser rounding of p leaves no histogram to fit.
GROSS = 1.5  # From this width on, inflation is warned of whatever the signals are.


@dataclass(frozen=True)
class Bulk:
    inflation: float  # the median chi-square without BH's discoveries, over that of null rows
    is_wide: bool
    strong_share: float  # of the rows are strong hits
    leans_to_hits: bool = False  # It is slightly off centre, towards most of the discoveries.
    shifted_side: int = 0  # the sign towards which the nulls are shifted; 0 if they are not
    shifted_share: float = 0.0  # of BH's discoveries have that sign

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
    if not (side := side or _opposition(sign[is_strong], sign[kept & ~is_hit])):
        return bulk
    share = float(np.mean(sign[is_hit] == side)) if is_hit.any() else 0.0
    return replace(bulk, shifted_side=side, shifted_share=share)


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
    for group in groups if np.count_nonzero(is_hit) >= FEWEST_HITS else ():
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
    if len(strong_hits) < FEWEST_HITS or abs(excess) <= STANDARD_ERRORS * np.sqrt(len(others)):
        return 0
    side = int(np.sign(excess))
    return side if np.mean(strong_hits == -side) > ONE_WAY else 0


def check_width(bulk: Bulk) -> list[Notice]:
    """For a run whose flags ask for AdaPT, on rows that are not known to be independent."""
    if not bulk.is_wide:
        return []
    message = (
        f"Even without BH's discoveries, the median chi-square is {bulk.inflation:.2g} times its "
        "null value. That may mean many weak effects. But if the tests are correlated, as those of "
        "genes measured on the same samples are, AdaPT's gain over BH may be false. Leave out the "
        "flags that ask for AdaPT."
    )
    return [Notice("wide_null", message)]


def check_shift(bulk: Bulk, is_limited: bool) -> list[Notice]:
    """Once the list `is_limited`, the shift matters only if many of BH's hits lie on its side."""
    if not bulk.shifted_side or (is_limited and bulk.shifted_share <= MOST_ON_SHIFTED_SIDE):
        return []
    risk = (
        f"{bulk.shifted_share:.0%} of BH's discoveries are {bulk.side_name} too, and may be false"
        if is_limited
        else "AdaPT may have learned the shift as signal"
    )
    message = (
        f"The bulk of the z-scores is shifted to the {bulk.side_name} side, so the null seems off "
        f"centre. {risk}. The likely cause is the normalisation, as when all true changes go one "
        "way. Normalise by rows that do not change, and redo the tests."
    )
    return [Notice("shifted_nulls", message)]


# Are the null statistics wider than N(0, 1), as after confounding?
#
# The histogram of p is fitted as a null N(0, sigma^2) plus signals with |theta| >= 2, for several
# sigma. Many very weak signals look the same as a wide null, so this can only be a warning.


def check_inflation(
    p: Floats, covariates: Sequence[Levels], blocks: Ints | None, shares_noise: bool
) -> list[Notice]:
    """Where rows share noise a wide bulk is usual, and the run allows for it. Only gross inflation
    of the whole table counts there."""
    sizes = np.ones(1) if blocks is None else np.bincount(blocks)
    block_rows = (sizes @ sizes) / sizes.sum()  # the design effect, were a block's rows equal
    bins = np.searchsorted(_P_EDGES[1:-1], p)
    names, histograms = [""], [np.bincount(bins, minlength=len(_P_EDGES) - 1)]
    for levels in () if shares_noise else covariates[:20]:
        group = strata(levels, levels.codes, 4)
        table = np.bincount(
            group * len(_P_EDGES) + bins, minlength=(group.max() + 1) * len(_P_EDGES)
        )
        table = table.reshape(-1, len(_P_EDGES))[:, :-1]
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
    one_sided = ndtr((theta + ndtri(_P_EDGES)) / spread)
    two_sided = sum(ndtr((side * theta + ndtri(_P_EDGES / 2)) / spread) for side in (-1, 1))
    return np.diff(np.stack([one_sided, two_sided]), axis=3) + 1e-12


_BASIS = _basis()
