"""Limits on a finished list, where part of its gain over BH may be shared noise or a shift.

AdaPT counts its false discoveries by the large p-values. Noise that widens or shifts the bulk
leaves too few of those, and the model takes the noise for signal. BH and weighted BH count
nothing, and keep about their FDR under such noise. So they set the limits, row by row.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .diagnostics.bulk import Bulk

# Both were chosen on the expression benchmark's training cohorts.
PER_PLAIN_SHARE, PER_NARROWNESS = 15.0, 0.5


@dataclass(frozen=True)
class Limits:
    ceiling: float | None = None  # weighted BH must find each discovery at this FDR
    shifted_side: int = 0  # rows of this sign get BH's verdicts


def ceiling_for(bulk: Bulk, alpha: float) -> float | None:
    """alpha (1 + 15 s + 0.5 / (w - 1)), for a share s of plain hits and a bulk of width w.

    It falls to alpha as the bulk widens, and rises with the plain hits. None stands for 1 or more.
    """
    if bulk.width <= 1:
        return None
    ceiling = alpha * (1 + PER_PLAIN_SHARE * bulk.plain_share + PER_NARROWNESS / (bulk.width - 1))
    return max(float(f"{ceiling:.3g}"), alpha) if ceiling < 1 else None


def below_ceiling(qvalue: Floats, weighted: Floats, ceiling: float, alpha: float) -> Floats:
    """A q-value stays at most alpha only where weighted BH's is at most the ceiling."""
    return np.maximum(qvalue, weighted * (alpha / ceiling))


def despite_shift(qvalue: Floats, by_bh: Floats, sign: Ints, side: int) -> Floats:
    """Nothing is gained on the side of the shift. On the other, the shift makes the null p-values
    too large, so there is room to keep all that BH finds."""
    return np.where(sign == side, by_bh, np.minimum(qvalue, by_bh))
