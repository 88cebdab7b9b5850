"""From a table's z-scores and its samples to z-scores without the shared noise.

Whatever moves many rows together shows both in the contrast and in the residuals. So the contrast
is regressed on the residuals, across rows, as in RUV-4 (Gagnon-Bartsch, Jacob and Speed 2013) and
CATE (Wang, Zhao, Hastie and Owen 2017). No number of factors is chosen: every residual direction
takes part, and is weighted by how far it moves the rows.

Nothing here is proved: docs/method.md has the method, and docs/validation.md its simulations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import nulls
from ..arrays import Bools, Floats, Ints
from ..inputs import Samples
from ..steps import Denoising
from .agreement import Contrast, Fit, Spaces, Variances, find_contrast, have_weight, moderate, to_z

# Set by hand on benchmarks.expression; see also benchmarks.constants.
TAIL_FACTOR = 1.25  # The errors' tails allow for this multiple of the variance of their log scale.
ROWS_PER_DIRECTION = 15  # needed to fit each direction of the noise
WHITENING_STEPS = 3
EM_STEPS = 20
PSEUDO_CONTRASTS = 1000  # random ones, which give the least width of the errors
# A row is null, or has an effect from one of two wider distributions.
WIDTHS = np.array([1.0, 3, 9])
FIRST_SHARES = np.array([0.8, 0.15, 0.05])  # EM starts with these shares of the three.

# A row must stand out both with all the predicted noise subtracted and with this share of it, since
# an error in the prediction can make a null row stand out.
# Chosen on benchmarks.expression, on its training cohorts; see also benchmarks.constants.
PARTIAL_SHARE = 0.65
STRATUM_ROWS = 1500
MAX_STRATA = 6
MAX_INFLATION = 10.0  # If missing values raise a row's variance more, a group is all missing.

# Chosen on benchmarks.expression, on its training cohorts.
# The matrix makes no shorter list, since a few outliers stand out from any noise model.
SHORTEST_LIST = 10
# The table's own list has spent most of alpha, so the additions get this share of it.
ALPHA_SHARE = 0.2


@dataclass(frozen=True)
class SharedNoise:
    """A null row's contrast is about `predicted + sqrt(variances)` times a t."""

    predicted: Floats
    slopes: Floats  # on the residuals' coordinates
    variances: Variances


