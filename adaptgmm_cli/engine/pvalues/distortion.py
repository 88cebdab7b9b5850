"""Whether null p-values may be scarcer among the large values than among the small. AdaPT counts
its false discoveries by the large ones, and would then count too few."""

import numpy as np

from ..adapt.mask import PAPER_NU
from ..arrays import Floats
from ..inputs import Hypotheses
from .preparation import PreparedStatistic
from .ties import MIN_POINT_MASS, TIED_SHARE

# Set by hand; checked by benchmarks.programs.
MAX_POINT_MASS = 1 / 3  # as a share of the p-values above lambda
THIN = 0.85  # the top of the histogram over its middle
STANDARD_ERRORS = 3.0

_DISTORTIONS = {
    "raised": "the program sets p to 1 by a row's own outcome",
    "dropped": "rows seem to have been dropped by their outcome",
    "averaged": "each p is a mean over random draws",
}


def doubt_about_blue(hypotheses: Hypotheses, prepared: PreparedStatistic) -> str:
    """Why the blue region may hold too few nulls for AdaPT to count by; empty if nothing says so.

    The values cannot show where a point mass above the blue region came from. One that is redrawn
    is safe. In a table of unknown origin, one that is left in place must be small, and the other
    large p-values must be uniform, as they are if it took its rows from everywhere alike.
    """
    if hypotheses.origin.distortion:
        return _DISTORTIONS[hypotheses.origin.distortion]
    mask, printed = prepared.plan.mask, prepared.printed_p
    if hypotheses.origin.is_recognised or hypotheses.null.kind != "point":
        return ""
    in_place = (printed > PAPER_NU) & (prepared.data.p == prepared.spread_p)
    values, counts = np.unique(printed[in_place], return_counts=True)
    if (n_tied := counts.max(initial=0)) <= max(TIED_SHARE * len(printed), MIN_POINT_MASS):
        return ""
    point_mass = values[counts.argmax()]
    is_large = n_tied > MAX_POINT_MASS * np.count_nonzero(printed > mask.lambda_)
    if not (is_large or _thins_out(prepared.spread_p[printed != point_mass])):
        return ""
    return f"many rows have p = {point_mass:g}, perhaps set by their own outcome"


def _thins_out(p: Floats) -> bool:
    """Whether the top of the histogram is clearly lower than its middle."""
    middle, _, top = np.histogram(p, (0.3, 0.6, 0.7, 1))[0]
    return bool(top < THIN * middle and middle - top > STANDARD_ERRORS * np.sqrt(middle + top))
