"""Score tests on masked data: which covariates matter, and whether rows move together."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from ..arrays import Floats
from ..covariates import Levels
from .batches import Batch
from .em import DensityModel
from .features import Design

# Source: set by hand; checked by benchmarks.calibrate, on many-noise, and benchmarks.constants.
LEVEL = 0.005
MAX_COLUMNS = 150
FEWEST_VALUES = 60  # with fewer, what rows of one value share may well be a real effect
PLAIN_DISPERSION = 1.5


def screen(covariates: Sequence[Levels], rows: Batch, signal: Floats) -> tuple[int, ...]:
    """The covariates that go with `signal`, each row's posterior strength, as far as they fit
    into the design. Each gets Rao's score test U' V^-1 U on its spline columns, with the robust
    variance V = sum u_i u_i'."""
    residuals = rows.weights * (signal - rows.total(signal) / rows.weights.sum())
    tests = []
    for j in range(len(covariates)):
        scores = Design(covariates, (j,), df=3).matrix(rows.codes, len(rows)) * residuals
        total = scores.sum(axis=1, dtype=np.float64)
        variance = scores @ scores.T + 1e-6 * np.eye(len(scores))
        statistic = float(total @ np.linalg.lstsq(variance, total)[0])
        tests.append((len(scores) - statistic, chdtrc(len(scores), statistic), len(scores), j))
    kept, columns = [], 0
    for _, p, width, j in sorted(tests):
        if p < LEVEL and columns + width <= MAX_COLUMNS:
            kept.append(j)
            columns += width
    return tuple(sorted(kept))


def dispersion(
    covariates: Sequence[Levels], rows: Batch, model: DensityModel, counts: Floats
) -> float:
    """The overdispersion sum_v (sum of r at value v)^2 / sum r^2 of the class residuals r, for the
    covariate and class where it is largest. It is about 1 for independent rows, and taken to be 1
    unless it is plainly more."""
    prior = np.exp(model.classifier.log_proba(model.features(rows)))
    ratios = [1.0]
    for j in model.design.chosen:
        if not covariates[j].categorical and len(covariates[j].shares) > FEWEST_VALUES:
            for residuals in counts - prior * rows.weights:
                sums = np.bincount(rows.codes[j], residuals)
                ratios.append(sums @ sums / (residuals @ residuals + 1e-12))
    return float(max(ratios)) if max(ratios) > PLAIN_DISPERSION else 1.0
