"""Samples and strata for the checks."""

import numpy as np

from ..arrays import Floats, Ints, by_chunks
from ..statistic.ranks import Levels

MOST_ROWS = 200_000


def sample_rows(p: Floats) -> Ints:
    """Picked by a hash of p, so that the table's order plays no part."""
    if len(p) <= MOST_ROWS:
        return np.arange(len(p))
    limit = np.uint64(2**64 * MOST_ROWS // len(p))
    odd = np.uint64(0x9E3779B97F4A7C15)
    return np.flatnonzero(
        by_chunks(lambda c: (p[c] + 1).view(np.uint64) * odd < limit, len(p), bool)
    )


def strata(levels: Levels, codes: Ints, count: int) -> Ints:
    """The categories, or `count` bins of about equal size and one for missing values."""
    if levels.categorical:
        return codes.astype(np.intp)
    sizes = np.bincount(codes, minlength=len(levels.shares))[:-1]
    middles = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
    return np.append(np.minimum(middles * count, count - 1).astype(np.intp), count)[codes]
