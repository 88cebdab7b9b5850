"""The whole test: repair and check, then give the verdicts by the procedure that suits."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, parallel
from .checks.width import with_robust_count
from .diagnose import examine
from .inputs import Hypotheses
from .masking.mask import Mask, reveal_share
from .masking.reveal import Reveals
from .masking.trace import empty_trace
from .models.working import NO_MODEL, WorkingModel
from .notices import Notice, UnusableDataError
from .procedures import bh
from .procedures.adapt import line_up, reveal_until_stop
from .procedures.choice import choose
from .procedures.crossweight import cross_weights, weighted_qvalues
from .procedures.random_folds import weigh_on_random_folds
from .result import OnProgress, Progress, Result
from .settings import Settings
from .statistic.preparation import Preparation
from .units.verdicts import judge_units
from .weighting.terms import distance_prior

FEWEST_ROWS = 100  # with fewer, the blue count is too noisy to match BH


@dataclass(frozen=True)
class Start:
    """What every procedure begins with."""

    settings: Settings
    mask: Mask
    seen: Preparation
    blank: Result  # complete but for its verdicts
    on_progress: OnProgress


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    with parallel(settings.threads):
        on_progress(Progress("Checking the p-values"))
        start = begin(hypotheses, settings, on_progress)
        if hypotheses.blocks is not None:
            result = _weigh_by_blocks(start, hypotheses)
        elif len(hypotheses) < FEWEST_ROWS and not settings.sets_mask:
            result = _few_rows(start)
        elif settings.robust:
            result = _weigh_at_random(start, "--robust was given")
        else:
            result = _mask_and_choose(start)
        return _conclude(start, result)


def begin(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Start:
    """Raises if the data is refused."""
    found = examine(hypotheses, settings)
    if found.diagnosis.refusals:
        raise UnusableDataError(found.diagnosis.refusals[0])
    blank = Result(
        alpha=settings.alpha,
        p=found.printed_p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        bh_threshold=bh.threshold(found.printed_p, settings.alpha),
        procedure="bh",
        reason="",
        mask=None,
        reveal_alpha=settings.alpha,
        trace=empty_trace(),
        model=NO_MODEL,
        repairs=found.diagnosis.repairs,
        warnings=found.diagnosis.warnings,
        retest=found.retest,
    )
    return Start(settings, found.mask, found.seen, blank, on_progress)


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
    return replace(
        start.blank,
        qvalue=qvalue,
        q_blue=reveals.to_input_order(q_blue),
        procedure="adapt",
        reason=reason,
        mask=reveals.view.mask,
        reveal_alpha=float(f"{start.settings.alpha * reveals.share:.12g}"),
        trace=reveals.trace.finish(),
        model=model.summary,
        warnings=(*start.blank.warnings, *model.failures[:1]),
    )


def _mask_and_choose(start: Start) -> Result:
    settings = start.settings
    start.on_progress(Progress("Masking"))
    reveals = start_reveals(start)
    model = WorkingModel(reveals.view, settings)
    queues = [line_up(model)]  # in a list, so that the reveals can take it over and free it
    reason = "the settings ask for it"
    if not settings.always_reveals:
        choice = choose(model, queues[0], settings.alpha, settings.alpha * reveals.share)
        reason = choice.reason
        if choice.procedure != "adapt":
            failures = model.failures[:1]
            del reveals, model, queues
            other = _plain_bh if choice.procedure == "bh" else _weigh_at_random
            result = other(start, reason)
            return replace(result, warnings=(*result.warnings, *failures))
    q_blue = reveal_until_stop(reveals, model, start.on_progress, queue=queues.pop())
    return finish_reveals(start, reveals, model, q_blue, reason)


def _weigh_by_blocks(start: Start, hypotheses: Hypotheses) -> Result:
    seen, settings, blocks, units = start.seen, start.settings, hypotheses.blocks, hypotheses.units
    assert blocks is not None
    prior = distance_prior(hypotheses.covariates)
    weighting = cross_weights(
        seen.data, blocks, start.mask, settings, start.on_progress, prior, units
    )
    warnings = [*start.blank.warnings, *weighting.warnings]
    if seen.data.covariates and blocks.min() == blocks.max():
        message = (
            "All rows are in one block, so there is no other block to learn from and the result is "
            "BH's. Test more genes or chromosomes at once, or give --blocks a finer column."
        )
        warnings.append(Notice("one_block", message))
    blank = replace(
        start.blank,
        procedure="cross-weighting",
        reason="the rows come in blocks",
        model=weighting.model,
        warnings=tuple(warnings),
    )
    if units is not None:
        return judge_units(blank, hypotheses, seen, weighting.weights, settings)
    qvalue = weighted_qvalues(seen.valid_p, weighting.weights, blocks, settings)
    return _unmasked(blank, qvalue, blank.reason)


def _weigh_at_random(start: Start, reason: str) -> Result:
    qvalue, weighting = weigh_on_random_folds(
        start.seen, start.mask, start.settings, start.on_progress
    )
    return replace(
        _unmasked(start.blank, qvalue, reason),
        procedure="cross-weighting",
        model=weighting.model,
        warnings=(*start.blank.warnings, *weighting.warnings),
    )


def _few_rows(start: Start) -> Result:
    message = (
        f"With under {FEWEST_ROWS} rows there is too little to learn from, so this is plain BH and "
        "the covariates were not used. To run AdaPT all the same, use --mask paper."
    )
    result = _plain_bh(start, "the rows are too few to learn from")
    return replace(result, warnings=(*result.warnings, Notice("few_rows", message)))


def _plain_bh(start: Start, reason: str) -> Result:
    return _unmasked(start.blank, bh.adjust(start.seen.valid_p), reason)


def _unmasked(blank: Result, qvalue: Floats, reason: str) -> Result:
    never_masked = np.full(len(qvalue), np.nan, np.float32)
    return replace(blank, qvalue=qvalue, q_blue=never_masked, reason=reason)


def _conclude(start: Start, result: Result) -> Result:
    """What holds whichever procedure ran."""
    if result.retest:
        result = replace(result, qvalue=np.where(result.retest.contradicts, 1.0, result.qvalue))

    def count_robust() -> int:
        start.on_progress(Progress("Counting what --robust would find"))
        quiet = replace(start, on_progress=lambda progress: None)
        robust = result if result.procedure == "cross-weighting" else _weigh_at_random(quiet, "")
        return int(np.count_nonzero(robust.rejected))

    has_findings = bool(result.rejected.any())
    return replace(result, warnings=with_robust_count(result.warnings, has_findings, count_robust))
