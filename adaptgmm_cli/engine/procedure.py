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
from .inputs import Hypotheses, Whole
from .limits import Limits, ceiling_for
from .notices import Notice, OnProgress, PossibleLeak, Progress, UnusableDataError
from .pvalues.preparation import Preparation
from .result import Result
from .settings import Dependence, Settings
from .weighted_bh.cross_weighting import (
    Weighting,
)

FEWEST_ROWS = 100  # with fewer, the blue count is too noisy to match BH

LEAST_GAIN = 0.1  # with a smaller one, the list is too near to BH's for the gain to matter
_INFLATION = {"inflated_nulls", "null_depends_on_covariate"}


@dataclass(frozen=True)
class Start:
    """What every procedure begins with."""

    settings: Settings
    mask: Mask
    seen: Preparation
    blank: Result  # complete but for its verdicts
    on_progress: OnProgress
    dependence: Dependence
    denoised: Denoised | None


class Ways(Protocol):
    """The procedures, for rows that are in memory or in partitions."""

    @property
    def start(self) -> Start: ...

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


def decide(ways: Ways) -> Result:
    settings = ways.start.settings
    if ways.n_blocks:
        result = _by_blocks(ways)
    elif ways.n_rows < FEWEST_ROWS and not settings.sets_mask:
        result = _few_rows(ways)
    elif settings.robust:
        result = _weighted(ways, "--robust was given")
    elif ways.start.dependence == "linkage" and not settings.always_reveals:
        result = _weighted(ways, "the rows may be in LD, and have no positions to make blocks from")
    else:
        result = _mask_and_choose(ways)
    return _conclude(ways.start, result)


def begin(
    hypotheses: Hypotheses,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    whole: Whole | None = None,
) -> Start:
    """Raises if the data is refused."""
    found = examine(hypotheses, settings, whole)
    if found.diagnosis.refusals:
        raise UnusableDataError(found.diagnosis.refusals[0])
    blank = Result(
        alpha=settings.alpha,
        p=found.seen.printed_p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        bh_threshold=bh.threshold(found.seen.printed_p, settings.alpha),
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
    return Start(settings, found.mask, found.seen, blank, on_progress, dependence, found.denoised)


def start_reveals(start: Start) -> Reveals:
    settings, share = start.settings, reveal_share(start.settings, start.mask)
    return Reveals(start.seen.data, start.mask, settings.alpha, share, settings.seed)


def finish_reveals(
    start: Start, reveals: Reveals, model: WorkingModel, q_blue: Floats, reason: str
) -> Result:
    """Unite the reveals' discoveries with BH's at the rest of alpha: the two FDRs add."""
    qvalue = reveals.qvalues()
    if (rest := 1 - reveals.share) > 0:
        rows, adjusted = bh.adjust_smallest(start.seen.valid_p, rest)
        qvalue[rows] = np.minimum(qvalue[rows], adjusted / rest)
    result = as_revealed(start, reveals, model)
    return replace(result, qvalue=qvalue, q_blue=reveals.to_input_order(q_blue), reason=reason)


def as_revealed(start: Start, count: Count, model: WorkingModel) -> Result:
    """Complete but for its verdicts, as is `as_weighted`."""
    return replace(
        start.blank,
        procedure="adapt",
        mask=start.mask,
        reveal_alpha=float(f"{start.settings.alpha * count.share:.12g}"),
        trace=count.trace.finish(),
        model=model.summary,
        warnings=(*start.blank.warnings, *model.failures[:1]),
    )


def as_weighted(start: Start, weighting: Weighting) -> Result:
    warnings = (*start.blank.warnings, *weighting.warnings)
    return replace(
        start.blank, procedure="cross-weighting", model=weighting.model, warnings=warnings
    )


def _mask_and_choose(ways: Ways) -> Result:
    settings = ways.start.settings
    ways.start.on_progress(Progress("Masking"))
    reveals = ways.mask()
    model = WorkingModel(reveals.view, settings)
    queues = [line_up(model)]
    if settings.always_reveals:
        result = ways.reveal(reveals, model, queues, Limits())
        return replace(result, reason="the settings ask for it")
    choice = choose(model, queues[0], settings.alpha, settings.alpha * reveals.share)
    bulk, ceiling = ways.start.blank.bulk, None
    if choice.procedure == "adapt" and ways.start.dependence == "shared noise":
        ceiling = ceiling_for(bulk, settings.alpha)
        choice = Choice("adapt", _why_adapt(bulk, ceiling))
        if ceiling is not None and not ways.count_weighted():
            choice = Choice("cross-weighting", "all that AdaPT might add could be shared noise")
    if choice.procedure == "adapt":
        result = ways.reveal(reveals, model, queues, Limits(ceiling, bulk.shifted_side))
        return replace(result, reason=choice.reason)
    failures, mask = model.failures[:1], reveals.view.mask
    del reveals, model, queues
    result = ways.plain_bh() if choice.procedure == "bh" else _weighted(ways, choice.reason)
    warnings = (*result.warnings, *failures)
    return replace(result, reason=choice.reason, warnings=warnings, choice_mask=mask)


def _why_adapt(bulk: Bulk, ceiling: float | None) -> str:
    if bulk.plain_hits_abound:
        return f"{bulk.plain_share:.0%} of the rows are plain hits, more than shared noise gives"
    if ceiling is None:
        return "the z-scores are no wider than chance gives, so its gain is not shared noise"
    return "it was expected to gain"


def _weighted(ways: Ways, reason: str) -> Result:
    limits = Limits(shifted_side=ways.start.blank.bulk.shifted_side)
    return replace(ways.weigh_at_random(limits), reason=reason)


def _by_blocks(ways: Ways) -> Result:
    result = replace(ways.weigh_by_blocks(), reason="the rows come in blocks")
    if ways.n_blocks > 1 or not ways.start.seen.data.covariates:
        return result
    message = (
        "All rows are in one block, so there is no other block to learn from and the result is "
        "BH's. Test more genes or chromosomes at once, or give --blocks a finer column."
    )
    return replace(result, warnings=(*result.warnings, Notice("one_block", message)))


def _few_rows(ways: Ways) -> Result:
    message = (
        f"With under {FEWEST_ROWS} rows there is too little to learn from, so this is plain BH and "
        "the covariates were not used. To run AdaPT all the same, use --mask paper."
    )
    result = replace(ways.plain_bh(), reason="the rows are too few to learn from")
    return replace(result, warnings=(*result.warnings, Notice("few_rows", message)))


def _conclude(start: Start, result: Result) -> Result:
    """What holds whichever procedure ran."""
    if start.denoised:
        added = find_additions(
            start.denoised, result.qvalue, result.alpha, result.bulk.shifted_side
        )
        qvalue = result.qvalue.copy()
        qvalue[added.rows] = added.qvalue
        result = replace(result, qvalue=qvalue, additions=added)
    return replace(result, warnings=bearing_on(result, start.dependence))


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
