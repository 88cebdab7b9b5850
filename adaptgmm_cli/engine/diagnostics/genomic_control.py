"""The inflation of a scan, and its correction by genomic control (Devlin and Roeder 1999)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from ..inputs import Hypotheses
from ..notices import Notice
from ..pvalues.printed import printed_p
from ..steps import GenomicControl

# Source: set by hand on benchmarks.loci, where 150 causal variants give a lambda below this.
LEAST_LAMBDA = 1.1  # A smaller lambda is no sign of inflation.
STANDARD_ERRORS = 3.5  # The inflation must be so many beyond chance.
STRETCHES = 50  # Chance is judged from so many stretches of the genome.
TAIL = 0.003  # After genomic control, the p-values below this are counted.
# Even inflation hardly ever leaves an excess of so many there. Source: benchmarks.loci, under
# structure.
TAIL_STANDARD_ERRORS = 1.5
QQ_POINTS = 300  # The QQ plot has at most so many.
MOST_SURVIVING = 0.75  # If more of the list survives genomic control, it does not depend on it.


@dataclass(frozen=True)
class Inflation:
    lambda_gc: float  # before any correction
    is_notable: bool  # and beyond chance, in a scan that was not corrected
    remains: bool  # in the tail, all over a scan that was corrected
    quantiles: Floats  # shape (2, k): some ranks' expected p-values, and the observed ones

    @classmethod
    def of(cls, h: Hypotheses, p: Floats, rows: Ints) -> "Inflation":
        """`p` is as corrected, and `rows` are a random sample."""
        before = p if h.inflation == 1 else printed_p(replace(h.for_any_effect, inflation=1.0))
        lambda_gc, is_notable, remains = lambda_of(before), False, False
        if h.layout == "scan" and lambda_gc >= LEAST_LAMBDA and len(rows) >= STRETCHES:
            if h.inflation == 1:  # a t-test of the stretches' shares
                excess = _shares_below(0.5, h, p, rows) - 0.5
                error = excess.std(ddof=1) / np.sqrt(STRETCHES)
                is_notable = bool(excess.mean() > STANDARD_ERRORS * error)
            else:  # a sign test, so that a few true loci do not count
                signs = np.sign(_shares_below(TAIL, h, p, rows) - TAIL)
                remains = bool(signs.sum() > TAIL_STANDARD_ERRORS * np.sqrt(STRETCHES))
        return cls(round(lambda_gc, 3), is_notable, remains, _qq(p, rows))

    def doubt(self, n_found: int, n_surviving: int) -> list[Notice]:
        if n_surviving > MOST_SURVIVING * n_found:
            return []
        message = (
            f"The statistics are inflated (lambda = {self.lambda_gc:.2f}), and genomic control "
            f"leaves {n_surviving:,} of these {n_found:,} discoveries. If the cause is population "
            "structure or relatedness, many may be false: test again with a mixed model or "
            "principal components. A polygenic trait or a targeted array looks the same, and an LD "
            "score intercept settles it; give that to --inflation. --inflation auto applies "
            "genomic control, which mends only inflation that is even."
        )
        return [Notice("inflated_nulls", message)]


UNEVEN = Notice(
    "uneven_inflation",
    "After genomic control, small p-values are still too common all over the genome. If the trait "
    "is not polygenic, population structure inflates some variants far more than lambda, and these "
    "discoveries may be false. Test again with a mixed model or principal components.",
)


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


def _shares_below(cut: float, h: Hypotheses, p: Floats, rows: Ints) -> Floats:
    """In long stretches of the genome, between which there is little LD."""
    order = h.positions if h.positions is not None else h.blocks
    rows = rows if order is None else rows[np.argsort(order[rows], kind="stable")]
    return np.array([np.mean(part < cut) for part in np.array_split(p[rows], STRETCHES)])
