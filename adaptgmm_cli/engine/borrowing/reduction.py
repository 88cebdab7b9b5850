"""From any number of related contrasts to a few covariates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..correlation import Noise
from ..inputs import RelatedContrast
from .residuals import TestedContrast

# Source: set by hand on the training cohorts of benchmarks.related.
NOTABLE, STANDARD_ERRORS = 2.0, 2.0  # of the sign test
BY_CHANCE = 1e-4  # the share of the rows to which noise alone gives a strength


@dataclass(frozen=True)
class SignedContrast:
    """A contrast whose shared noise can be taken out."""

    contrast: RelatedContrast
    noise: Noise
    by_design: bool
    score: float  # of its agreement; negative if its effects are opposite, and 0 if by chance


def agreement_score(tested: TestedContrast, x: Floats, noise: Noise) -> float:
    """A sign test on the rows where w stands out. It counts only if x itself passes too, since
    effects in the tested contrast alone also show in w."""
    score = _sign_test(tested, noise.residuals(tested.z, x))
    as_given = np.sign(score) * _sign_test(tested, x - noise.centre)
    return score if min(abs(score), as_given) > STANDARD_ERRORS else 0.0


def agreement(tested: TestedContrast, signed: list[SignedContrast]) -> Floats:
    """max(sign(z) w, 0), for the w of the contrasts' mean, each weighted by its score.

    Weak effects that the contrasts share raise the estimated slope. Then too much is subtracted,
    which makes null p-values too large where w agrees with z, and too small where it does not. So
    the rows that disagree are not told apart.
    """
    total = sum(abs(one.score) for one in signed)
    mean, is_present, slope = np.zeros(len(tested.z)), np.zeros(len(tested.z), bool), 0.0
    for one in signed:
        x, noise, share = one.contrast.aligned, one.noise, one.score / total
        # A missing value gets w = 0.
        mean += share * np.where(np.isnan(x), noise.centre + noise.slope * tested.z, x)
        is_present |= ~np.isnan(x)
        slope += share * noise.slope
    # On the scale of z again, since an average's noise is narrower.
    scale = np.sqrt(sum((one.score / total) ** 2 for one in signed))
    mean, slope = np.where(is_present, mean / scale, np.nan), slope / scale
    # Effects stand out more in the mean than in any one contrast, and bias its slope less.
    common = tested.noise_of(mean, slope if all(one.by_design for one in signed) else None)
    if common is None:
        return np.zeros(len(mean))
    return np.maximum(tested.sign * common.residuals(tested.z, mean), 0)


def strength(tested: TestedContrast, signed: list[SignedContrast]) -> Floats:
    """The largest |w| that noise would hardly reach, whatever its sign; or else 0. Where the
    alleles are unclear, it is the smaller for the two signs that x could have."""
    largest = np.zeros(len(tested.z))
    for one in signed:
        x = one.contrast.z_scores
        size, flipped = (np.abs(one.noise.residuals(tested.z, side * x)) for side in (1, -1))
        size = np.where(np.isnan(one.contrast.aligned), np.minimum(size, flipped), size)
        largest = np.fmax(largest, size * (np.abs(x) > NOTABLE))
    return largest * (largest > -ndtri(BY_CHANCE / 2 / len(signed)))


def mean_square(contrasts: list[RelatedContrast]) -> Floats:
    """For those with no signs, which must share no noise."""
    total = sum(np.nan_to_num(contrast.z_scores) ** 2 for contrast in contrasts)
    with np.errstate(invalid="ignore"):
        return np.divide(total, sum(~np.isnan(contrast.z_scores) for contrast in contrasts))


def _sign_test(tested: TestedContrast, values: Floats) -> float:
    """sum t / sqrt(sum t^2), for t = sign(z) sign(v) (|v| - NOTABLE), kept within 0 and NOTABLE."""
    sizes = np.clip(np.abs(values) - NOTABLE, 0, NOTABLE)
    terms = np.nan_to_num(tested.sign * np.sign(values) * sizes)
    return round(float(terms.sum() / np.sqrt(terms @ terms + 1e-12)), 2)
