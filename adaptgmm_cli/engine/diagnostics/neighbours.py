"""Are neighbouring rows correlated, as SNPs in LD or adjacent voxels are?"""

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..inputs import Hypotheses
from ..notices import Notice
from ..pvalues.preparation import PreparedStatistic
from ..pvalues.printed import any_effect_p

# Source: set by hand.
STRETCH_ROWS = 300_000  # A stretch of so many rows is looked at.
# Neighbours' p-values must correlate this much. They show only a sixth of a correlation of 0.5 in
# z.
SMALLEST_CORRELATION = 0.04
SMALLEST_SIGNED = 0.2  # With signs, which show all of it, they must correlate this much.
FEWEST_PAIRS = 30  # It takes so many to measure a correlation.
TWINS = 0.002  # Two p-values are twins if they differ by less.
REMEDY = (
    "Give --blocks a column that keeps correlated rows together, such as the gene, LD block or "
    "chromosome; or give it to --units, to test those in place of the rows."
)


def check(hypotheses: Hypotheses, prepared: PreparedStatistic) -> list[Notice]:
    """Looks at a stretch from the middle of the file, and at one in order of position."""
    n, positions = len(hypotheses), hypotheses.positions
    # Where the run allows for the rows' dependence, their order shows nothing new.
    is_known = hypotheses.is_recognised and hypotheses.dependence == "shared noise"
    if hypotheses.blocks is not None or is_known:
        return []
    start = max(n - STRETCH_ROWS, 0) // 2
    stop = min(start + STRETCH_ROWS, n)
    found, p = _correlated(hypotheses, prepared, np.arange(start, stop))
    if not found and positions is not None:
        low, high = np.partition(positions, (start, stop - 1))[[start, stop - 1]]
        rows = np.flatnonzero((positions >= low) & (positions <= high))[:STRETCH_ROWS]
        rows = rows[np.argsort(positions[rows], kind="stable")]
        found, p = _correlated(hypotheses, prepared, rows)
    if not found and not (positions is not None and _has_twins(p)):
        return []
    evidence = f"r = {found:.2f}" if found else "many share a p-value"
    message = (
        f"Neighbouring rows are correlated ({evidence}), and the FDR is guaranteed only for "
        f"independent rows. {hypotheses.correlation_remedy or REMEDY}"
    )
    return [Notice("correlated_rows", message)]


def _correlated(h: Hypotheses, prepared: PreparedStatistic, rows: Ints) -> tuple[float, Floats]:
    """The correlation, and the rows' p-values for any effect."""
    p = any_effect_p(h, prepared.printed_p, rows)
    looks_null = (p > 0.05) & (p < 1)  # signals may cluster without harm
    found = _excess(p, looks_null, SMALLEST_CORRELATION)
    if (sign := replace(h, covariates=()).take(rows).effect_signs) is None:
        return found, p
    return max(found, _excess(sign * (1 - p), looks_null, SMALLEST_SIGNED)), p


def _excess(values: Floats, used: Bools, smallest: float) -> float:
    """Neighbours' correlation, or 0 unless it is well above that of distant rows, which is what
    sorting by a covariate gives."""
    if _is_short_or_sorted(values):
        return 0.0
    near, n_pairs = correlation_at(values, used, 1)
    far, _ = correlation_at(values, used, max(len(values) // 300, 30 if len(values) > 1000 else 10))
    least = max(smallest, 4.2 / np.sqrt(n_pairs + 1), min(1.5 * far, 0.1))
    return near if near - max(far, 0) >= least else 0.0


def _has_twins(p: Floats) -> bool:
    """Among rare variants few neighbours are in LD, but those that are have nearly the same p."""
    if _is_short_or_sorted(p):
        return False
    p = np.where((p > 0.05) & (p < 0.99), p, np.nan)
    near, far = (np.abs(p[lag:] - p[:-lag]) for lag in (1, len(p) // 10))
    near, far = near[~np.isnan(near)], far[~np.isnan(far)]
    by_chance = len(near) * max(int(np.count_nonzero(far < TWINS)) / (len(far) + 1), 2 * TWINS)
    return bool(np.count_nonzero(near < TWINS) > 3 + 2 * by_chance + 6 * np.sqrt(by_chance))


def _is_short_or_sorted(values: Floats) -> bool:
    """Sorted as a whole, or within groups."""
    steps = np.sign(np.diff(values))
    return bool(len(values) < 200 or abs(steps.sum()) > 0.5 * np.count_nonzero(steps))


def correlation_at(values: Floats, used: Bools, lag: int) -> tuple[float, int]:
    """Of the values that lie so far apart and are both used; and the number of such pairs."""
    both = used[:-lag] & used[lag:]
    a, b = values[:-lag][both], values[lag:][both]
    if len(a) < FEWEST_PAIRS or not (a.std() and b.std()):
        return 0.0, 0
    return float(np.corrcoef(a, b)[0, 1]), len(a)
