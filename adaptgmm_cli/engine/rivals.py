"""Storey's and Boca and Leek's q-values, for `adaptgmm compare`. Neither has a finite-sample
guarantee in this form."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq

from . import bh
from .adapt.classifiers import Logit
from .adapt.em import Design
from .arrays import Floats
from .arrays.chunked import by_chunks
from .arrays.sampling import simple_sample
from .covariates import Levels

LAMBDAS = np.arange(1, 20) / 20  # as in R's qvalue and swfdr
FITTED_ROWS = 200_000


def storey_pi0(p: Floats) -> float:
    """The share of nulls, as R's qvalue estimates it by default (Storey and Tibshirani 2003):
    the share of p >= lambda over 1 - lambda, smoothed over lambda and read at the last.

    Where that estimate is not positive, as in a short table, it is 1.
    """
    pi0 = float(_smoother() @ [np.mean(p >= cut) / (1 - cut) for cut in LAMBDAS])
    return min(pi0, 1.0) if pi0 > 0 else 1.0


def storey(p: Floats) -> Floats:
    return storey_pi0(p) * bh.adjust(p)


def boca_leek(p: Floats, covariates: Sequence[Levels]) -> Floats:
    """The share of nulls at each x, by logistic regression of p >= lambda, times BH's q
    (Boca and Leek 2018)."""
    design = Design(covariates, range(len(covariates)), df=3)
    rows = simple_sample(p, FITTED_ROWS)
    features = design.matrix([levels.codes[rows] for levels in covariates], len(rows))
    fits = [Logit() for _ in LAMBDAS]
    for fit, cut in zip(fits, LAMBDAS, strict=True):
        counts = np.stack([p[rows] >= cut, p[rows] < cut]).astype(np.float32)
        for _ in range(15):
            fit.update(features, counts)

    def pi0(chunk: slice) -> Floats:
        some = design.matrix([c.codes[chunk] for c in covariates], chunk.stop - chunk.start)
        shares = np.exp([fit.log_proba(some)[0] for fit in fits]) / (1 - LAMBDAS[:, None])
        return np.clip(_smoother() @ shares, 0, 1)

    return by_chunks(pi0, len(p), np.float64) * bh.adjust(p)


@cache
def _smoother() -> Floats:
    """Weights that give the value, at the last lambda, of a smoothing spline with 3 df."""

    def hat(log_penalty: float) -> Floats:
        columns = np.eye(len(LAMBDAS))
        splines = (make_smoothing_spline(LAMBDAS, y, lam=np.exp(log_penalty)) for y in columns)
        return np.column_stack([spline(LAMBDAS) for spline in splines])

    return hat(brentq(lambda log_penalty: np.trace(hat(log_penalty)) - 3, -8, 2, xtol=1e-6))[-1]
