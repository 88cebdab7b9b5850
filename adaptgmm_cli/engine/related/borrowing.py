"""Makes weights and covariates of related contrasts, without the noise that they share with the
tested one.

If the noise of a related z-score x has the slope b on that of the tested z, then w = x - b z is
independent of z, whatever the effects are (Cai, Sun and Wang 2019). So any function of w is a fair
covariate. Under the point null the sign of z is independent of its p-value, and may be used too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .. import bh, nulls
from ..arrays import Bools, Floats, Ints
from ..arrays.sampling import hash_rows, to_fraction
from ..covariates import Covariate, is_constant
from ..inputs import Hypotheses, RelatedContrast
from ..matrix.denoising import contrast_in
from ..notices import Notice, UnusableDataError
from ..pvalues.printed import printed_p, signed_z
from ..steps import Agreement, Borrowing, Contribution, CorrelationSource
from . import shared_noise
from .shared_noise import MIN_PAIRS, Noise, fit_noise

AGREEMENT = "related agreement"
STRENGTH = "related strength"
MEAN_SQUARE = "related z squared"

# Chosen on benchmarks.related, on its training cohorts.
# What is left of a closer copy is mostly a function of the tested z, and would give it away.
MAX_CORRELATION = 0.95
# The slope of a row's log weight on its agreement.
STEEPNESS = 2.5
MAX_AGREEMENT = 3.0
# The signs of the two contrasts are compared where |w| is above this.
NOTABLE = 2.0
# In standard errors, for the signs to agree or disagree.
MIN_SCORE = 2.0
# The related contrasts set the weights alone once this share of those signs agree.
FULL_AGREEMENT = 0.65
# This share of the fixed weights is spread evenly.
EVEN_SHARE = 0.1
# Noise alone gives a strength to this share of the rows.
BY_CHANCE = 1e-4

# Enough to give the slope a standard error of about 0.004.
FITTED_ROWS = 100_000


@dataclass(frozen=True)
class Borrowed:
    """If no covariate was made, the hypotheses are those of the run without related contrasts."""

    hypotheses: Hypotheses
    step: Borrowing | None = None
    warnings: tuple[Notice, ...] = ()


class UnsoundError(Exception):
    """Why a related contrast is left unused, and the remedy."""


@dataclass(frozen=True)
class TestedContrast:
    hypotheses: Hypotheses
    p: Floats  # of the test for any effect
    z: Floats  # its size, if there are no signs
    sign: Ints  # never 0
    draws: Floats  # uniform numbers that do not follow the row order

    @classmethod
    def of(cls, h: Hypotheses) -> "TestedContrast":
        p = printed_p(h.for_any_effect)
        draws = to_fraction(hash_rows([p, h.related[0].z_scores], np.arange(len(p))))
        # A visible 0 would give away a large p, so its sign is drawn at random.
        coins = np.where(draws * 2**20 % 1 < 0.5, np.int8(-1), np.int8(1))
        sign = np.ones_like(coins) if h.directions is None else h.directions
        sign = np.where(sign == 0, coins, sign)
        return cls(h, p, signed_z(p, sign), sign, draws)

    def agreement(self, w: Floats) -> Floats:
        """How far w points to an effect that the null denies, or else 0.

        A slope that is too large makes null p-values too large where w agrees with z, and too
        small where it does not. So the rows that disagree are not told apart.
        """
        null = self.hypotheses.null
        if null.kind == "interval":
            return np.abs(w)
        side = -1 if null.alternative == "less" else 1
        return np.maximum((self.sign if null.kind == "point" else side) * w, 0)

    def weights(self, w: Floats, is_signed: bool = True) -> Floats:
        """f(a) = exp(2.5 min(a, 3)) of each row's agreement a, over the mean of f under random sign
        flips of z. A row with no w has the weight 1."""

        def f(values: Floats) -> Floats:
            agreement = self.agreement(values) if is_signed else np.abs(values)
            return np.exp(STEEPNESS * np.minimum(agreement, MAX_AGREEMENT))

        own = f(w)
        under_flips = (own + f(-w)) / 2 if self.hypotheses.null.kind == "point" else own
        return np.nan_to_num(own / np.nanmean(under_flips, dtype=np.float64).round(6), nan=1)

    def sample(self, x: Floats, size: int) -> Ints:
        """A sample of the rows that have an x."""
        rows = np.flatnonzero(~np.isnan(x))
        return rows[self.draws[rows] * len(rows) < size]

    def noise_of(self, x: Floats, slope: float | None = None) -> Noise | None:
        rows = self.sample(x, FITTED_ROWS)
        return fit_noise(self.z[rows], x[rows], slope)

    def slope_by_design(self, x: Floats) -> float | None:
        """c'd, for the two contrasts' weights c and d on the samples, which have the length 1. None
        unless the matrix reproduces both."""
        if self._on_samples is None or (theirs := self._weights_on_samples(x)) is None:
            return None
        return float(self._on_samples @ theirs)

    @cached_property
    def _on_samples(self) -> Floats | None:
        return self._weights_on_samples(self.z)

    def _weights_on_samples(self, z: Floats) -> Floats | None:
        h = self.hypotheses
        if h.samples is None or h.matrix_rows is None:
            return None
        try:
            return contrast_in(z, np.where(np.isnan(z), -1, h.matrix_rows), h.samples)[0].weights
        except UnusableDataError:
            return None


@dataclass(frozen=True)
class SoundContrast:
    contrast: RelatedContrast
    source: CorrelationSource
    noise: Noise | None = None  # None if there are no signs, and so no shared noise
    score: float = 0.0  # of its agreement; negative if its effects are opposite, and 0 if by chance
    overruled: float | None = None

    def w(self, tested: TestedContrast) -> Floats:
        if self.noise is None:
            return self.contrast.z_scores
        return self.noise.residuals(tested.z, self.contrast.aligned)


def borrow(h: Hypotheses) -> Borrowed:
    if not h.related:
        return Borrowed(h)
    h.check()
    tested, sound, warnings = TestedContrast.of(h), dict[str, SoundContrast](), []
    for contrast in h.related:
        try:
            sound[contrast.name] = _vetted(tested, contrast)
        except UnsoundError as error:
            message = f"The related contrast '{contrast.name}' was not used. {error}"
            warnings.append(Notice("related_unused", message))

    signed = [one for one in sound.values() if one.noise]
    unsigned = [one for one in sound.values() if not one.noise]
    agreeing = [one for one in signed if one.score]
    made, agreement, mirrored = list[tuple[Covariate, list[SoundContrast]]](), None, None
    if agreeing:
        w = _mean_w(tested, agreeing)
        trust = _trust(tested, w)
        agreement, mirrored = (
            Agreement(
                Covariate(AGREEMENT, tested.agreement(v)), 1 + trust * (tested.weights(v) - 1)
            )
            for v in (w, -w)
        )
        if any(one.noise and one.noise.correlation for one in agreeing):
            mirrored = None  # What is left of the shared noise makes null signs agree too often.
        made.append((agreement.covariate, agreeing))
    if signed:
        made.append(
            (Covariate(STRENGTH, _strength(tested, agreeing or signed)), agreeing or signed)
        )
    if unsigned:
        made.append((Covariate(MEAN_SQUARE, _mean_square(unsigned)), unsigned))
    made = [(covariate, sources) for covariate, sources in made if not is_constant(covariate)]

    def contribution(contrast: RelatedContrast) -> Contribution:
        one, n_matched = sound.get(contrast.name), np.count_nonzero(~np.isnan(contrast.z_scores))
        if one is None:
            return Contribution(contrast.name, int(n_matched))
        fed = (c.name for c, sources in made if any(source is one for source in sources))
        correlation = round(one.noise.correlation, 3) if one.noise else None
        return Contribution(
            contrast.name, int(n_matched), correlation, one.source, tuple(fed), one.overruled
        )

    covariates = tuple(replace(covariate, is_borrowed=True) for covariate, _ in made)
    # Shared noise that lines up with another contrast's effects would show as agreement.
    global_p = _global_p(tested, list(sound.values())) if agreeing or unsigned else None
    step = Borrowing(tuple(map(contribution, h.related)), covariates, agreement, mirrored, global_p)
    h = replace(h, covariates=h.covariates + covariates, related=h.related * bool(covariates))
    return Borrowed(h, step, tuple(warnings))


def _vetted(tested: TestedContrast, contrast: RelatedContrast) -> SoundContrast:
    """Raises unless the contrast's noise is known, or can be told, and its rows were not picked."""
    h, is_matched = tested.hypotheses, ~np.isnan(contrast.z_scores)
    if contrast.fault:
        raise UnsoundError(contrast.fault)
    if np.count_nonzero(is_matched) < MIN_PAIRS:
        raise UnsoundError(f"It has under {MIN_PAIRS} of the tested rows. Give all its rows.")
    if shared_noise.follows_outcome(is_matched, tested.p):
        raise UnsoundError(
            "Its rows seem to have been picked by the tested results, which it would give away. "
            "Give a contrast that measured the promising rows and the others alike."
        )
    x, stated = contrast.aligned, contrast.overlap
    if not contrast.is_signed or h.directions is None:
        if stated != 0:
            raise UnsoundError(
                "Shared noise cannot be regressed out without the signs of both contrasts. Give "
                "both their signed effects, and for variants their alleles; or, only if the two "
                "have no sample in common, --overlap none."
            )
        if h.origin.dependence != "shared noise":
            _check_squares(tested, contrast.z_scores, None)
        return SoundContrast(contrast, "stated")

    estimate = tested.noise_of(x)
    source: CorrelationSource = "stated"
    slope, overruled = stated, None
    if stated is None:
        slope, source = tested.slope_by_design(x), "design"
    elif estimate:
        rows = tested.sample(x, FITTED_ROWS)
        pairs = rows, tested.z[rows], x[rows]
        if proven := shared_noise.proven_correlation(h, *pairs, estimate, stated):
            slope, source, overruled = proven, "estimated", stated
    if slope is None:
        noise, source = estimate, "estimated"
    else:
        noise = Noise.known(slope)
    if noise is None or abs(noise.correlation) > MAX_CORRELATION or _is_copy(tested.z, x):
        raise UnsoundError(
            "It follows the tested one too closely, or has too many equal values, for its noise to "
            "be told from its effects. Check that it is another contrast."
        )
    if stated is not None and overruled is None and estimate:
        _check_statement(tested, x, stated, estimate)
    score = _agreement_score(tested, x, noise)
    if h.origin.dependence == "linkage":
        _check_squares(tested, noise.residuals(tested.z, x), tested.sign)
    return SoundContrast(contrast, source, noise, score, overruled)


