"""Selected rows: was the table filtered by p-value, or by the size of the effect?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..engine.adapt.mask import PAPER_NU
from ..engine.arrays import Floats
from ..engine.inputs import Hypotheses
from ..engine.pvalues.preparation import PreparedStatistic
from ..policy import Correction, Problem
from .evidence import Evidence, Provenance

LEVEL = 3e-4  # The test for a cut at this level stops about one complete table in a thousand.
HIGHEST_CUT_OF_MEANS = 0.5  # A mean over draws has its null p-values around 1/2.
LARGE_P = 0.2  # A complete table has some nulls, and so a p-value of this size.
MIN_ROWS = 4  # Fewer tests may well all be significant.
MIN_ROWS_OF_MEANS = 30


def check(evidence: Evidence) -> Iterator[Problem]:
    run = evidence.run
    h = run.hypotheses
    if h.origin.n_tests and run.prepared.printed_p.max() >= LARGE_P:
        return  # A filter on the effect removes the largest p-values too, and is allowed for.
    cause = _cut(h, run.prepared, "p-value")
    if h.null.kind == "point":
        cause = cause or _no_large_p(h, run.prepared.printed_p)
    else:  # Under a threshold, a cut shows only in the p-values for any effect.
        sample = run.sample.prepared
        cause = cause or _cut(h, sample, "two-sided p-value") or _no_large_p(h, sample.printed_p)
    if cause:
        yield cut_by_p(cause, evidence.provenance)


@dataclass(frozen=True)
class _CountAll:
    n_tests: int

    def __call__(self, h: Hypotheses) -> Hypotheses:
        return h.with_origin(n_tests=self.n_tests)


def cut_by_p(cause: str, provenance: Provenance) -> Problem:
    remedy = f"Give all the rows that were tested, significant or not. {provenance.all_rows}"
    return Problem("filtered_table", cause, remedy.rstrip(), "allow_filtered")


def cut_by_effect(cause: str, provenance: Provenance) -> Problem:
    """BH is valid on such a selection if it counts each missing row as a p-value of 1."""
    problem = replace(cut_by_p(cause, provenance), code="preselected_on_effect")
    if not (n := provenance.n_tests):
        return problem
    sentence = f"BH was run with the full number of tests, {n:,}, as the adjusted p-values show."
    return replace(problem, correction=Correction("all_tests_counted", sentence, _CountAll(n)))


def _cut(h: Hypotheses, prepared: PreparedStatistic, what: str) -> str:
    largest = prepared.printed_p.max()
    is_of_means = h.origin.distortion == "averaged" and largest > HIGHEST_CUT_OF_MEANS
    is_capped = not h.origin.p_tests_zero and largest == 0.5  # as PyDESeq2 caps a one-sided p-value
    if is_of_means or is_capped or not ends_abruptly(prepared.spread_p):
        return ""
    return (
        f"The largest {what} is {largest:.3g}, with many rows just below it, so the table seems to "
        "have been filtered at a threshold."
    )


def _no_large_p(h: Hypotheses, p: Floats) -> str:
    """For tables that are too short, or too full of signal, for a cut to show."""
    is_of_means = h.origin.distortion == "averaged" and len(p) >= MIN_ROWS_OF_MEANS
    if len(p) < MIN_ROWS or p.max() >= (HIGHEST_CUT_OF_MEANS if is_of_means else LARGE_P):
        return ""
    return f"The largest p-value is {p.max():.3g}, so the table seems to hold only the top hits."


def ends_abruptly(p: Floats, level: float = LEVEL) -> bool:
    """Whether more rows lie just below the largest p than even a table of pure signal would have.

    Near the extreme of n normal statistics, the share beyond a point falls by a factor of about
    exp(sqrt(2 log n)) for each unit of z.
    """
    largest = float(p.max())
    if not 1e-290 < largest < PAPER_NU:
        return False
    if largest >= 0.5 and np.count_nonzero(p == largest) > 0.1 * len(p):
        return False  # a boundary test's point mass, which the redraw repairs
    hazard = np.sqrt(2 * np.log(len(p) + 10))
    for fraction in (0.9, 0.7, 0.3, 0.03):
        others = len(np.unique(p[p > fraction * largest])) - 1
        chance = -np.expm1(-hazard * (ndtri(largest) - ndtri(fraction * largest)))
        if max(chance, (1 - fraction) * largest / (1 - fraction * largest)) ** others < level:
            return True
    return False
