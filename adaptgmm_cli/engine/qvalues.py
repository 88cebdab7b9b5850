"""Each route's q-value, which is at most alpha exactly for the discoveries.

It is made row by row, from the row's p-value and its q-values under other procedures: q_w under
weighted BH, q_0 under weighted BH on the p-values for any effect, q_A under AdaPT, and q_BH.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .plan import CEILING, Plan


@dataclass(frozen=True)
class Formula:
    plan: Plan
    alpha: float
    least: float = 1.0  # of all q_w
    bh_share: float = 0.0  # of alpha, which AdaPT has left to BH

    def weighted(self, p: Floats, signs: Ints | None, q_w: Floats, q_bh: Floats) -> Floats:
        """Weighted BH and AdaPT give many unpromising rows a 1. So no q-value is let above
        m + (1 - m) q_BH^2, which rises from m = (1 + alpha) / 2 to meet BH's at 1.

        Weights favour the rows in which a shift shows most, so its side keeps BH's q-values. On the
        other side the shift makes null p-values too large, which leaves room for all of BH's hits.
        """
        middle = (1 + self.alpha) / 2
        qvalue = np.minimum(q_w, middle + (1 - middle) * q_bh**2)
        if side := self.plan.shifted_side:
            qvalue = np.where(signs == side, q_bh, np.minimum(qvalue, q_bh))
        return np.maximum(qvalue, p) if self.plan.caps_p else qvalue

    def genes(
        self, p: Floats, signs: Ints | None, q_w: Floats, q_0: Floats, q_a: Floats, q_bh: Floats
    ) -> Floats:
        """max(p, min(q_w, max(q_A, q_0 / CEILING, the least q_w))).

        AdaPT counts its false discoveries by the large p-values. Noise that widens the bulk leaves
        too few of those, and the model takes it for signal. Weighted BH counts nothing and keeps
        about its FDR under such noise, so it says how far AdaPT may go.
        """
        under_ceiling = np.where(q_0 < 1, q_0 / CEILING, 1)  # A 1 stands for no level at all.
        added = np.maximum(np.maximum(q_a, under_ceiling), self.least)
        return self.weighted(p, signs, np.minimum(q_w, added), q_bh)

    def adapt(self, p: Floats, q_a: Floats, q_bh: Floats) -> Floats:
        """AdaPT's list is united with BH's at the rest of alpha, so the two FDRs add.

        AdaPT's estimate cannot fall below 1 / (zeta R). Unless the paper's procedure was asked
        for, a discovery takes BH's q-value where that is the lower.
        """
        if self.bh_share:
            q_a = np.minimum(q_a, q_bh / self.bh_share)
        if self.plan.route == "AdaPT":
            return q_a
        q_a = np.where(q_a <= self.alpha, np.minimum(q_a, q_bh), q_a)
        return self.weighted(p, None, q_a, q_bh)


def spread(levels: Floats, alpha: float) -> Floats:
    """AdaPT's levels, in the falling order of the reveals, with no ties left among them.

    Rows that share a level are spaced evenly up towards the next, but never across alpha. So the
    rows up to any value are still the last to be revealed, and within AdaPT's list at that value.
    """
    starts = np.flatnonzero(np.diff(levels, prepend=np.inf))
    sizes, low = np.diff(starts, append=len(levels)), levels[starts]
    high = np.minimum(np.append(1.0, low)[:-1], np.where(low <= alpha, alpha, 1.0))
    places = np.repeat(starts + sizes - 1, sizes) - np.arange(len(levels))
    return levels + places * np.repeat((high - low) / sizes, sizes)
