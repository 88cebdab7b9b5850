"""Was the table cut at a threshold on p, or were its rows screened by their outcome?"""

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..inputs import Hypotheses
from ..notices import Notice
from ..pvalues.preparation import PreparedStatistic
from ..pvalues.ties import HEAP_ROWS, TIED_SHARE

HIGHEST_CUT = 0.9  # A cut above the blue region does no harm. Source: the paper's nu.
LEVEL = 3e-4  # A test for a cut at this level refuses about one complete table in a thousand.
# Source: derived. A mean over draws has its null p-values around 1/2, and need not go higher.
HIGHEST_CUT_OF_MEANS = 0.5
# A program's whole output has some nulls, and so a p above this. Source: set by hand.
LARGE_P = 0.2
FEWEST_WITH_NULLS = 30  # That is taken to hold from so many rows on.
# Source: set by hand; checked by benchmarks.programs.
LARGEST_HEAP = 1 / 3  # A heap may hold this share of the p-values above lambda.
THIN = 0.85  # The top of the histogram is thin if it is under this share of the middle.
STANDARD_ERRORS = 3.0  # It must also be so many below it.

_DISTORTIONS = {
    "raised": "the program sets p to 1 by a row's own outcome",
    "dropped": "rows seem to have been dropped by their outcome",
    "averaged": "each p is a mean over random draws",
}
_ALL_ROWS = (
    "Give all the rows that were tested, significant or not (--allow-filtered overrides this)."
)


def check_cut(h: Hypotheses, prepared: PreparedStatistic, what: str = "p-value") -> list[Notice]:
    largest = prepared.printed_p.max()
    is_of_means = h.distortion == "averaged" and largest > HIGHEST_CUT_OF_MEANS
    is_capped = not h.p_tests_zero and largest == 0.5  # as PyDESeq2 caps a one-sided p-value
    if is_of_means or is_capped or not ends_abruptly(prepared.spread_p):
        return []
    message = (
        f"The largest {what} is {largest:.3g}, with many rows just below it: the table seems to "
        f"have been cut at a threshold, and then no FDR can be controlled. {_ALL_ROWS}"
    )
    return [Notice("filtered_table", message)]


def check_large_p(hypotheses: Hypotheses, p: Floats) -> list[Notice]:
    """For tables that are too short, or too full of signal, for a cut to show. One of unknown
    origin may hold nothing but signal, and is only warned of."""
    largest = float(p.max())
    has_nulls = hypotheses.is_recognised and len(p) >= FEWEST_WITH_NULLS
    is_of_means = has_nulls and hypotheses.distortion == "averaged"
    if largest > (HIGHEST_CUT_OF_MEANS if is_of_means else LARGE_P) or len(p) < 10:
        return []
    if has_nulls or hypotheses.distortion == "dropped":
        message = (
            f"The largest p-value is {largest:.3g}: the table seems to have been cut to its hits, "
            f"and then no FDR can be controlled. {_ALL_ROWS}"
        )
        return [Notice("filtered_table", message)]
    message = (
        f"No p-value is above {largest:.3g}. The result holds only if these are all the rows that "
        "were tested; if they were picked for their p-values, give all rows instead."
    )
    return [Notice("no_large_p", message)]


def doubt_about_blue(hypotheses: Hypotheses, prepared: PreparedStatistic) -> str:
    """Why the blue region may hold too few nulls for AdaPT to count by; empty if nothing says so.

    Values cannot tell where a heap above the blue region came from. One that is redrawn is safe.
    In a table of unknown origin, one that is left in place must be modest, and the other large
    p-values must be level, as they are if the heap took its rows from everywhere alike.
    """
    if hypotheses.distortion:
        return _DISTORTIONS[hypotheses.distortion]
    mask, printed = prepared.plan.mask, prepared.printed_p
    if hypotheses.is_recognised or hypotheses.null.kind != "point":
        return ""
    in_place = (printed > HIGHEST_CUT) & (prepared.data.p == prepared.spread_p)
    values, counts = np.unique(printed[in_place], return_counts=True)
    if (n_heaped := counts.max(initial=0)) <= max(TIED_SHARE * len(printed), HEAP_ROWS):
        return ""
    heap = values[counts.argmax()]
    is_large = n_heaped > LARGEST_HEAP * np.count_nonzero(printed > mask.lambda_)
    if not (is_large or _thins_out(prepared.spread_p[printed != heap])):
        return ""
    return f"many rows have p = {heap:g}, perhaps set by their own outcome"


def _thins_out(p: Floats) -> bool:
    """Whether the top of the histogram is clearly lower than its middle."""
    middle, _, top = np.histogram(p, (0.3, 0.6, 0.7, 1))[0]
    return bool(top < THIN * middle and middle - top > STANDARD_ERRORS * np.sqrt(middle + top))


def ends_abruptly(p: Floats, level: float = LEVEL) -> bool:
    """Whether more rows lie just below the largest p than even a table of pure signal would have.

    Near the extreme of n normal statistics, the share beyond a point falls by a factor of about
    exp(sqrt(2 log n)) for each unit of z.
    """
    largest = float(p.max())
    if not 1e-290 < largest < HIGHEST_CUT:
        return False
    if largest >= 0.5 and np.count_nonzero(p == largest) > 0.1 * len(p):
        return False  # a boundary test's heap, which the redraw repairs
    hazard = np.sqrt(2 * np.log(len(p) + 10))
    for fraction in (0.9, 0.7, 0.3, 0.03):
        others = len(np.unique(p[p > fraction * largest])) - 1
        chance = -np.expm1(-hazard * (ndtri(largest) - ndtri(fraction * largest)))
        if max(chance, (1 - fraction) * largest / (1 - fraction * largest)) ** others < level:
            return True
    return False