def _is_copy(z: Floats, x: Floats) -> bool:
    """Two contrasts with noise of their own differ by a tenth or more in most rows."""
    return bool(np.nanmedian(np.abs(np.abs(z) - np.abs(x))) < 0.1)


def _check_statement(tested: TestedContrast, x: Floats, stated: float, estimate: Noise) -> None:
    """Where tests are correlated, one study's correlation strays far from the design's, so only its
    sign is checked. Elsewhere the null rows may pin it down."""
    found = f"The z-scores are correlated by {estimate.correlation:.2f}, not the stated {stated:g}."
    if estimate.correlation * np.sign(stated) < -shared_noise.NOTABLE_RHO:
        raise UnsoundError(
            f"{found} Check whether it compares its groups the other way round, which changes "
            "the sign of --overlap."
        )
    if (h := tested.hypotheses).origin.dependence != "shared noise":
        rows = tested.sample(x, FITTED_ROWS)
        if shared_noise.contradicts(h, rows, tested.z[rows], x[rows], stated):
            raise UnsoundError(f"{found} Check which samples the two share, and --overlap.")


def _check_squares(tested: TestedContrast, w: Floats, sign: Ints | None) -> None:
    """Noise that is left in w correlates the squares. With signs, it must do so both where they
    agree and where they do not, since shared effects do only one."""
    rows = tested.sample(w, shared_noise.COMPARED_ROWS)
    agrees: Bools = np.ones(len(rows), bool) if sign is None else sign[rows] * w[rows] > 0
    parts = [rows] if sign is None else [rows[agrees], rows[~agrees]]
    found = (
        shared_noise.by_squares(
            tested.hypotheses, some, tested.p[some], nulls.p_value("point", w[some].astype(float))
        )
        for some in parts
    )
    if rho := min(found):
        cause = "Check which samples the two share, and give their signed effects"
        if sign is not None:
            cause = "Its signs may refer to other alleles. Check both tables' alleles"
        raise UnsoundError(
            f"It shares noise that could not be regressed out (r = {rho:.2f}). {cause}."
        )


