"""The whole test: repair and check, then reveal; or cross-weight, if rows come in blocks."""

from dataclasses import replace

import numpy as np

from .arrays import Floats, parallel
from .diagnose import examine
from .inputs import Hypotheses
from .masking.mask import Mask, reveal_share
from .masking.reveal import Reveals
from .masking.trace import empty_trace
from .models.working import NO_MODEL, WorkingModel
from .notices import Notice, UnusableDataError
from .procedures import bh
from .procedures.adapt import reveal_until_stop
from .procedures.crossweight import cross_weights, weighted_qvalues
from .result import OnProgress, Progress, Result
from .settings import Settings
from .statistic.preparation import Preparation
from .units.verdicts import judge_units
from .weighting.terms import distance_prior

FEWEST_ROWS = 100  # with fewer, the blue count is too noisy to match BH


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    with parallel(settings.threads):
        on_progress(Progress("Checking the p-values"))
        mask, seen, blank = begin(hypotheses, settings)
        if hypotheses.blocks is not None:
            return _cross_weight(blank, seen, hypotheses, mask, settings, on_progress)
        if len(hypotheses) < FEWEST_ROWS and not settings.sets_mask:
            return _fall_back(blank, seen)
        on_progress(Progress("Masking"))
        share = reveal_share(settings, mask)
        reveals = Reveals(seen.data, mask, settings.alpha, share, settings.seed)
        model = WorkingModel(reveals.view, settings)
        q_blue = reveal_until_stop(reveals, model, on_progress)
        return finish(blank, seen, reveals, model, q_blue)


def begin(hypotheses: Hypotheses, settings: Settings) -> tuple[Mask, Preparation, Result]:
    """Raises if the data is refused. The result is complete but for its verdicts."""
    mask, seen, diagnosis = examine(hypotheses, settings)
    if diagnosis.refusals:
        raise UnusableDataError(diagnosis.refusals[0])
    blank = Result(
        alpha=settings.alpha,
        p=seen.printed_p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        bh_threshold=bh.threshold(seen.printed_p, settings.alpha),
        procedure="bh",
        mask=None,
        reveal_alpha=settings.alpha,
        trace=empty_trace(),
        model=NO_MODEL,
        repairs=diagnosis.repairs,
        warnings=diagnosis.warnings,
    )
    return mask, seen, blank


def finish(
    blank: Result, seen: Preparation, reveals: Reveals, model: WorkingModel, q_blue: Floats
) -> Result:
    """Unite the reveals' discoveries with BH's at the rest of alpha: the two FDRs add."""
    qvalue = reveals.qvalues()
    if (rest := 1 - reveals.share) > 0:
        rows, adjusted = bh.adjust_smallest(seen.spread_p, rest)
        qvalue[rows] = np.minimum(qvalue[rows], adjusted / rest)
    return replace(
        blank,
        qvalue=qvalue,
        q_blue=reveals.to_input_order(q_blue),
        procedure="adapt",
        mask=reveals.view.mask,
        reveal_alpha=float(f"{blank.alpha * reveals.share:.12g}"),
        trace=reveals.trace.finish(),
        model=model.summary,
        warnings=(*blank.warnings, *model.failures[:1]),
    )


def _cross_weight(
    blank: Result,
    seen: Preparation,
    hypotheses: Hypotheses,
    mask: Mask,
    settings: Settings,
    on_progress: OnProgress,
) -> Result:
    blocks, units = hypotheses.blocks, hypotheses.units
    assert blocks is not None
    prior = distance_prior(hypotheses.covariates)
    weighting = cross_weights(seen.data, blocks, mask, settings, on_progress, prior, units)
    warnings = [*blank.warnings, *weighting.warnings]
    if seen.data.covariates and blocks.min() == blocks.max():
        message = (
            "All rows are in one block, so there is no other block to learn from and the result is "
            "BH's. Test more genes or chromosomes at once, or give --blocks a finer column."
        )
        warnings.append(Notice("one_block", message))
    blank = replace(
        blank, procedure="cross-weighting", model=weighting.model, warnings=tuple(warnings)
    )
    if units is not None:
        return judge_units(blank, hypotheses, seen, weighting.weights, settings)
    qvalue = weighted_qvalues(seen.spread_p, weighting.weights, blocks, settings.strict_blocks)
    return replace(blank, qvalue=qvalue, q_blue=_never_masked(blank))


def _fall_back(blank: Result, seen: Preparation) -> Result:
    message = (
        f"With under {FEWEST_ROWS} rows there is too little to learn from, so this is plain BH and "
        "the covariates were not used. To run AdaPT all the same, use --mask paper."
    )
    return replace(
        blank,
        qvalue=bh.adjust(seen.spread_p),
        q_blue=_never_masked(blank),
        warnings=(*blank.warnings, Notice("few_rows", message)),
    )


def _never_masked(blank: Result) -> Floats:
    return np.full(len(blank.p), np.nan, np.float32)
