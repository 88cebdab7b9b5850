"""The record of a run. The code that takes a step adds it to the result, with its values.

Each kind of step words its own part of the methods paragraph, where they appear in the order of
this file. It is given that step from every group that took it, since --by makes several runs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from .adapt.mask import Mask
from .arrays import Floats
from .covariates import Covariate
from .wording import counted, joined, number, spanned

Procedure = Literal["adapt", "cross-weighting", "bh"]
CorrelationSource = Literal["stated", "design", "estimated"]
PROCEDURE_NAMES = {"adapt": "AdaPT", "cross-weighting": "weighted BH", "bh": "plain BH"}
Sentences = Iterator[str]


@dataclass(frozen=True)
class Overview:
    """What a step's sentences need to know of the whole analysis."""

    alpha: float
    n_groups: int
    units: str | None  # the columns that group the rows
    blocks: str | None
    borrows_only_from_groups: bool

    def where(self, n: int) -> str:
        """For what holds of n groups."""
        return "" if n == self.n_groups else f" in {counted(n, 'group')}"


@dataclass(frozen=True)
class Step:
    """The summary lists each step's fields, except those that are hidden from `repr`."""

    precedes_test: ClassVar[bool] = False

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        """For the methods paragraph. A citation is written as (Author Year)."""
        yield from ()

    @classmethod
    def notes(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        """For the terminal and the top of the report, if the user should know at once."""
        yield from ()


@dataclass(frozen=True)
class GenomicControl(Step):
    factor: float
    is_lambda: bool  # and not a number that was given

    precedes_test = True

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        factors = spanned([step.factor for step in steps], "g")
        if steps[0].is_lambda:
            yield (
                f"Each chi-square statistic was divided by {factors}, by genomic control "
                "(Devlin and Roeder 1999)."
            )
        elif steps[0].factor == 1:
            yield "Any inflation of the statistics was taken to be real signal."
        else:
            yield f"Each chi-square statistic was divided by {factors}."


@dataclass(frozen=True)
class Joining(Step):
    """Windows were joined into loci."""

    width: int
    gap: int
    shortens_voids: bool  # stretches with few variants, such as centromeres
    joins_mhc: bool

    precedes_test = True

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield (
            f"Each hypothesis was a locus, made of windows of {steps[0].width:,} bases. Windows "
            f"with signals at most {steps[0].gap:,} bases apart, or beside a far stronger signal, "
            "were joined into one locus, which took the p-value of its best window; other peaks "
            "that reached 5e-8 were kept apart."
        )
        if any(step.shortens_voids for step in steps):
            yield "Stretches with few variants, such as centromeres, were shortened when joining."
        if any(step.joins_mhc for step in steps):
            yield "Signals within the MHC were treated as adjacent."


@dataclass(frozen=True)
class Combining(Step):
    """Each unit's or window's weighted p-values were combined."""

    rule: Literal["Simes", "Bonferroni"]

    precedes_test = True

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        rule = "Simes's rule (Simes 1986)" if steps[0].rule == "Simes" else "Bonferroni's rule"
        if run.units is not None:
            yield f"Each hypothesis was that no row with a given {run.units} has an effect."
        yield f"The p-values of each {run.units or 'window'} were combined by {rule}."


@dataclass(frozen=True)
class Contribution:
    """What one related contrast gave."""

    name: str
    n_matched: int
    noise_correlation: float | None = None  # None if there are no signs, or it is unsound
    source: CorrelationSource | None = None  # None if it is unsound
    covariates: tuple[str, ...] = ()  # that it went into
    overruled: float | None = None  # the stated correlation, if the table proves a larger one

    @property
    def how_correlation_was_set(self) -> str:
        if self.overruled is not None:
            return (
                f"raised from the stated {self.overruled:g} to {self.noise_correlation:.2f}, the "
                "least that the z-scores allow"
            )
        if self.source == "stated":
            return f"stated as {self.noise_correlation:g}"
        is_by_design = self.source == "design"
        return "taken from the design" if is_by_design else "estimated from the central z-scores"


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

    precedes_test = True

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        if not (used := [one for step in steps for one in step.contributions if one.covariates]):
            return
        names = list(dict.fromkeys(one.name for one in used))
        source = f"the related contrast{'s' * (len(names) > 1)} {joined(names)}"
        if run.borrows_only_from_groups:
            source = "the other groups' results"
        weights = " and prior weights" if any(step.agreement for step in steps) else ""
        yield f"Covariates{weights} were derived from {source}."
        if any(one.noise_correlation is None for one in used):
            yield "Contrasts without signs were assumed to share no sample with the tested one."
        if signed := [one for one in used if one.noise_correlation is not None]:
            ways = dict.fromkeys(one.how_correlation_was_set for one in signed)
            yield (
                "The noise shared with the tested z-scores was first regressed out "
                f"(Cai et al. 2019), with its correlation {' or '.join(ways)}."
            )


@dataclass(frozen=True)
class Dithering(Step):
    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield "Before masking, each value was placed at random within its last printed digit."


@dataclass(frozen=True)
class Revealing(Step):
    """AdaPT ran, to this FDP estimate."""

    level: float
    mask: Mask = field(repr=False)

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        mask, *others = {step.mask for step in steps}
        if others:
            yield "The mask was set by each group's size."
        else:
            yield (
                f"The p-values in [0, {number(mask.alpha_m)}] and [{number(mask.lambda_)}, "
                f"{number(mask.nu)}] were masked ({mask.shape} shape, zeta = {number(mask.zeta)})."
            )


@dataclass(frozen=True)
class UnionWithBh(Step):
    level: float

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield (
            f"Unlike the published procedure, AdaPT was run{run.where(len(steps))} at level "
            f"{run.alpha - steps[0].level:.6g}, and its discoveries were combined with those of "
            f"Benjamini-Hochberg at the remaining {steps[0].level:.6g}."
        )


@dataclass(frozen=True)
class PointNullLimit(Step):
    """Only rows that the test of the point null rejects at this FDR could be discoveries."""

    fdr: float
    threshold_level: float = field(repr=False)  # of AdaPT and BH

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield (
            f"A row{run.where(len(steps))} was a discovery if AdaPT or Benjamini-Hochberg rejected "
            f"it at level {steps[0].threshold_level:g}, and an adaptive Benjamini-Hochberg test of "
            f"no effect rejected it at level {steps[0].fdr:g}."
        )

    @classmethod
    def notes(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        if (level := steps[0].threshold_level) < run.alpha:
            yield (
                f"The threshold was tested at a nominal FDR of {level:g}, because Wald tests "
                "ignore the uncertainty of their standard errors."
            )


@dataclass(frozen=True)
class CrossWeighting(Step):
    folds: Literal["blocks", "stretches", "random"]
    n_folds: int
    has_weights: bool  # if not, no fold's model found a covariate to help
    offered: tuple[str, ...] = field(repr=False)  # the covariates that the models could use
    covariates: frozenset[str] = field(repr=False)  # those that any fold's model used
    shrinkage: float = 1.0  # of the covariates' fitted effects

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        how = {
            "blocks": f"with the same {run.blocks} were kept in one fold",
            "stretches": "were divided into consecutive folds",
            "random": "were assigned to folds at random",
        }
        yield f"Rows {how[steps[0].folds]}, and each fold's weights were learned from the others."
        if not (weighted := [step for step in steps if step.has_weights]):
            yield "No covariate was informative, so all weights were equal."
            return
        yield "The weights followed a log-linear model of the rate of discoveries."
        if factors := [step.shrinkage for step in weighted if step.shrinkage < 1]:
            yield (
                f"As the z-scores were overdispersed{run.where(len(factors))}, the covariates' "
                f"fitted effects were multiplied by {spanned(factors, '.2g')}."
            )


@dataclass(frozen=True)
class NullProportion(Step):
    """Alpha was divided by this estimate."""

    proportion: float
    estimated_from: Literal["rows", "blocks"]
    effects_per_discovery: float | None = field(default=None, repr=False)  # at most, for rows

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        if not (estimates := [step for step in steps if step.effects_per_discovery != 0]):
            yield "The proportion of null hypotheses was taken as 1, as the contrasts share noise."
            return
        values = spanned([step.proportion for step in estimates], ".3g")
        yield (
            f"The level was divided{run.where(len(estimates))} by a conservative estimate of the "
            f"proportion of null hypotheses ({values}), by Storey's method (Storey et al. 2004) "
            "with weights (Ramdas et al. 2019)."
        )
        if most := estimates[0].effects_per_discovery:
            yield (
                "Its threshold was the FDR level (Blanchard and Roquain 2009), and the estimated "
                f"number of effects was at most {most:g} for each Benjamini-Hochberg discovery."
            )


@dataclass(frozen=True)
class BenjaminiYekutieli(Step):
    factor: float

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        factors = spanned([step.factor for step in steps], ".3g")
        yield (
            f"To allow for any dependence, the level was divided by {factors} "
            "(Benjamini and Yekutieli 2001)."
        )


@dataclass(frozen=True)
class FullCount(Step):
    """The table held a selection of the tests, and BH counted all of them."""

    n_tests: int

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        for n in dict.fromkeys(step.n_tests for step in steps):
            yield f"All {n:,} tests were counted, with a p-value of 1 for those not in the table."


@dataclass(frozen=True)
class Choice(Step):
    """The run chose its procedure, since no flag did."""

    procedure: Procedure
    reason: str  # it follows "because"
    # If the masked data chose:
    mask: Mask | None = field(default=None, repr=False)
    model: dict[str, Any] | None = field(default=None, repr=False)

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        if any(step.mask for step in steps):
            yield "The software chose the procedure, by a rule that is supported by simulations."


@dataclass(frozen=True)
class WideNull(Step):
    """The tests were treated as correlated, since their z-scores were too widely spread."""

    inflation: float


@dataclass(frozen=True)
class Cap(Step):
    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield f"No discovery had an unadjusted p-value above {run.alpha:g}."


@dataclass(frozen=True)
class GlobalTest(Step):
    """There are discoveries only if Simes's test of the whole table passes: that is, if BH makes
    one. With related contrasts the test has fixed weights from them, and this p-value. If
    they share noise, it is the larger of the p-values with and without those weights."""

    weighted_p: float | None

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        weights = ""
        if any(step.weighted_p is not None for step in steps):
            weights = (
                " with fixed weights from the related contrasts (and also without weights, where "
                "they shared noise)"
            )
        yield (
            f"Discoveries were kept{run.where(len(steps))} only if the global test (Simes 1986) "
            f"was significant{weights}. For correlated tests, FDR control is supported by "
            "simulations, not by a proof."
        )

    @classmethod
    def notes(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        if n := sum((step.weighted_p or 0) > run.alpha for step in steps):
            yield (
                f"The tested contrast shows no clear effect of its own{run.where(n)}, so nothing "
                "is listed: its agreement with a related contrast could be correlated noise."
            )


@dataclass(frozen=True)
class ShiftLimit(Step):
    """The weights favoured no row with this sign, and no other row lost its discovery under BH."""

    side: int

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        yield (
            f"The z-scores were off centre{run.where(len(steps))}, so on the side of the shift the "
            "covariates could only filter out unpromising rows, and on the other side all "
            "Benjamini-Hochberg discoveries were kept."
        )

    @classmethod
    def notes(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        for side, name in ((-1, "negative"), (1, "positive")):
            if n := sum(step.side == side for step in steps):
                yield (
                    f"The bulk of the z-scores is shifted to the {name} side{run.where(n)}, so for "
                    f"{name} effects the covariates can only filter out unpromising rows."
                )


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
    partial_share: float = field(repr=False)  # of the estimated noise, in the first of two tests

    @classmethod
    def methods(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        step, n_added = steps[0], sum(step.n_added for step in steps)
        yield (
            f"Unwanted variation was then estimated from the residuals of {step.n_samples} "
            f"samples under the design {' + '.join(step.design)} ({step.residual_df} degrees of "
            "freedom), by a robust regression of the contrast on the residuals across rows, as in "
            "RUV-4 (Gagnon-Bartsch et al. 2013). Each row was tested again twice, after "
            f"subtracting {step.partial_share:.0%} and 100% of this estimate, and the larger "
            f"p-value was kept. A step-up test of these p-values added {counted(n_added, 'row')}, "
            "among those whose sign was unchanged and whose original p-value was at most "
            f"{run.alpha:g}. FDR control after this step is supported by simulations, not by a "
            "proof."
        )
        if n_absent := sum(step.n_absent for step in steps):
            yield f"This step skipped {counted(n_absent, 'row')} with too few data in the matrix."

    @classmethod
    def notes(cls, steps: Sequence[Self], run: Overview) -> Sentences:
        worst = min(steps, key=lambda step: step.correlation)
        yield (
            f"The matrix added {sum(step.n_added for step in steps):,} to the discoveries of the "
            f"table alone. It reproduces the table's test of {worst.tested_term} "
            f"(r = {worst.correlation:.3f})."
        )
