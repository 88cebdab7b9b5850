"""How much of an effect's sign the working model may see.

Under the point null, the paper puts the mirror image of z on the other side of 0, which is safe
if null signs are a fair coin. In RNA-seq they are often not, at low counts. A mirror image on
the same side needs only that a null p is uniform whatever its sign, at some cost in power. It is
used for signs that come with ready-made p-values, and for a z whose signs look unfair.

The tests below see only weak rows: those whose p is too large ever to be masked.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..adapt.mask import PAPER_NU, Mask
from ..arrays import Floats, Ints
from ..covariates import Covariate, Levels
from ..inputs import Hypotheses
from ..settings import NullKind

# In standard errors. Source: derived. Fair signs pass the first in all but 1 table in 15,000, and
# the second, which costs only a little power when it errs, in all but 1 in 370 for each covariate.
LOPSIDED, UNFAIR = 4.0, 3.0


def visibility(
    h: Hypotheses, p: Floats, mask: Mask, levels: Sequence[Levels], given: Sequence[Covariate]
) -> tuple[NullKind, bool]:
    """The null that the model works under, which is one-sided if it gets no signs; and whether a
    mirror image has the opposite sign."""
    # At the edge of a threshold, a null p-value is not uniform given its sign.
    if h.null.kind == "one-sided" or (h.z is None and (h.sign is None or not h.p_tests_zero)):
        return "one-sided", False
    if h.null.kind == "interval":
        return "interval", False
    weak = np.flatnonzero(p > max(mask.nu, PAPER_NU))
    signs = replace(h, covariates=()).take(weak).effect_signs
    assert signs is not None
    if h.z is None:
        # Lopsided signs must stay hidden: p may be one-sided, so that its sign shows its colour.
        is_lopsided = abs(signs.sum(dtype=np.int64)) >= min(
            LOPSIDED * np.sqrt(len(weak)), len(weak)
        )
        return "one-sided" if is_lopsided else "point", False
    if h.related:  # their covariates hold the true sign, so a flipped one would show the colour
        return "point", False
    values = {covariate.name: covariate.values[weak] for covariate in given}
    trends: list[Floats] = [np.ones(len(weak))]
    trends += [c.ranks[c.recoded(values[c.name]).codes] - 0.5 for c in levels]
    # The score test of sign on each trend t: sum(sign * t) has the variance sum(t^2).
    return "point", all(abs(signs @ t) <= UNFAIR * np.sqrt(t @ t) for t in trends)


def without_zeros(sign: Ints, draw: Callable[[Ints], Floats]) -> Ints:
    """A visible 0 would give away a large p, so a coin decides."""
    zeros = np.flatnonzero(sign == 0)
    if len(zeros):
        sign = sign.copy()
        sign[zeros] = np.where(draw(zeros) < 0.5, -1, 1)
    return sign
