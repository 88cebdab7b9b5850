"""The whole test: repair and check, then give the verdicts by the procedure that suits."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .arrays import Floats, parallel
from .checks.width import with_robust_count
from .diagnose import examine
from .inputs import Hypotheses
from .masking.count import Count
from .masking.mask import Mask, reveal_share
from .masking.reveal import Reveals
from .masking.trace import empty_trace
from .models.working import NO_MODEL, WorkingModel
from .notices import Notice, UnusableDataError
from .procedures import bh
from .procedures.adapt import Queue, line_up, reveal_until_stop
from .procedures.choice import choose
from .procedures.crossweight import Weighting, cross_weights, weighted_qvalues
from .procedures.random_folds import weigh_on_random_folds
from .result import OnProgress, Progress, Result
from .settings import Settings
from .statistic.preparation import Preparation
from .statistic.whole import Whole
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


class Ways(Protocol):
    """The procedures, for rows that are in memory or in partitions."""

    @property
    def start(self) -> Start: ...

    @property
    def n_rows(self) -> int: ...

    @property
    def n_blocks(self) -> int: ...

    def mask(self) -> Reveals: ...

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        """The first round's queue is in a list, so that it can be taken over and freed."""

    def weigh_by_blocks(self) -> Result: ...

    def weigh_at_random(self) -> Result: ...

    def plain_bh(self) -> Result: ...

    def count_robust(self) -> int:
        """The discoveries of `weigh_at_random`."""


def run(
    hypotheses: Hypotheses, settings: Settings, on_progress: OnProgress = lambda progress: None
) -> Result:
    with parallel(settings.threads):
        on_progress(Progress("Checking the p-values"))
        return decide(InMemory(begin(hypotheses, settings, on_progress), hypotheses))


def decide(ways: Ways) -> Result:
    settings = ways.start.settings
    if ways.n_blocks:
        result = _by_blocks(ways)
    elif ways.n_rows < FEWEST_ROWS and not settings.sets_mask:
        result = _few_rows(ways)
    elif settings.robust:
        result = replace(ways.weigh_at_random(), reason="--robust was given")
    else:
        result = _mask_and_choose(ways)
    return _conclude(ways, result)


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


@dataclass(frozen=True)
class InMemory:
    start: Start
    hypotheses: Hypotheses

    @property
    def n_rows(self) -> int:
        return len(self.hypotheses)

    @property
    def n_blocks(self) -> int:
        blocks = self.hypotheses.blocks
        return 0 if blocks is None else int(blocks.max() - blocks.min()) + 1

    def mask(self) -> Reveals:
        return start_reveals(self.start)

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        q_blue = reveal_until_stop(reveals, model, self.start.on_progress, queue=queues.pop())
        return finish_reveals(self.start, reveals, model, q_blue, "")

    def weigh_by_blocks(self) -> Result:
        start, h = self.start, self.hypotheses
        seen, settings, prior = start.seen, start.settings, distance_prior(h.covariates)
        assert h.blocks is not None
        weighting = cross_weights(
            seen.data, h.blocks, start.mask, settings, start.on_progress, prior, h.units
        )
        blank = as_weighted(start, weighting)
        if h.units is not None:
            return judge_units(blank, h, seen, weighting.weights, settings)
        return _unmasked(
            blank, weighted_qvalues(seen.valid_p, weighting.weights, h.blocks, settings)
        )

    def weigh_at_random(self) -> Result:
        start = self.start
        qvalue, weighting = weigh_on_random_folds(
            start.seen, start.mask, start.settings, start.on_progress
        )
        return _unmasked(as_weighted(start, weighting), qvalue)

    def plain_bh(self) -> Result:
        return _unmasked(self.start.blank, bh.adjust(self.start.seen.valid_p))

    def count_robust(self) -> int:
        quiet = replace(self, start=replace(self.start, on_progress=lambda progress: None))
        return int(np.count_nonzero(quiet.weigh_at_random().rejected))


def _unmasked(blank: Result, qvalue: Floats) -> Result:
    return replace(blank, qvalue=qvalue, q_blue=np.full(len(qvalue), np.nan, np.float32))


def _mask_and_choose(ways: Ways) -> Result:
    settings = ways.start.settings
    ways.start.on_progress(Progress("Masking"))
    reveals = ways.mask()
    model = WorkingModel(reveals.view, settings)
    queues = [line_up(model)]
    reason = "the settings ask for it"
    if not settings.always_reveals:
        choice = choose(model, queues[0], settings.alpha, settings.alpha * reveals.share)
        reason = choice.reason
        if choice.procedure != "adapt":
            failures, mask = model.failures[:1], reveals.view.mask
            del reveals, model, queues
            result = ways.plain_bh() if choice.procedure == "bh" else ways.weigh_at_random()
            warnings = (*result.warnings, *failures)
            return replace(result, reason=reason, warnings=warnings, choice_mask=mask)
    return replace(ways.reveal(reveals, model, queues), reason=reason)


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


def _conclude(ways: Ways, result: Result) -> Result:
    """What holds whichever procedure ran."""
    if result.retest:
        result = replace(result, qvalue=np.where(result.retest.contradicts, 1.0, result.qvalue))
    n_found = sum(result.outcome_counts[1::2])

    def count_robust() -> int:
        ways.start.on_progress(Progress("Counting what --robust would find"))
        return n_found if result.procedure == "cross-weighting" else ways.count_robust()

    return replace(result, warnings=with_robust_count(result.warnings, n_found > 0, count_robust))
