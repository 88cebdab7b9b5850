"""Limits on a finished list, where part of its gain over BH may be shared noise or a shift.

AdaPT counts its false discoveries by the large p-values. Noise that widens or shifts the bulk
leaves too few of those, and the model takes the noise for signal. BH and weighted BH count
nothing, and keep about their FDR under such noise. So they set the limits, row by row.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .diagnostics.bulk import Bulk
from .steps import Ceiling, ShiftLimit, Step

# Source: benchmarks.expression, on its training cohorts.
PER_PLAIN_SHARE, PER_NARROWNESS = 15.0, 0.5


@dataclass(frozen=True)
class Limits:
    ceiling: float | None = None  # weighted BH must find each discovery at this FDR
    shifted_side: int = 0  # rows of this sign get BH's verdicts

    @property
    def steps(self) -> tuple[Step, ...]:
        ceiling = () if self.ceiling is None else (Ceiling(self.ceiling),)
        return (*ceiling, ShiftLimit(self.shifted_side)) if self.shifted_side else ceiling

    def apply(
        self,
        qvalue: Floats,
        signs: Ints | None,
        alpha: float,
        by_weighted_bh: Callable[[], Floats],
        by_bh: Callable[[], Floats],
    ) -> Floats:
        """The last two give those procedures' q-values of the same rows.

        Nothing is gained on the side of a shift. On the other side, the shift makes the null
        p-values too large, so there is room to keep all that BH finds.
        """
        if self.ceiling is not None:
            qvalue = np.maximum(qvalue, by_weighted_bh() * (alpha / self.ceiling))
        if self.shifted_side:
            plain = by_bh()
            qvalue = np.where(signs == self.shifted_side, plain, np.minimum(qvalue, plain))
        return qvalue


def ceiling_for(bulk: Bulk, alpha: float) -> float | None:
    """alpha (1 + 15 s + 0.5 / (w - 1)), for a share s of plain hits and a bulk of width w.

    It falls to alpha as the bulk widens, and rises with the plain hits. None stands for 1 or more.
    """
    if bulk.width <= 1:
        return None
    ceiling = alpha * (1 + PER_PLAIN_SHARE * bulk.plain_share + PER_NARROWNESS / (bulk.width - 1))
    return max(float(f"{ceiling:.3g}"), alpha) if ceiling < 1 else None
