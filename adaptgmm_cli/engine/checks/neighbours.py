"""Are neighbouring rows correlated, as SNPs in LD or adjacent voxels are?"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..inputs import Hypotheses
from ..notices import Notice
from ..statistic.preparation import Preparation

MOST_ROWS = 300_000
# Two-sided p-values show only a sixth of a correlation of 0.5 between their z; signs show it all.
SMALLEST_CORRELATION, SMALLEST_SIGNED = 0.04, 0.2
REMEDY = (
    "Give --blocks a column that keeps correlated rows together, such as the gene, LD block or "
    "chromosome; or give it to --units, to test those in place of the rows."
)


def check(hypotheses: Hypotheses, seen: Preparation) -> list[Notice]:
    """Looks at a stretch from the middle of the file, and at one in order of place."""
    n, places = len(hypotheses), hypotheses.places
    start = max(n - MOST_ROWS, 0) // 2
    stop = min(start + MOST_ROWS, n)
    found = _correlated(seen, np.arange(start, stop))
    if not found and places is not None:
        low, high = np.partition(places, (start, stop - 1))[[start, stop - 1]]
        rows = np.flatnonzero((places >= low) & (places <= high))[:MOST_ROWS]
        found = _correlated(seen, rows[np.argsort(places[rows], kind="stable")])
    if not found:
        return []
    message = (
        f"Neighbouring rows are correlated (r = {found:.2f}), and the FDR is guaranteed only for "
        f"independent rows. {hypotheses.correlation_remedy or REMEDY}"
    )
    return [Notice("correlated_rows", message)]


def _correlated(seen: Preparation, rows: Ints) -> float:
    p, sign = seen.printed_p[rows], seen.data.sign
    looks_null = (p > 0.05) & (p < 1)  # signals may cluster without harm
    found = _excess(p, looks_null, SMALLEST_CORRELATION)
    if sign is None:
        return found
    return max(found, _excess(sign[rows] * (1 - p), looks_null, SMALLEST_SIGNED))


def _excess(values: Floats, used: Bools, smallest: float) -> float:
    """Neighbours' correlation, or 0 unless it is well above that of distant rows, which is what
    sorting by a covariate gives."""
    steps = np.sign(np.diff(values))
    if len(values) < 200 or abs(steps.sum()) > 0.5 * np.count_nonzero(steps):
        return 0.0  # sorted, as a whole or within groups
    near, n_pairs = _correlation(values, used, 1)
    far, _ = _correlation(values, used, max(len(values) // 300, 30 if len(values) > 1000 else 10))
    least = max(smallest, 4.2 / np.sqrt(n_pairs + 1), min(1.5 * far, 0.1))
    return near if near - max(far, 0) >= least else 0.0


def _correlation(values: Floats, used: Bools, lag: int) -> tuple[float, int]:
    both = used[:-lag] & used[lag:]
    a, b = values[:-lag][both], values[lag:][both]
    if len(a) < 30 or not (a.std() and b.std()):
        return 0.0, 0
    return float(np.corrcoef(a, b)[0, 1]), len(a)
