"""The weighted sums of covariates that come closest to giving the test statistic.

Two group means give it by their difference, and so do the samples' own values.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats

_WHITENING_STEPS = 5
_FARTHEST = 1e9  # in typical deviations: keeps squares finite


def scales(values: Floats) -> list[Floats]:
    """The columns on each scale that a difference may be on. Ranks come last."""
    columns = np.where(np.isfinite(values), values, np.nan).T
    ways = (columns, map(_logged, columns), map(_folded, columns))
    standardised = [np.column_stack([_standardised(column) for column in way]) for way in ways]
    return [*standardised, np.column_stack([_ranked(column) for column in columns])]


def contrasts(x: Floats, ranks: Floats, size: Floats, signed: Floats) -> Iterator[Floats]:
    """Sums of the columns of `x`, as they are and over their local spread.

    `size` and `signed` are the statistic, without and with its sign.
    """
    rows, lengths = _on_sphere(np.column_stack([np.ones(len(x)), x]))
    by_sign = (signed - signed.mean()) @ rows
    # With no signs, the sum is the one whose square grows most with the statistic's size:
    # a principal Hessian direction (Li 1992).
    by_size = np.linalg.eigh((rows.T * (size - size.mean())) @ rows)[1][:, -1]
    sums = np.column_stack([rows @ by_sign, rows @ by_size]) * lengths[:, None]
    # A difference of two means is noisier at some levels than at others.
    log_spread = additive_fit(ranks, np.log(np.abs(sums) + 1e-12))
    yield from (sums * np.exp(-np.clip(log_spread, -50, 50))).T
    yield from sums.T


def additive_fit(ranks: Floats, y: Floats) -> Floats:
    """What the covariates explain one by one, each by a cubic in its rank."""
    terms = np.column_stack([np.ones(len(y)), ranks, ranks * ranks, ranks * ranks * ranks])
    gram = terms.T @ terms + 1e-4 * len(y) * np.eye(terms.shape[1])
    return terms @ np.linalg.solve(gram, terms.T @ y)


def _on_sphere(x: Floats) -> tuple[Floats, Floats]:
    """Whitened rows of length 1, and their lengths before that (Tyler 1987).

    Whitening magnifies a small difference between two columns that are nearly equal. Equal
    lengths keep the few largest counts from deciding everything.
    """
    lengths = np.linalg.norm(x, axis=1)
    for _ in range(_WHITENING_STEPS):
        rows = x / lengths[:, None]
        variances, axes = np.linalg.eigh(rows.T @ rows)
        kept = variances > 1e-12 * variances[-1]
        x = x @ (axes[:, kept] / np.sqrt(variances[kept]))
        lengths = np.sqrt(np.einsum("ij,ij->i", x, x)) + 1e-100
    return x / lengths[:, None], lengths


def _standardised(column: Floats) -> Floats:
    present = column[~np.isnan(column)] / 4  # so that no difference overflows
    if not len(present):
        return column
    centre = np.median(present)
    distances = np.abs(present - centre)
    spread = np.median(distances[distances > 0]) if distances.any() else 1.0
    with np.errstate(over="ignore"):
        return np.clip((column / 4 - centre) / spread, -_FARTHEST, _FARTHEST)


def _logged(column: Floats) -> Floats:
    """Zero counts as the smallest value above it. Signed values are taken to be logs already."""
    positive = column[column > 0]
    if (column < 0).any() or not len(positive):
        return column
    return np.log(np.maximum(column, positive.min()))


def _folded(column: Floats) -> Floats:
    """Allele frequencies as the minor allele's, which is how the overall one is often given."""
    return column if ((column < 0) | (column > 1)).any() else np.minimum(column, 1 - column)


def _ranked(column: Floats) -> Floats:
    """From -1 to 1."""
    ordered = np.sort(column[~np.isnan(column)])
    twice = np.searchsorted(ordered, column) + np.searchsorted(ordered, column, side="right")
    return np.where(np.isnan(column), np.nan, twice / max(len(ordered), 1) - 1)
