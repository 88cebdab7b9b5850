"""Which rows the matrix adds to the list that the table alone gives.

Real effects move the same sets of rows as noise does, and are partly subtracted with it. So the
denoised statistic never takes a row off the list, and never puts one on it by itself.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..steps import Denoising
from .removal import Denoised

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
    is_candidate = denoised.is_adjusted & ~is_listed & (denoised.own_p <= alpha)
    is_candidate &= (np.sign(denoised.after) == sign) & (sign != barred_side)
    rows, p, n_listed = np.flatnonzero(is_candidate), denoised.p, np.count_nonzero(is_listed)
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
