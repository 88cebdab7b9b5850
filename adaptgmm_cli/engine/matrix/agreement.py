"""Fits the design to the matrix, finds the contrast that the table tested, and refuses samples or
a design that do not give it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, ndtri, polygamma, stdtr

from ..arrays import Bools, Floats
from ..inputs import Samples
from ..notices import Notice, UnusableDataError

_RIDGE = 1e-8  # keeps a row with many missing values solvable
_CHUNK_CELLS = 2_000_000

# Set by hand on benchmarks.expression; see also benchmarks.constants.
TREND_DEGREE = 2  # The prior variance follows a polynomial of this degree in expression.
# The variance of the true log variances. It caps the prior's df at 100.
MIN_SPREAD = 0.02

# Set by hand; checked by benchmarks.expression, which bounds the share of refusals.
MIN_DF = 3
MIN_MATCHED_ROWS = 200
MAX_INFORMATIVE_ROWS = 5000
MAX_Z = 4.0  # Beyond this, programs differ much in how they turn evidence into a p-value.
MAX_UNEXPLAINED = 0.25  # as a share of the variance of z
MAX_OUTSIDE_DESIGN = 0.03  # the further share that weights outside the design may explain
MIN_WEIGHT = 0.25  # of a tested sample, relative to the heavier ones
# The table's z-scores must be between these multiples of the matrix's. A fit with a random effect
# has the larger ones, and the matrix's own test then errs on the safe side.
RATIOS = (0.75, 1.5)
# Set by hand; checked by benchmarks.expression.
MAX_LOG = 64.0  # No log2 of a measurement is above this.


@dataclass(frozen=True)
class Spaces:
    """Orthonormal columns, one entry for each sample."""

    fitted: Floats  # what the design explains, the intercept included
    residual: Floats

    @classmethod
    def of(cls, terms: Iterable[Floats], n_samples: int) -> "Spaces":
        from scipy.linalg import null_space  # slow to import, and most runs have no matrix

        residual = null_space(np.column_stack([np.ones(n_samples), *terms]).T, rcond=1e-9)
        return cls(null_space(residual.T) if residual.size else np.eye(n_samples), residual)

    @property
    def df(self) -> int:
        return self.residual.shape[1]


@dataclass(frozen=True)
class Fit:
    spaces: Spaces
    centred: Floats  # (rows, samples), less each row's mean. A missing value holds its fitted one
    missing: Bools

    @classmethod
    def of(cls, logs: Floats, spaces: Spaces) -> "Fit":
        missing = ~np.isfinite(logs)
        centred = np.where(missing, 0.0, logs)
        centred -= (centred.sum(axis=1) / (~missing).sum(axis=1))[:, None]
        centred[missing] = 0
        fit, basis = cls(spaces, centred, missing), spaces.fitted
        for rows, inverses in fit._incomplete():
            fitted = (inverses @ (centred[rows] @ basis)[:, :, None])[:, :, 0] @ basis.T
            centred[rows] = np.where(missing[rows], fitted, centred[rows])
        return fit

    @property
    def residuals(self) -> Floats:
        """Shape (rows, df)."""
        return self.centred @ self.spaces.residual

    @property
    def df(self) -> Floats:
        """Too low where all of a category is missing, which errs on the safe side."""
        return (self.spaces.df - self.missing.sum(axis=1)).astype(np.float64)

    def inflation(self, contrast: Floats) -> Floats:
        """The variance of a contrast of length 1, over that in a complete row."""
        inflation, within = np.ones(len(self.centred)), contrast @ self.spaces.fitted
        for rows, inverses in self._incomplete():
            inflation[rows] = inverses @ within @ within
        return inflation

    def _incomplete(self) -> Iterable[tuple[np.ndarray, Floats]]:
        """Batches of rows with a missing value, and the inverse of X'X on each one's samples."""
        basis = self.spaces.fitted
        rows = np.flatnonzero(self.missing.any(axis=1))
        step = max(_CHUNK_CELLS // basis.size, 1)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            gram = (basis.T * ~self.missing[some][:, None, :]) @ basis
            yield some, np.linalg.inv(gram + _RIDGE * np.eye(basis.shape[1]))


@dataclass(frozen=True)
class Variances:
    values: Floats
    df: Floats


def moderate(squares: Floats, df: Floats) -> Variances:
    """(d0 s0^2 + SS) / (d0 + d), from each row's sum of squares SS on d degrees of freedom (Smyth
    2004). The prior's s0^2 follows a trend over the rows, which are in order of expression, and its
    d0 matches the variance of the log variances about that trend."""
    from scipy.optimize import brentq

    variances = squares / df
    floored = np.maximum(variances, 1e-3 * np.median(variances[variances > 0]))
    halves, half_of = np.unique(df / 2, return_inverse=True)
    logs = np.log(floored) - (digamma(halves) - np.log(halves))[half_of]
    powers = np.vander(np.linspace(-1, 1, len(logs)), TREND_DEGREE + 1)
    trend = powers @ np.linalg.solve(powers.T @ powers, powers.T @ logs)
    spread = max((logs - trend).var() - polygamma(1, halves)[half_of].mean(), MIN_SPREAD)
    half = brentq(lambda x: polygamma(1, x) - spread, 1e-3, 1e3, rtol=1e-6)
    prior = np.exp(trend + digamma(half) - np.log(half))
    return Variances((2 * half * prior + squares) / (2 * half + df), 2 * half + df)


def to_z(t: Floats, df: Floats) -> Floats:
    return -np.sign(t) * ndtri(np.maximum(stdtr(df, -np.abs(t)), 1e-300))


@dataclass(frozen=True)
class Contrast:
    weights: Floats  # of the samples; its length is 1
    offset: float  # what the table's own scaling of the samples adds to every row
    term: str  # the design's column that it compares
    correlation: float  # of its z with the table's


@dataclass(frozen=True)
class _Reproduction:
    weights: Floats
    offset: float
    ratio: float
    unexplained: float
    free_weights: Floats  # if the samples' weights need not follow the design
    free_unexplained: float


def find_contrast(z: Floats, logs: Floats, samples: Samples) -> Contrast:
    """`z` is the table's, and `logs` the matrix's rows in the same order, that of expression."""
    design, n = samples.design, len(samples.names)
    spaces = Spaces.of(design.values(), n)
    _check_size(spaces, len(z))
    rows = _informative_rows(z, logs, samples.from_counts, spaces.df)
    _check_size(spaces, 4 * len(rows))
    z, logs = z[rows], logs[rows]
    match = _match(z, logs, spaces)
    if fault := _fault(match, samples):
        raise UnusableDataError(fault)

    def needs(term: str) -> float:
        without = Spaces.of((v for name, v in design.items() if name != term), n)
        return float(np.linalg.norm(match.weights @ without.residual))

    correlation = float(np.sqrt(1 - match.unexplained))
    return Contrast(match.weights, match.offset, max(design, key=needs), correlation)


def have_weight(z: Floats, logs: Floats, samples: Samples) -> Bools:
    """For each sample, whether it counts in z when the weights need not follow the design."""
    spaces = Spaces.of(samples.design.values(), len(samples.names))
    if not spaces.df or len(z) < MIN_MATCHED_ROWS:
        return np.ones(len(samples.names), bool)
    rows = _informative_rows(z, logs, samples.from_counts, spaces.df)
    if 4 * len(rows) < MIN_MATCHED_ROWS:
        return np.ones(len(samples.names), bool)
    sizes = np.abs(_match(z[rows], logs[rows], spaces).free_weights)
    return sizes > MIN_WEIGHT * np.quantile(sizes, 0.9)


def _check_size(spaces: Spaces, n_rows: int) -> None:
    if spaces.df < MIN_DF:
        message = (
            f"{len(spaces.fitted)} samples and this design leave {spaces.df} residual degrees of "
            f"freedom, and the shared noise cannot be estimated with under {MIN_DF}. Leave out "
            "--matrix."
        )
        raise UnusableDataError(Notice("few_samples", message))
    if n_rows < MIN_MATCHED_ROWS:
        message = (
            f"Too few of the tested rows have usable values in the matrix to estimate the shared "
            f"noise, which takes about {MIN_MATCHED_ROWS}. Leave out --matrix."
        )
        raise UnusableDataError(Notice("matrix_mismatch", message))


def _informative_rows(z: Floats, logs: Floats, from_counts: bool, df: int) -> np.ndarray:
    """Those on which any program should agree with least squares."""
    gaps = np.isnan(logs).sum(axis=1)
    is_informative = (gaps <= min(np.quantile(gaps, 0.25), df - 1)) & (np.nanstd(logs, axis=1) > 0)
    if from_counts and len(z) > 2 * MIN_MATCHED_ROWS:
        is_informative[: len(z) // 3] = False
    rows = np.flatnonzero(is_informative)
    size = np.abs(z[rows])
    rows = rows[size <= max(MAX_Z, np.median(size))] if len(rows) else rows
    return rows[:: 1 + len(rows) // MAX_INFORMATIVE_ROWS]


def _match(z: Floats, logs: Floats, spaces: Spaces) -> _Reproduction:
    fit = Fit.of(logs, spaces)
    variances = moderate((fit.residuals**2).sum(axis=1), np.maximum(fit.df, 1))
    sd = np.sqrt(variances.values)

    def regress(basis: Floats) -> tuple[Floats, float, Floats]:
        columns = np.column_stack([fit.centred @ basis, np.ones(len(z))]) / sd[:, None]
        # Weighted, so that a row on which the two differ wildly does not decide.
        weights = np.ones(len(z))
        for _ in range(3):
            gram = (columns.T * weights) @ columns
            solution = np.linalg.lstsq(gram, columns.T @ (weights * z), rcond=1e-12)[0]
            errors = z - columns @ solution
            weights = 1 / (1 + errors**2 / (9 * np.median(errors**2) + 1e-12))
        samples = basis @ solution[:-1]
        samples -= samples.mean()
        length = np.linalg.norm(samples) + 1e-300
        ours = to_z(columns @ solution / length, variances.df)
        return samples / length, float(solution[-1] / length), ours

    def unexplained(ours: Floats) -> float:
        return float(1 - (z @ ours) ** 2 / ((z @ z) * (ours @ ours) + 1e-300))

    weights, offset, ours = regress(spaces.fitted)
    free_weights, _, free = regress(np.eye(logs.shape[1]))
    ratio = float(np.abs(z).sum() / (np.abs(ours).sum() + 1e-300))
    return _Reproduction(weights, offset, ratio, unexplained(ours), free_weights, unexplained(free))


def _written(design: dict[str, Floats]) -> str:
    return f"'~ {' + '.join(design)}'" if ":" in "".join(design) else ",".join(design)


def _fault(match: _Reproduction, samples: Samples) -> Notice | None:
    design = _written(samples.design)
    outside = match.unexplained - match.free_unexplained
    if outside > MAX_OUTSIDE_DESIGN and match.free_unexplained < 2 * MAX_UNEXPLAINED:
        misfit = np.abs(match.free_weights - match.weights * (match.weights @ match.free_weights))
        worst = [samples.names[j] for j in np.argsort(-misfit) if misfit[j] > 0.6 * misfit.max()]
        message = (
            f"The table compares the samples in another way than the design {design} allows "
            f"({_r(match.unexplained)}), most of all {', '.join(worst[:4])}. Check their rows in "
            "the sample sheet, that the test used just these samples, and that --design names "
            "every term that it compared or adjusted for. If all that is so, leave out --matrix."
        )
        return Notice("design_mismatch", message)
    if match.unexplained > MAX_UNEXPLAINED:
        message = (
            f"The matrix does not reproduce the table's effects: with the design {design}, their "
            f"z-scores agree with {_r(match.unexplained)}. Give the values that were tested, and "
            "check the sample sheet and --design; or leave out --matrix."
        )
        return Notice("matrix_mismatch", message)
    if not RATIOS[0] < match.ratio < RATIOS[1]:
        cause = (
            "the test adjusted for something that the design lacks, such as a batch or pairing"
            if match.ratio > 1
            else "the test left out one of these columns, or had a threshold on the effect"
        )
        message = (
            f"The table's z-scores are {match.ratio:.2f} times those of the design {design}, as "
            f"when {cause}. Give --design the test's own columns, or leave out --matrix."
        )
        return Notice("design_mismatch", message)
    return None


def _r(unexplained: float) -> str:
    return f"r = {np.sqrt(max(1 - unexplained, 0)):.3f}"


def are_counts(values: Floats) -> bool:
    """Or anything else that still needs its logarithm taken, such as intensities."""
    present = values[np.isfinite(values)]
    if not len(present) or present.min() < 0:
        return False
    return bool(present.max() > MAX_LOG or (present == np.round(present)).all())


def log_counts(counts: Floats) -> Floats:
    """log2, after scaling each sample by its median ratio to the others (Anders and Huber 2010).

    Sparse counts have too few rows without a zero for that, and are scaled by their totals.
    Among intensities, which never come near 0, a 0 is a missing value.
    """
    if np.min(counts, where=counts > 0, initial=np.inf) > MAX_LOG:
        counts = np.where(counts > 0, counts, np.nan)
    full = np.log2(counts[(counts > 0).all(axis=1)])
    if len(full) >= 50:
        depths = np.median(full - full.mean(axis=1, keepdims=True), axis=0)
    else:
        depths = np.log2(np.nansum(counts, axis=0) + 1)
    return np.log2(counts / 2 ** (depths - depths.mean()) + 0.5)
