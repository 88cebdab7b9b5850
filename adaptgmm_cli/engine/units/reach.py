"""Does LD reach further than a locus is wide? Then one signal would be reported several times."""

import numpy as np

from ..arrays import Bools, Floats
from ..notices import Notice

# Of windows with one between them. On human genotypes, the false share of loci passes alpha here.
SMALLEST_CORRELATION, STANDARD_ERRORS = 0.05, 4.0
FEWEST_PAIRS = 30


def check_reach(p: Floats, threshold: float, width: int) -> list[Notice]:
    """`p` is the windows', in genome order. Those at or below `threshold` may be signals, which
    can cluster without LD, and are left out."""
    lag = 2
    while _is_correlated(p, p > threshold, lag):
        lag *= 2
    if lag == 2:
        return []
    message = (
        f"The p-values are still correlated {lag // 2 * width:,} bases apart, which is more than "
        f"a locus's width of {width:,}. One signal may then count as several loci, and the FDR "
        f"over loci may not hold: give --locus-width {min(4 * lag * width, 10**9)} or more."
    )
    return [Notice("narrow_loci", message)]


def _is_correlated(p: Floats, used: Bools, lag: int) -> bool:
    both = used[:-lag] & used[lag:]
    a, b = p[:-lag][both], p[lag:][both]
    if len(a) < FEWEST_PAIRS or not (a.std() and b.std()):
        return False
    least = max(SMALLEST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(a)))
    return bool(np.corrcoef(a, b)[0, 1] > least)