def fit_shared_noise(contrast: Floats, residuals: Floats, df: Floats) -> SharedNoise:
    """Rows are in order of expression."""
    sizes, axes, variances = _whiten(residuals, df)
    k = min(len(sizes), len(contrast) // ROWS_PER_DIRECTION)
    sd = np.sqrt(variances.values)
    # The last column lets the nulls' centre move, as it does when samples are scaled imperfectly.
    columns = np.column_stack([residuals @ axes[:, -k:], np.ones(len(sd))]) / sd[:, None]
    floor, log_sd = _least_width(sizes)
    # The errors' scale varies among sets of rows, by about `log_sd`. That adds to 1 / df.
    df = 1 / (1 / variances.df + TAIL_FACTOR * log_sd**2)
    coefficients, observed = _regress(contrast / sd, columns, df, floor)
    slopes = axes[:, -k:] @ coefficients[:-1]
    # There are two estimates of the errors' scale. That from the residuals tends to be too large,
    # and that from the regression too small, unless effects inflate it. Their geometric mean is
    # taken, but never more than the first.
    expected = floor * float(np.sqrt(1 + slopes @ slopes))
    width = np.sqrt(expected * min(observed, expected))
    left = Variances(width**2 * variances.values, df)
    return SharedNoise(columns @ coefficients * sd, slopes, left)


def _whiten(residuals: Floats, df: Floats) -> tuple[Floats, Floats, Variances]:
    """The residuals' principal axes and their sizes, rising with mean 1, and each row's variance
    once all axes are made equally long. The two are fitted in turns, as in Tyler's estimator."""
    m, d = residuals.shape
    variances = moderate((residuals**2).sum(axis=1), df)
    for _ in range(WHITENING_STEPS):
        sizes, axes = np.linalg.eigh((residuals.T / variances.values) @ residuals)
        if (surplus := d - m // ROWS_PER_DIRECTION) > 0:  # too few rows to tell these apart
            sizes[:surplus] = sizes[:surplus].mean()
        sizes = np.maximum(sizes / sizes.mean(), 1e-3)
        variances = moderate((residuals @ axes) ** 2 @ (1 / sizes), df)
    return sizes, axes, variances


def _least_width(sizes: Floats) -> tuple[float, float]:
    """The scale of the regression's errors over the length of its coefficients, were the contrast a
    random direction g among the residuals: sqrt(sum g^2 / s / sum g^2 / s^2), for axes of sizes s.
    Returns its geometric mean over such directions, and the s.d. of its logarithm."""
    squares = np.random.default_rng(0).standard_normal((PSEUDO_CONTRASTS, len(sizes))) ** 2
    logs = 0.5 * np.log((squares @ sizes**-1.0) / (squares @ sizes**-2.0))
    return float(np.exp(logs.mean())), float(logs.std())


def _regress(y: Floats, columns: Floats, df: Floats, width: float) -> tuple[Floats, float]:
    """EM for errors from a mixture of t distributions, so that rows with an effect hardly count.

    Returns the coefficients, and the narrowest component's width.
    """
    coefficients, shares = np.zeros(columns.shape[1]), FIRST_SHARES
    errors, scales = y, WIDTHS[:, None]
    for _ in range(EM_STEPS):
        stretch = 1 + (errors / (width * scales)) ** 2 / df
        log_posterior = np.log(shares[:, None] / scales) - (df + 1) / 2 * np.log(stretch)
        posterior = np.exp(log_posterior - log_posterior.max(axis=0))
        posterior /= posterior.sum(axis=0)
        shares = posterior.mean(axis=1) + 1e-9
        weights = posterior * (1 + 1 / df) / (stretch * scales**2)
        weighted = columns.T * weights.sum(axis=0)
        coefficients = np.linalg.lstsq(weighted @ columns, weighted @ y)[0]
        errors = y - columns @ coefficients
        width = float(np.sqrt(weights[0] @ errors**2 / (posterior[0].sum() + 1e-9))) + 1e-9
    return coefficients, width


@dataclass(frozen=True)
class Denoised:
    own_p: Floats
    before: Floats  # the table's z
    after: Floats
    is_adjusted: Bools  # the other rows are too sparse in the matrix, or absent, and keep their z
    contrast: Contrast
    df: int  # of the residuals
    samples: Samples

    @cached_property
    def p(self) -> Floats:
        return np.where(self.is_adjusted, nulls.p_value("point", self.after), self.own_p)

    @property
    def n_adjusted(self) -> int:
        return int(np.count_nonzero(self.is_adjusted))


def contrast_in(z: Floats, matrix_rows: Ints, samples: Samples) -> tuple[Contrast, Ints]:
    """The contrast of the samples that gives these z-scores, and the rows that it was found on.
    `matrix_rows` gives each one's row in the matrix, or -1."""
    rows = _usable_rows(z, matrix_rows, samples)
    return find_contrast(z[rows], samples.logs[matrix_rows[rows]], samples), rows


def used_samples(z: Floats, matrix_rows: Ints, samples: Samples) -> Bools:
    """Those that have a part in these z-scores."""
    rows = _usable_rows(z, matrix_rows, samples)
    return have_weight(z[rows], samples.logs[matrix_rows[rows]], samples)


def _usable_rows(z: Floats, matrix_rows: Ints, samples: Samples) -> Ints:
    """Those that the matrix has enough of, in order of expression."""
    spaces = Spaces.of(samples.design.values(), len(samples.names))
    n_present = np.isfinite(samples.logs).sum(axis=1)
    usable = samples.is_measurable & (n_present > spaces.fitted.shape[1])
    usable &= np.fmax.reduce(samples.logs, axis=1) > np.fmin.reduce(samples.logs, axis=1)
    rows = np.flatnonzero(np.append(usable, False)[matrix_rows])
    return rows[np.lexsort((z[rows], samples.means[matrix_rows[rows]]))]


def remove_shared_noise(p: Floats, sign: Ints, matrix_rows: Ints, samples: Samples) -> Denoised:
    z = sign * nulls.statistic("point", p)
    spaces = Spaces.of(samples.design.values(), len(samples.names))
    contrast, rows = contrast_in(z, matrix_rows, samples)
    logs = samples.logs[matrix_rows[rows]]
    estimable = Fit.of(logs, spaces).inflation(contrast.weights) < MAX_INFLATION
    rows, logs = rows[estimable], logs[estimable]

    n_strata = len(rows) // max(STRATUM_ROWS, ROWS_PER_DIRECTION * spaces.df)
    strata = np.array_split(logs, int(np.clip(n_strata, 1, MAX_STRATA)))
    after, is_adjusted = z.copy(), np.zeros(len(z), bool)
    after[rows] = np.concatenate([_denoised_z(Fit.of(part, spaces), contrast) for part in strata])
    is_adjusted[rows] = True
    return Denoised(p, z, after, is_adjusted, contrast, spaces.df, samples)


def _denoised_z(fit: Fit, contrast: Contrast) -> Floats:
    """From t = (y - s n) / sqrt(k v + (1 - k) u), with k = (1 - s)^2. Here y is the contrast, n its
    predicted noise and s the share removed; v is the variance of y, and u that of y - n. Of the
    z-scores for two shares, the one nearer to 0 is taken, or 0 if their signs differ."""
    y = fit.centred @ contrast.weights + contrast.offset
    inflation = fit.inflation(contrast.weights)
    noisy = moderate((fit.residuals**2).sum(axis=1), fit.df)
    noise = fit_shared_noise(y, fit.residuals, fit.df)
    # A missing value hides its sample's noise from the contrast and from the prediction.
    hidden = inflation - 1 + fit.missing @ (fit.spaces.residual @ noise.slopes) ** 2
    left = noise.variances.values + hidden * noisy.values

    def z(share: float) -> Floats:
        kept = (1 - share) ** 2
        variance = kept * inflation * noisy.values + (1 - kept) * left
        df = share * noise.variances.df + (1 - share) * noisy.df
        return to_z((y - share * noise.predicted) / np.sqrt(variance), df)

    return np.median([z(1), z(PARTIAL_SHARE), np.zeros(len(y))], axis=0)


# Which rows the matrix adds to the list that the table alone gives.
#
# Real effects move the same sets of rows as noise does, and are partly subtracted with it. So the
# denoised statistic never takes a row off the list, and never puts one on it by itself.


@dataclass(frozen=True)
class Additions:
    denoised: Denoised
    rows: Ints
    qvalue: Floats  # of those rows

    @property
    def step(self) -> Denoising:
        denoised = self.denoised
        return Denoising(
            n_samples=len(denoised.samples.names),
            design=tuple(denoised.samples.design),
            residual_df=denoised.df,
            tested_term=denoised.contrast.term,
            correlation=round(denoised.contrast.correlation, 3),
            n_adjusted=denoised.n_adjusted,
            n_absent=len(denoised.own_p) - denoised.n_adjusted,
            n_added=len(self.rows),
            partial_share=PARTIAL_SHARE,
        )


def find_additions(denoised: Denoised, qvalue: Floats, alpha: float, barred_side: int) -> Additions:
    """`qvalue` is the table's. No row is added whose sign is `barred_side`.

    This is BH's step-up on the denoised p-values of the candidates: the first j are added for the
    largest j with m p_(j) <= ALPHA_SHARE alpha (R + j), where m rows were denoised and R are
    listed. The left side is the number of null rows that are expected to reach so far.
    """
    is_listed, sign = qvalue <= alpha, np.sign(denoised.before)
    is_candidate = denoised.is_adjusted & ~is_listed & (denoised.own_p <= alpha)
    is_candidate &= (np.sign(denoised.after) == sign) & (sign != barred_side)
    rows, n_listed = np.flatnonzero(is_candidate), np.count_nonzero(is_listed)
    p = denoised.p / ALPHA_SHARE
    rows = rows[np.argsort(p[rows], kind="stable")]
    steps = denoised.n_adjusted * p[rows] / (n_listed + np.arange(1, len(rows) + 1))
    steps[: max(SHORTEST_LIST - n_listed - 1, 0)] = np.inf
    steps = np.minimum.accumulate(steps[::-1])[::-1]
    rows = rows[steps <= alpha]
    return Additions(
        denoised,
        rows,
        np.maximum(_levels(p[rows], denoised, qvalue[is_listed]), denoised.own_p[rows]),
    )


def _levels(p: Floats, denoised: Denoised, qvalue: Floats) -> Floats:
    """For the j-th added row, the least t with m p_(k) <= t (R(t) + k) for some k >= j, where R(t)
    of the table's q-values are at most t. So the same step-up holds at every stricter level."""
    listed = np.append(0, np.sort(qvalue))
    counts = np.arange(len(listed))
    levels = [
        np.maximum(listed, denoised.n_adjusted * value / (counts + k))[
            max(SHORTEST_LIST - k, 0) :
        ].min(initial=1)
        for k, value in enumerate(p, 1)
    ]
    return np.minimum.accumulate(levels[::-1])[::-1]
