"""Was the table cut at a threshold on p?"""

import numpy as np
from scipy.special import ndtri

from .. import nulls
from ..arrays import Floats
from ..inputs import Hypotheses
from ..notices import Notice
from ..settings import Null

# Source: the paper's nu; and a level that refuses about one complete table in a thousand.
HIGHEST_CUT = 0.9  # a cut above the blue region does no harm
LEVEL = 3e-4


def check_cut(hypotheses: Hypotheses, p: Floats, printed: Floats) -> list[Notice]:
    what, largest = "p-value", printed.max()
    if not _ends_abruptly(p):
        z, se = hypotheses.z, hypotheses.se
        if z is None or hypotheses.null == Null():
            return []
        with np.errstate(over="ignore"):
            size = np.abs(z if se is None else z / se)
        if size.min() < 0.1 or not _ends_abruptly(p := nulls.p_value("point", size)):
            return []
        what, largest = "two-sided p-value", p.max()
    message = (
        f"The largest {what} is {largest:.3g}, with many rows just below it: the table seems to "
        "have been cut at a threshold, and then no FDR can be controlled. Give all the rows that "
        "were tested, significant or not (--allow-filtered overrides this)."
    )
    return [Notice("filtered_table", message)]


def check_large_p(p: Floats) -> list[Notice]:
    """For tables that are too short, or too full of signal, for a cut to show."""
    largest = float(p.max())
    if largest > 0.2 or len(p) < 10:
        return []
    message = (
        f"No p-value is above {largest:.3g}. The result holds only if these are all the rows that "
        "were tested; if they were picked for their p-values, give all rows instead."
    )
    return [Notice("no_large_p", message)]


def _ends_abruptly(p: Floats) -> bool:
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
        if max(chance, (1 - fraction) * largest / (1 - fraction * largest)) ** others < LEVEL:
            return True
    return False
