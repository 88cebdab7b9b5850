"""The whole test: repair and check, then give the verdicts by the procedure that suits."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from . import bh
from .adapt.choice import Choice, choose
from .adapt.mask import Mask, reveal_share
from .adapt.reveals import Reveals
from .adapt.rounds import Queue, line_up
from .adapt.stopping import Count, empty_trace
from .adapt.working_model import NO_MODEL, WorkingModel
from .arrays import Floats
from .denoising.additions import find_additions
from .denoising.removal import Denoised
from .diagnose import examine
from .diagnostics.bulk import Bulk
from .inputs import Hypotheses, TableStatistics
from .limits import Limits, ceiling_for
from .notices import Notice, OnProgress, PossibleLeak, Progress, UnusableDataError
from .pvalues.preparation import PreparedStatistic
from .result import Result
from .settings import Dependence, Settings
from .weighted_bh.cross_weighting import (
    Weighting,
)

FEWEST_ROWS = 100  # with fewer, the blue count is too noisy to match BH

LEAST_GAIN = 0.1  # with a smaller one, the list is too near to BH's for the gain to matter
_INFLATION = {"inflated_nulls", "null_depends_on_covariate"}


@dataclass(frozen=True)
class RunContext:
    """What every procedure begins with."""

    settings: Settings
    mask: Mask
    prepared: PreparedStatistic
    blank: Result  # complete but for its verdicts
    on_progress: OnProgress
    dependence: Dependence
    denoised: Denoised | None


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

    def weigh_by_blocks(self) -> Result: ...

    def weigh_at_random(self, limits: Limits) -> Result: ...

    def plain_bh(self) -> Result: ...

    def count_weighted(self) -> int:
        """The discoveries of weighted BH on random folds."""


def decide(backend: Backend) -> Result:
    settings = backend.context.settings
    if backend.n_blocks:
        result = _by_blocks(backend)
    elif backend.n_rows < FEWEST_ROWS and not settings.sets_mask:
        result = _few_rows(backend)
    elif settings.robust:
        result = _weighted(backend, "--robust was given")
    elif backend.context.dependence == "linkage" and not settings.always_reveals:
        result = _weighted(
            backend, "the rows may be in LD, and have no positions to make blocks from"
        )
    else:
        result = _mask_and_choose(backend)
    return _conclude(backend.context, result)


def begin(
    hypotheses: Hypotheses,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    table: TableStatistics | None = None,
) -> RunContext:
    """Raises if the data is refused."""
    found = examine(hypotheses, settings, table)
    if found.diagnosis.refusals:
        raise UnusableDataError(found.diagnosis.refusals[0])
    blank = Result(
        alpha=settings.alpha,
        p=found.prepared.printed_p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        bh_threshold=bh.threshold(found.prepared.printed_p, settings.alpha),
        procedure="bh",
        reason="",
        mask=None,
        reveal_alpha=settings.alpha,
        trace=empty_trace(),
        model=NO_MODEL,
        repairs=found.diagnosis.repairs,
        warnings=found.diagnosis.warnings,
        bulk=found.bulk,
    )
    dependence = hypotheses.dependence
    if dependence == "shared noise" and hypotheses.blocks is not None:
        # Noise that crosses the blocks would bias the estimated share of nulls.
        settings = replace(settings, robust=not settings.always_reveals)
    return RunContext(
        settings, found.mask, found.prepared, blank, on_progress, dependence, found.denoised
    )


def start_reveals(context: RunContext) -> Reveals:
    settings, share = context.settings, reveal_share(context.settings, context.mask)
    return Reveals(context.prepared.data, context.mask, settings.alpha, share, settings.seed)


def finish_reveals(
    context: RunContext, reveals: Reveals, model: WorkingModel, q_blue: Floats, reason: str
) -> Result:
    """Unite the reveals' discoveries with BH's at the rest of alpha: the two FDRs add."""
    qvalue = reveals.qvalues()
    if (rest := 1 - reveals.share) > 0:
        rows, adjusted = bh.adjust_smallest(context.prepared.valid_p, rest)
        qvalue[rows] = np.minimum(qvalue[rows], adjusted / rest)
    result = as_revealed(context, reveals, model)
    return replace(result, qvalue=qvalue, q_blue=reveals.to_input_order(q_blue), reason=reason)


def as_revealed(context: RunContext, count: Count, model: WorkingModel) -> Result:
    """Complete but for its verdicts, as is `as_weighted`."""
    return replace(
        context.blank,
        procedure="adapt",
        mask=context.mask,
        reveal_alpha=float(f"{context.settings.alpha * count.share:.12g}"),
        trace=count.trace.finish(),
        model=model.summary,
        warnings=(*context.blank.warnings, *model.failures[:1]),
    )


def as_weighted(context: RunContext, weighting: Weighting) -> Result:
    warnings = (*context.blank.warnings, *weighting.warnings)
    return replace(
        context.blank, procedure="cross-weighting", model=weighting.model, warnings=warnings
    )


def _mask_and_choose(backend: Backend) -> Result:
    settings = backend.context.settings
    backend.context.on_progress(Progress("Masking"))
    reveals = backend.mask()
    model = WorkingModel(reveals.view, settings)
    queues = [line_up(model)]
    if settings.always_reveals:
        result = backend.reveal(reveals, model, queues, Limits())
        return replace(result, reason="the settings ask for it")
    choice = choose(model, queues[0], settings.alpha, settings.alpha * reveals.share)
    bulk, ceiling = backend.context.blank.bulk, None
    if choice.procedure == "adapt" and backend.context.dependence == "shared noise":
        ceiling = ceiling_for(bulk, settings.alpha)
        choice = Choice("adapt", _why_adapt(bulk, ceiling))
        if ceiling is not None and not backend.count_weighted():
            choice = Choice("cross-weighting", "all that AdaPT might add could be shared noise")
    if choice.procedure == "adapt":
        result = backend.reveal(reveals, model, queues, Limits(ceiling, bulk.shifted_side))
        return replace(result, reason=choice.reason)
    failures, mask = model.failures[:1], reveals.view.mask
    del reveals, model, queues
    result = backend.plain_bh() if choice.procedure == "bh" else _weighted(backend, choice.reason)
    warnings = (*result.warnings, *failures)
    return replace(result, reason=choice.reason, warnings=warnings, choice_mask=mask)


def _why_adapt(bulk: Bulk, ceiling: float | None) -> str:
    if bulk.plain_hits_abound:
        return f"{bulk.plain_share:.0%} of the rows are plain hits, more than shared noise gives"
    if ceiling is None:
        return "the z-scores are no wider than chance gives, so its gain is not shared noise"
    return "it was expected to gain"


def _weighted(backend: Backend, reason: str) -> Result:
    limits = Limits(shifted_side=backend.context.blank.bulk.shifted_side)
    return replace(backend.weigh_at_random(limits), reason=reason)


def _by_blocks(backend: Backend) -> Result:
    result = replace(backend.weigh_by_blocks(), reason="the rows come in blocks")
    if backend.n_blocks > 1 or not backend.context.prepared.data.covariates:
        return result
    message = (
        "All rows are in one block, so there is no other block to learn from and the result is "
        "BH's. Test more genes or chromosomes at once, or give --blocks a finer column."
    )
    return replace(result, warnings=(*result.warnings, Notice("one_block", message)))


def _few_rows(backend: Backend) -> Result:
    message = (
        f"With under {FEWEST_ROWS} rows there is too little to learn from, so this is plain BH and "
        "the covariates were not used. To run AdaPT all the same, use --mask paper."
    )
    result = replace(backend.plain_bh(), reason="the rows are too few to learn from")
    return replace(result, warnings=(*result.warnings, Notice("few_rows", message)))


def _conclude(context: RunContext, result: Result) -> Result:
    """What holds whichever procedure ran."""
    if context.denoised:
        added = find_additions(
            context.denoised, result.qvalue, result.alpha, result.bulk.shifted_side
        )
        qvalue = result.qvalue.copy()
        qvalue[added.rows] = added.qvalue
        result = replace(result, qvalue=qvalue, additions=added)
    return replace(result, warnings=bearing_on(result, context.dependence))


def bearing_on(result: Result, dependence: Dependence) -> tuple[Notice, ...]:
    """The run's warnings, less the doubts that do not touch its list."""
    _, gained, _, both = result.outcome_counts
    idle = set() if result.procedure == "adapt" and gained > LEAST_GAIN * both else {"wide_null"}
    if result.procedure == "bh" and dependence == "shared noise":
        idle |= _INFLATION
    if not gained + both:
        idle |= {"shifted_nulls", "correlated_rows", *_INFLATION}
    return tuple(
        notice
        for notice in result.warnings
        if notice.code not in idle and (gained or not isinstance(notice, PossibleLeak))
    )
