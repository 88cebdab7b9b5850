"""A generalised additive model: a logit on many spline columns, penalised by their curvature.

The j-th column's squared curvature grows as j^4, so a decay of 2 turns the ridge into the usual
smoothing penalty. The criterion picks its strength, by the effective number of parameters.
"""

from .base import Family
from .logit import Logit

FAMILY = Family(
    "gam",
    lambda size, seed: Logit(ridge=size),
    sizes=(1, 0.1, 0.01),
    size_name="smoothing",
    components=(3,),
    spline_df=(12,),
    decay=2.0,
)
