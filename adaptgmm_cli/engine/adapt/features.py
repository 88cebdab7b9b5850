"""Design matrices: natural cubic splines on ranks, one-hot categories, pairwise products."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints
from ..covariates import Levels


class Design:
    """Turns the chosen covariates' level codes into feature columns, without an intercept.

    Spline columns run from smooth to wiggly, and the j-th is scaled by j ** -decay, so that an
    equal ridge on all columns acts as a smoothing penalty. The first `pair_df` columns of every
    two numeric covariates are also multiplied.
    """

    def __init__(
        self,
        covariates: Sequence[Levels],
        chosen: Sequence[int] = (),
        df: int = 0,
        pair_df: int = 0,
        decay: float = 1.0,
    ) -> None:
        self.chosen = tuple(chosen)
        self._tables = [_level_features(covariates[j], df, decay) for j in chosen]
        starts = np.cumsum([0] + [len(table) for table in self._tables])
        leading = [
            np.arange(start, start + min(pair_df, len(table)))
            for j, start, table in zip(chosen, starts, self._tables, strict=False)
            if not covariates[j].categorical
        ]
        self._pairs = [(a, b) for one, two in combinations(leading, 2) for a in one for b in two]
        self.width = int(starts[-1]) + len(self._pairs)

    def matrix(self, codes: Sequence[Ints], n: int) -> Floats:
        """Shape (width, n), from every covariate's codes on n rows."""
        out = np.empty((self.width, n), np.float32)
        start = 0
        for j, table in zip(self.chosen, self._tables, strict=True):
            table.take(codes[j], axis=1, out=out[start : start + len(table)], mode="clip")
            start += len(table)
        for column, (a, b) in enumerate(self._pairs, start):
            np.multiply(out[a], out[b], out=out[column])
        return out


def natural_spline(x: Floats, df: int) -> Floats:
    """Shape (df, len(x)): a basis, less the constant, with df + 1 even knots on [0, 1]."""
    knots = np.linspace(0, 1, df + 1)
    cubes = np.maximum(x - knots[:-1, None], 0) ** 3 / (1 - knots[:-1, None])
    return np.vstack([x, cubes[:-1] - cubes[-1]])


def _level_features(covariate: Levels, df: int, decay: float) -> Floats:
    """Shape (columns, levels). A df of 0 gives the plain rank, which is all that trees need."""
    shares = covariate.shares
    if covariate.categorical:
        columns = np.eye(len(shares))[shares > 0]
        columns = np.delete(columns, np.argmax(shares[shares > 0]), axis=0)
    else:
        splines = _smooth_first(covariate.ranks[:-1], shares[:-1], max(df, 1))
        splines *= np.arange(1.0, len(splines) + 1)[:, None] ** -decay
        columns = np.pad(splines, ((0, 0), (0, 1)))
        if shares[-1] > 0:
            columns = np.vstack([columns, np.eye(1, len(shares), len(shares) - 1)])
    return np.ascontiguousarray(columns, np.float32)


def _smooth_first(x: Floats, shares: Floats, df: int) -> Floats:
    """The spline basis made orthonormal on the data and sorted by curvature (Demmler-Reinsch)."""
    weights = shares / shares.sum()
    basis = natural_spline(x, min(df, max(len(x) - 1, 1)))
    basis -= (basis @ weights)[:, None]
    sizes, axes = np.linalg.eigh((basis * weights) @ basis.T)
    varies = sizes > 1e-14
    whiten = (axes[:, varies] / np.sqrt(sizes[varies])).T
    curvature = whiten @ np.diff(natural_spline(np.linspace(0, 1, 200), len(basis)), 2)
    _, rotate = np.linalg.eigh(curvature @ curvature.T)
    return rotate.T @ whiten @ basis