def _agreement_score(tested: TestedContrast, x: Floats, noise: Noise) -> float:
    """A sign test on the rows where w stands out. It counts only if x itself passes too, since
    effects in the tested contrast alone also show in w."""
    score = _sign_test(tested, noise.residuals(tested.z, x))
    as_given = np.sign(score) * _sign_test(tested, x - noise.centre)
    return score if min(abs(score), as_given) > MIN_SCORE else 0.0


def _sign_test(tested: TestedContrast, values: Floats) -> float:
    """sum t / sqrt(sum t^2)."""
    terms = _votes(tested, values)
    return round(float(terms.sum() / np.sqrt(terms @ terms + 1e-12)), 2)


def _votes(tested: TestedContrast, values: Floats) -> Floats:
    """t = sign(z) sign(v) (|v| - NOTABLE), where the last is kept within 0 and NOTABLE."""
    sizes = np.clip(np.abs(values) - NOTABLE, 0, NOTABLE)
    return np.nan_to_num(tested.sign * np.sign(values) * sizes)


def _trust(tested: TestedContrast, w: Floats) -> float:
    """The share of the weight that follows w. It rises from 0, where half of the votes agree."""
    votes = _votes(tested, w)
    lead = votes.sum() / max(np.abs(votes).sum(), 1e-12)
    return round(float(np.clip(lead / (2 * FULL_AGREEMENT - 1), 0, 1)), 3)


