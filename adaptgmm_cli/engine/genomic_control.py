"""The inflation of a scan, and its correction by genomic control (Devlin and Roeder 1999)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from .arrays import Floats, Ints
from .inputs import Hypotheses
from .pvalues.printed import printed_p
from .steps import GenomicControl

QQ_POINTS = 300


@dataclass(frozen=True)
class Inflation:
    lambda_gc: float  # before any correction
    quantiles: Floats  # shape (2, k): some ranks' expected p-values, and the observed ones

    @classmethod
    def of(cls, h: Hypotheses, p: Floats, rows: Ints) -> "Inflation":
        """`p` is as corrected, and `rows` are a random sample."""
        before = p if h.inflation == 1 else printed_p(replace(h.for_any_effect, inflation=1.0))
        return cls(round(lambda_of(before), 3), _qq(p, rows))


def lambda_of(p: Floats) -> float:
    """The median chi-square on one degree of freedom, over the null's."""
    return float((ndtri(max(float(np.median(p)), 1e-300) / 2) / ndtri(0.25)) ** 2)


def control_for(asked: float | str, p: Floats) -> GenomicControl:
    """`p` is not yet corrected. The factor is never below 1."""
    factor = round(lambda_of(p), 3) if isinstance(asked, str) else float(asked)
    return GenomicControl(max(factor, 1.0), isinstance(asked, str))


def _qq(p: Floats, rows: Ints) -> Floats:
    """The smallest p-values are all taken, and the others from the sample."""
    sample = np.sort(p[rows])
    smallest = np.sort(p[p <= sample[len(sample) // 100]])
    ranks = np.unique(np.geomspace(1, len(p), QQ_POINTS).astype(np.intp)) - 1
    observed = sample[ranks * len(sample) // len(p)]
    is_known = ranks < len(smallest)
    observed[is_known] = smallest[ranks[is_known]]
    return np.stack([(ranks + 0.5) / len(p), observed])
