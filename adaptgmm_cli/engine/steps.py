"""The record of a run. The code that takes a step adds it to the result, with its values.

The terminal, the summary and the methods paragraph tell of these steps, and of no others.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from .adapt.mask import Mask
from .arrays import Floats
from .covariates import Covariate

Procedure = Literal["adapt", "cross-weighting", "bh"]
CorrelationSource = Literal["stated", "design", "estimated"]
PROCEDURE_NAMES = {"adapt": "AdaPT", "cross-weighting": "weighted BH", "bh": "plain BH"}


@dataclass(frozen=True)
class Step:
    """The summary lists each step's fields, but for those that are hidden from `repr`."""


@dataclass(frozen=True)
class Choice(Step):
    """The run chose its procedure, since no flag did."""

    procedure: Procedure
    reason: str  # it follows "because"
    # If the masked data chose:
    mask: Mask | None = field(default=None, repr=False)
    model: dict[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class GenomicControl(Step):
    """Each chi-square was divided by this factor."""

    factor: float
    is_lambda: bool  # and not a number that was given


@dataclass(frozen=True)
class Contribution:
    """What one related contrast gave."""

    name: str
    n_matched: int
    noise_correlation: float | None = None  # None if there are no signs, or it is unsound
    source: CorrelationSource | None = None  # None if it is unsound
    covariates: tuple[str, ...] = ()  # that it went into


@dataclass(frozen=True)
class Borrowing(Step):
    """Related contrasts were given, and these covariates were made of them."""

    contributions: tuple[Contribution, ...] = field(repr=False)
    covariates: tuple[Covariate, ...] = field(repr=False, compare=False)
    weights: Floats | None = field(repr=False, compare=False)  # from which weighted BH starts
    global_p: float | None = field(repr=False)  # for a `GlobalTest`, if one may be needed


@dataclass(frozen=True)
class Dithering(Step):
    """Finely printed values were placed at random within their last digit, to be masked."""


@dataclass(frozen=True)
class Revealing(Step):
    """AdaPT ran, to this FDP estimate."""

    level: float
    mask: Mask = field(repr=False)


@dataclass(frozen=True)
class UnionWithBh(Step):
    level: float


@dataclass(frozen=True)
class CrossWeighting(Step):
    folds: Literal["blocks", "random"]
    n_folds: int
    learner: Literal["enrichment", "gmm", "glm"]
    has_weights: bool  # if not, no fold's model found a covariate to help
    covariates: frozenset[str] = field(repr=False)  # that any fold's model used


@dataclass(frozen=True)
class NullShare(Step):
    """Alpha was divided by this upper estimate of the share of nulls."""

    share: float


@dataclass(frozen=True)
class BenjaminiYekutieli(Step):
    """Alpha was divided by this factor, which pays for any dependence."""

    factor: float


@dataclass(frozen=True)
class Combining(Step):
    """Each unit's or window's weighted p-values were combined."""

    rule: Literal["Simes", "Bonferroni"]


@dataclass(frozen=True)
class Joining(Step):
    """Windows were joined into loci."""

    width: int
    gap: int
    shortens_voids: bool  # stretches with few variants, such as centromeres
    joins_mhc: bool


@dataclass(frozen=True)
class Ceiling(Step):
    """AdaPT added to weighted BH's list, among rows in which that found an effect at this FDR."""

    fdr: float


@dataclass(frozen=True)
class ShiftLimit(Step):
    """Rows with this sign kept BH's verdicts, and no other row lost its hit under BH."""

    side: int


@dataclass(frozen=True)
class Cap(Step):
    """No row whose own p-value is above alpha was listed."""


@dataclass(frozen=True)
class GlobalTest(Step):
    """Discoveries were kept only if Simes's weighted test of the whole contrast passed."""

    p: float
    emptied: bool  # the list had rows until then


@dataclass(frozen=True)
class Denoising(Step):
    n_samples: int
    design: tuple[str, ...]
    residual_df: int
    tested_term: str
    correlation: float  # of the matrix's statistic with the table's
    n_adjusted: int
    n_absent: int  # rows that the matrix lacks, or has too little of
    n_added: int
