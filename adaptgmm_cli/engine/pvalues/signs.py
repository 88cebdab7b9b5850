"""How much of an effect's sign the working model may see.

Under the point null, the paper puts the mirror image of z on the other side of 0, which is safe
if null signs are a fair coin. In RNA-seq they are often not, at low counts. A mirror image on
the same side needs only that a null p is uniform whatever its sign, at some cost in power. It is
used for signs that come with ready-made p-values, and for a z whose signs look unfair.

Both tests below see only `weak` rows: those whose p is too large ever to be masked.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..covariates import Levels


def are_lopsided(sign: Ints, weak: Bools) -> bool:
    """The sign must then stay hidden: p may be one-sided, so that its sign shows its colour."""
    n = np.count_nonzero(weak)
    return bool(abs(sign[weak].sum(dtype=np.int64)) >= min(4 * np.sqrt(n), n))


def are_fair(sign: Ints, weak: Bools, covariates: Sequence[Levels]) -> bool:
    """Whether weak signs are balanced, overall and along each covariate."""
    rows = np.flatnonzero(weak)
    signs = sign[rows].astype(np.float64)
    trends = [np.ones(len(rows))] + [c.ranks[c.codes[rows]] - 0.5 for c in covariates]
    return all(abs(signs @ trend) <= 3 * np.sqrt(trend @ trend) for trend in trends)


def without_zeros(sign: Ints, draw: Callable[[Ints], Floats]) -> Ints:
    """A visible 0 would give away a large p, so a coin decides."""
    zeros = np.flatnonzero(sign == 0)
    if len(zeros):
        sign = sign.copy()
        sign[zeros] = np.where(draw(zeros) < 0.5, -1, 1)
    return sign
