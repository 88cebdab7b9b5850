"""The whole test: repair and check, then give the verdicts by the procedure that suits.

`decide` is the same for rows in memory and in partitions. A `Backend` does the work on the rows.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from . import bh
from .adapt.choice import choose
from .adapt.mask import Mask, reveal_share
from .adapt.reveals import Reveals
from .adapt.rounds import Queue, line_up
from .adapt.stopping import Count
from .adapt.working_model import WorkingModel
from .denoising.additions import find_additions
from .denoising.removal import Denoised
from .diagnose import examine
from .diagnostics.bulk import Bulk
from .diagnostics.filtering import why_too_few_blue
from .diagnostics.genomic_control import UNEVEN
from .inputs import Hypotheses, TableStatistics
from .limits import Limits, ceiling_for
from .notices import Notice, OnProgress, Progress, UnusableDataError
from .pvalues.preparation import PreparedStatistic
from .relevance import ignored_flags, warnings_that_bear
from .result import Result
from .settings import Dependence, Settings
from .steps import Borrowing, Choice, Dithering, GlobalTest, Revealing, Step, UnionWithBh
from .weighted_bh.cross_weighting import CrossWeights

# With fewer, the blue count is too noisy to match BH.
# Source: set by hand; benchmarks.sparse and benchmarks.all_null try tables of 300 rows.
FEWEST_ROWS_TO_LEARN = 100


@dataclass(frozen=True)
class RunContext:
    """What every procedure begins with."""

    settings: Settings
    prepared: PreparedStatistic
    template: Result  # complete but for its procedure and its verdicts
    on_progress: OnProgress
    dependence: Dependence
    denoised: Denoised | None
    too_few_blue: str  # why the blue region may hold too few nulls, if it may

    @property
    def mask(self) -> Mask:
        return self.prepared.plan.mask

    @property
    def share(self) -> float:
        """The reveals' share of alpha."""
        return reveal_share(self.settings, self.mask)

    def as_revealed(self, count: Count, model: WorkingModel) -> Result:
        """Complete but for its verdicts, as is `as_weighted`."""
        alpha = self.settings.alpha
        level, rest = (float(f"{alpha * share:.12g}") for share in (count.share, 1 - count.share))
        steps: list[Step] = [Dithering()] if self.prepared.plan.rounding.dither.is_fine else []
        steps += [Revealing(level, self.mask), *([UnionWithBh(rest)] if rest else [])]
        result = replace(
            self.template, procedure="adapt", trace=count.trace.finish(), model=model.summary
        )
        return result.after(*steps).warning_of(*model.failures[:1])

    def as_weighted(self, fitted: CrossWeights) -> Result:
        result = replace(self.template, procedure="cross-weighting", model=fitted.model)
        return result.after(*fitted.steps).warning_of(*fitted.warnings)


class Backend(Protocol):
    """The procedures, for rows that are in memory or in partitions."""

    @property
    def context(self) -> RunContext: ...

    @property
    def n_rows(self) -> int: ...

    @property
    def n_blocks(self) -> int: ...

    def mask(self) -> Reveals: ...

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        """The first round's queue is in a list, so that it can be taken over and freed."""

    def weighted_bh(self, limits: Limits) -> Result:
        """On folds of blocks where there are any, and otherwise on random folds."""

    def plain_bh(self) -> Result: ...

    def count_weighted(self) -> int:
        """The discoveries of `weighted_bh`, with no limit."""

    def count_under_control(self) -> int:
        """The discoveries of the same run with genomic control."""


def begin(
    hypotheses: Hypotheses,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    table: TableStatistics | None = None,
) -> RunContext:
    """Raises if the data is refused. With `table`, the hypotheses are a random sample of it."""
    found = examine(hypotheses, settings, table)
    if found.diagnosis.refusals:
        raise UnusableDataError(found.diagnosis.refusals[0])
    template = Result(
        alpha=settings.alpha,
        p=found.prepared.printed_p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        bh_threshold=bh.threshold(found.prepared.printed_p, settings.alpha),
        bulk=found.bulk,
        inflation=found.inflation,
        steps=found.steps,
        repairs=found.diagnosis.repairs,
        warnings=found.diagnosis.warnings,
    )
    dependence, too_few_blue = hypotheses.dependence, why_too_few_blue(hypotheses, found.prepared)
    return RunContext(
        settings, found.prepared, template, on_progress, dependence, found.denoised, too_few_blue
    )


def decide(backend: Backend) -> Result:
    settings = backend.context.settings
    if backend.n_blocks:
        result = _by_blocks(backend)
    elif backend.n_rows < FEWEST_ROWS_TO_LEARN and not settings.sets_mask:
        result = _few_rows(backend)
    elif settings.robust:
        result = replace(_weighted(backend), reason="--robust was given")
    elif backend.context.dependence == "linkage" and not settings.always_reveals:
        reason = "the rows may be in LD, and have no positions to make blocks from"
        result = _weighted(backend).as_chosen(Choice("cross-weighting", reason))
    elif backend.context.too_few_blue and not settings.always_reveals:
        result = _without_mirror(backend)
    else:
        result = _mask_and_choose(backend)
    result = conclude(backend.context, result)
    return result.warning_of(*_inflation_doubts(backend, result))


