"""Which rows the matrix adds to the list that the table alone gives.

Real effects move the same sets of rows as noise does, and are partly subtracted with it. So the
denoised statistic never takes a row off the list, and never puts one on it by itself.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..steps import Denoising
from .removal import Denoised

# Source: the usual level of a single test.
OWN_LEVEL = 0.05  # an added row's own p-value is at most this, or alpha if that is higher
# A handful of outlying rows stand out from any noise model.
# Source: benchmarks.expression, on its training cohorts.
SHORTEST_LIST = 10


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
        )


def find_additions(denoised: Denoised, qvalue: Floats, alpha: float, barred_side: int) -> Additions:
    """`qvalue` is the table's. No row is added whose sign is `barred_side`.

    This is BH's step-up on the denoised p-values of the candidates: the first j are added for the
    largest j with m p_(j) <= alpha (R + j), where m rows were denoised and R are listed. The
    left side is the number of null rows that are expected to reach so far.
    """
    is_listed, sign = qvalue <= alpha, np.sign(denoised.before)
    is_candidate = denoised.is_adjusted & ~is_listed & (denoised.own_p <= max(OWN_LEVEL, alpha))
    is_candidate &= (np.sign(denoised.after) == sign) & (sign != barred_side)
    rows, p, n_listed = np.flatnonzero(is_candidate), denoised.p, np.count_nonzero(is_listed)
    rows = rows[np.argsort(p[rows], kind="stable")]
    steps = denoised.n_adjusted * p[rows] / (n_listed + np.arange(1, len(rows) + 1))
    steps[: max(SHORTEST_LIST - n_listed - 1, 0)] = np.inf
    steps = np.minimum.accumulate(steps[::-1])[::-1]
    return Additions(denoised, rows[steps <= alpha], steps[steps <= alpha])
