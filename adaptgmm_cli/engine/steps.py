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
class WideNull(Step):
    """The tests were treated as correlated, since their z-scores were too widely spread."""

    inflation: float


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
    overruled: float | None = None  # the stated correlation, if the table proves a larger one


@dataclass(frozen=True)
class Agreement:
    """How far the related contrasts support each row's effect, and the weights that follow."""

    covariate: Covariate
    weights: Floats  # from which weighted BH starts


@dataclass(frozen=True)
class Borrowing(Step):
    """Related contrasts were given, and these covariates were made of them."""

    contributions: tuple[Contribution, ...] = field(repr=False)
    covariates: tuple[Covariate, ...] = field(repr=False, compare=False)
    agreement: Agreement | None = field(repr=False, compare=False)
    # What it would be if every tested effect had the opposite sign; None if noise is shared.
    mirrored: Agreement | None = field(repr=False, compare=False)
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
    folds: Literal["blocks", "stretches", "random"]
    n_folds: int
    has_weights: bool  # if not, no fold's model found a covariate to help
    offered: tuple[str, ...] = field(repr=False)  # the covariates that the models could use
    covariates: frozenset[str] = field(repr=False)  # those that any fold's model used


@dataclass(frozen=True)
class NullProportion(Step):
    """Alpha was divided by this estimate."""

    proportion: float
    estimated_from: Literal["rows", "blocks"]
    effects_per_discovery: float | None = field(default=None, repr=False)  # at most, for rows


@dataclass(frozen=True)
class BenjaminiYekutieli(Step):
    """Alpha was divided by this factor, which pays for any dependence."""

    factor: float


@dataclass(frozen=True)
class FullCount(Step):
    """The table held a selection of the tests, and BH counted all of them."""

    n_tests: int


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
class PointNullLimit(Step):
    """Only rows that the test of the point null rejects at this FDR could be discoveries."""

    fdr: float


@dataclass(frozen=True)
class ShiftLimit(Step):
    """The weights favoured no row with this sign, and no other row lost its discovery under BH."""

    side: int


@dataclass(frozen=True)
class Cap(Step):
    """No row whose own p-value is above alpha was listed."""


@dataclass(frozen=True)
class GlobalTest(Step):
    """There are discoveries only if Simes's test of the whole table passes: that is, if BH makes
    one. With related contrasts the test has fixed weights from them, and this p-value. If
    they share noise, it is the larger of the p-values with and without those weights."""

    weighted_p: float | None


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