def _mean_w(tested: TestedContrast, agreeing: list[SoundContrast]) -> Floats:
    """Each contrast is weighted by its score, and a missing value counts as 0."""
    total, is_present = np.zeros(len(tested.z)), np.zeros(len(tested.z), bool)
    for one in agreeing:
        w = one.w(tested)
        total += one.score * np.nan_to_num(w)
        is_present |= ~np.isnan(w)
    mean = np.where(is_present, total / np.linalg.norm([one.score for one in agreeing]), np.nan)
    # The contrasts may share noise with each other, which widens their mean. Effects also stand out
    # more in it than in any one of them, and so bias an estimated slope less.
    is_known = all(one.source != "estimated" for one in agreeing)
    common = tested.noise_of(mean, 0.0 if is_known else None) if agreeing[1:] else None
    return common.residuals(tested.z, mean) if common else mean


def _strength(tested: TestedContrast, signed: list[SoundContrast]) -> Floats:
    """The largest |w| that noise would hardly reach, whatever its sign; or else 0. Where the
    alleles are unclear, it is the smaller for the two signs that x could have."""
    largest = np.zeros(len(tested.z))
    for one in signed:
        assert one.noise
        x = one.contrast.z_scores
        size, flipped = (np.abs(one.noise.residuals(tested.z, side * x)) for side in (1, -1))
        size = np.where(np.isnan(one.contrast.aligned), np.minimum(size, flipped), size)
        largest = np.fmax(largest, size * (np.abs(x) > NOTABLE))
    return largest * (largest > -ndtri(BY_CHANCE / 2 / len(signed)))


def _mean_square(unsigned: list[SoundContrast]) -> Floats:
    total = sum(np.nan_to_num(one.contrast.z_scores) ** 2 for one in unsigned)
    with np.errstate(invalid="ignore"):
        return np.divide(total, sum(~np.isnan(one.contrast.z_scores) for one in unsigned))


def _global_p(tested: TestedContrast, sound: list[SoundContrast]) -> float:
    """Simes's weighted p-value for the whole tested contrast, the least n (p / v)_(i) / i. The
    weights v follow the related contrasts as they were given, so nothing in them is
    learned from the p-values that they judge.

    In any one study, shared noise is more or less correlated than the design says. So unless the
    samples are known to be separate, the test must pass without the weights too.
    """
    p = printed_p(tested.hypotheses)
    fixed = sum(tested.weights(one.w(tested), one.noise is not None) for one in sound) / len(sound)
    weighted = float(bh.adjust(p / (EVEN_SHARE + (1 - EVEN_SHARE) * fixed)).min())
    if any(one.noise and one.noise.correlation for one in sound):
        return max(weighted, float(bh.adjust(p).min()))
    return weighted
