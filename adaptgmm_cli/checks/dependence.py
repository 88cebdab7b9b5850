"""Dependence: are the tests correlated, though the run would take them as independent?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine.arrays import Bools, Floats
from ..engine.arrays.correlation import correlation_at
from ..engine.inputs import Hypotheses
from ..engine.pvalues.printed import printed_p
from ..policy import Correction, Problem
from .evidence import Evidence

STRETCH_ROWS = 300_000  # for speed
MIN_ROWS = 200
# A correlation of 0.5 between neighbouring z-scores gives their p-values only a sixth of that.
MIN_CORRELATION_OF_P = 0.04
MIN_CORRELATION_OF_Z = 0.2
# Neighbouring genes are slightly co-expressed, which the procedure for them allows for.
# Overlapping windows and exons are correlated far more.
MIN_CORRELATION_OF_GENES = 0.3
STANDARD_ERRORS = 4.2

_AS_CORRELATED = Correction(
    "treated_as_correlated",
    "The procedure for correlated tests was used.",
    lambda h: h.with_origin(has_correlated_neighbours=True),
)


def check(evidence: Evidence) -> Iterator[Problem]:
    run = evidence.run
    h, is_adapt = run.hypotheses, run.plan.route == "AdaPT"
    if h.grouping.blocks is not None or h.origin.has_correlated_neighbours or h.origin.n_tests:
        return
    if correlation := _of_neighbours(evidence.consecutive_rows or h):
        yield Problem(
            "correlated_rows",
            f"Neighbouring rows are correlated (r = {correlation:.2f}).",
            "If a column keeps correlated rows together, such as the gene, LD block or "
            "chromosome, give it to --blocks; or to --units, to test those in place of the rows.",
            correction=_AS_CORRELATED,
            is_forced=is_adapt or evidence.provenance.is_stated_independent,
        )
    if is_adapt and run.facts.is_wide and h.origin.dependence != "independent":
        yield Problem(
            "wide_null",
            "Even without BH's discoveries, the median chi-square is "
            f"{run.template.bulk.inflation:.2g} times its null value. That may mean many weak "
            "effects, or correlated tests, which would mislead AdaPT.",
            "Leave out the flags that ask for AdaPT.",
            is_forced=True,
        )


def _of_neighbours(h: Hypotheses) -> float:
    """In a stretch from the middle of the rows; 0 unless it is notable."""
    start = max(len(h) - STRETCH_ROWS, 0) // 2
    h = replace(h.for_any_effect, covariates=()).take(slice(start, start + STRETCH_ROWS))
    p = printed_p(h)
    looks_null = (p > 0.05) & (p < 1)  # Signals may cluster without harm.
    least = MIN_CORRELATION_OF_GENES if h.origin.dependence == "shared noise" else 0.0
    found = _excess(p, looks_null, max(MIN_CORRELATION_OF_P, least))
    if (sign := h.effect_signs) is None:
        return found
    return max(found, _excess(sign * (1 - p), looks_null, max(MIN_CORRELATION_OF_Z, least)))


def _excess(values: Floats, used: Bools, smallest: float) -> float:
    """Neighbours' correlation, or 0 unless it is well above that of distant rows, which is what
    sorting by a covariate gives."""
    steps = np.sign(np.diff(values))
    is_sorted = abs(steps.sum()) > 0.5 * np.count_nonzero(steps)  # as a whole, or within groups
    if len(values) < MIN_ROWS or is_sorted:
        return 0.0
    near, error = correlation_at(values, used, 1)
    far, _ = correlation_at(values, used, max(len(values) // 300, 30 if len(values) > 1000 else 10))
    least = max(smallest, STANDARD_ERRORS * error, min(1.5 * far, 0.1))
    return near if near - max(far, 0) >= least else 0.0