def _inflation_doubts(backend: Backend, result: Result) -> list[Notice]:
    """A factor that the user gives settles the matter."""
    _, gained, _, both = result.outcome_counts
    inflation, asked = result.inflation, backend.context.settings.inflation
    if inflation is None or not gained + both:
        return []
    if asked is None and inflation.is_notable:
        return inflation.doubt(gained + both, backend.count_under_control())
    return [UNEVEN] if asked == "auto" and inflation.remains else []


def conclude(context: RunContext, result: Result) -> Result:
    """What holds whichever procedure ran."""
    is_limited = context.dependence == "shared noise" and not context.settings.always_reveals
    if is_limited and result.step(Borrowing):
        result = _after_global_test(result)
    if context.denoised:
        side = result.bulk.shifted_side
        added = find_additions(context.denoised, result.qvalue, result.alpha, side)
        qvalue = result.qvalue.copy()
        qvalue[added.rows] = added.qvalue
        result = replace(result, qvalue=qvalue, additions=added).after(added.step)
    if context.too_few_blue and result.procedure == "adapt":
        message = (
            f"AdaPT counts false discoveries by the large p-values, and here "
            f"{context.too_few_blue}, so the FDR may not hold. Use --robust in place of the flags "
            "that ask for AdaPT."
        )
        result = result.warning_of(Notice("distorted_nulls", message))
    result = replace(result, warnings=warnings_that_bear(result, context.dependence))
    return result.warning_of(*ignored_flags(context.settings, result))


def _after_global_test(result: Result) -> Result:
    """Simes's p-value for the whole contrast, min n p_(i) / i, is BH's smallest q-value. No q-value
    may be below it, so a contrast with no effects gets a list no more often than from BH.

    Without it, shared noise that lines up with a related contrast's effects can make a list.
    """
    simes = float(bh.adjust(result.p).min())
    step = GlobalTest(simes, emptied=simes > result.alpha and bool(result.rejected.any()))
    return replace(result, qvalue=np.maximum(result.qvalue, simes)).after(step)


def _mask_and_choose(backend: Backend) -> Result:
    context, settings = backend.context, backend.context.settings
    context.on_progress(Progress("Masking"))
    reveals = backend.mask()
    model = WorkingModel(reveals.view, settings)
    queues = [line_up(model)]
    if settings.always_reveals:
        result = backend.reveal(reveals, model, queues, Limits())
        return replace(result, reason="the settings ask for it")
    procedure, reason = choose(model, queues[0], settings.alpha, settings.alpha * reveals.share)
    bulk, ceiling = context.template.bulk, None
    if procedure == "adapt" and context.dependence == "shared noise":
        ceiling = ceiling_for(bulk, settings.alpha)
        reason = _why_adapt(bulk, ceiling)
        if ceiling is not None and not backend.count_weighted():
            procedure, reason = "cross-weighting", "all that AdaPT might add could be shared noise"
    choice = Choice(procedure, reason, context.mask, model.summary)
    if procedure == "adapt":
        limits = Limits(ceiling, bulk.shifted_side)
        return backend.reveal(reveals, model, queues, limits).as_chosen(choice)
    failures = model.failures[:1]
    del reveals, model, queues
    result = backend.plain_bh() if procedure == "bh" else _weighted(backend)
    return result.as_chosen(choice).warning_of(*failures)


def _why_adapt(bulk: Bulk, ceiling: float | None) -> str:
    if bulk.plain_hits_abound:
        return f"{bulk.plain_share:.0%} of the rows are plain hits, more than shared noise gives"
    if ceiling is None:
        return "the z-scores are no wider than chance gives, so its gain is not shared noise"
    return "it was expected to gain"


def _weighted(backend: Backend) -> Result:
    return backend.weighted_bh(Limits(shifted_side=backend.context.template.bulk.shifted_side))


def _without_mirror(backend: Backend) -> Result:
    """BH, with weights or without, needs only that small null p-values are not too common."""
    reason = f"{backend.context.too_few_blue}, which would mislead AdaPT"
    if backend.context.prepared.data.covariates:
        return _weighted(backend).as_chosen(Choice("cross-weighting", reason))
    return backend.plain_bh().as_chosen(Choice("bh", reason))


def _by_blocks(backend: Backend) -> Result:
    result = replace(backend.weighted_bh(Limits()), reason="the rows come in blocks")
    if backend.n_blocks > 1 or not backend.context.prepared.data.covariates:
        return result
    message = (
        "All rows are in one block, so there is no other block to learn from and the result is "
        "BH's. Test more genes or chromosomes at once, or give --blocks a finer column."
    )
    return result.warning_of(Notice("one_block", message))


def _few_rows(backend: Backend) -> Result:
    message = (
        f"With under {FEWEST_ROWS_TO_LEARN} rows there is too little to learn from, so this is "
        "plain BH and the covariates were not used. To run AdaPT all the same, use --mask paper."
    )
    result = backend.plain_bh().as_chosen(Choice("bh", "the rows are too few to learn from"))
    return result.warning_of(Notice("few_rows", message))
