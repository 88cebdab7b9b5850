"""Multinomial logit with an elastic-net penalty.

The lasso part is fitted as a ridge that is reweighted at each step (Fan and Li 2001), which keeps
the warm Newton steps that EM needs. scikit-learn's solver for it would start afresh on weights
that span several orders of magnitude.
"""

import numpy as np

from ...arrays import Floats
from .base import Family
from .logit import Logit

ROUNDING = 1e-2  # of the absolute value's corner; smaller coefficients are as good as 0


class ElasticNet(Logit):
    def __init__(self, lasso: float) -> None:
        super().__init__()
        self.lasso = lasso

    def _ridges(self) -> Floats:
        ridges = super()._ridges()
        ridges[:, 1:] += self.lasso / np.hypot(self.coefficients[:, 1:], ROUNDING)
        return ridges

    def _penalty(self, coefficients: Floats) -> float:
        sizes = np.hypot(coefficients[:, 1:], ROUNDING) - ROUNDING
        return super()._penalty(coefficients) + self.lasso * float(sizes.sum())


FAMILY = Family(
    "elastic-net",
    lambda size, seed: ElasticNet(size),
    sizes=(3, 0.5),
    size_name="lasso",
    components=(3,),
    spline_df=(3, 6),
)
