"""The whole test: repair and check, then give the verdicts by the procedure that suits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .arrays import Floats, parallel
from .bulk import Bulk
from .checks import bearing_on
from .denoising.additions import find_additions
from .denoising.removal import Denoised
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
from .procedures.choice import Choice, choose
from .procedures.crossweight import Weighting, cross_weights, weighted_qvalues
from .procedures.limits import Limits, below_ceiling, ceiling_for, despite_shift
from .procedures.random_folds import weigh_on_random_folds
from .result import OnProgress, Progress, Result
from .settings import Dependence, Settings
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

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        q_blue = reveal_until_stop(reveals, model, self.start.on_progress, queue=queues.pop())
        return self._within(limits, finish_reveals(self.start, reveals, model, q_blue, ""))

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

    def weigh_at_random(self, limits: Limits) -> Result:
        qvalue, weighting = self._weighted
        return self._within(limits, _unmasked(as_weighted(self.start, weighting), qvalue))

    def plain_bh(self) -> Result:
        return _unmasked(self.start.blank, bh.adjust(self.start.seen.valid_p))

    def count_weighted(self) -> int:
        return int(np.count_nonzero(self._weighted[0] <= self.start.settings.alpha))

    @cached_property
    def _weighted(self) -> tuple[Floats, Weighting]:
        start = self.start
        return weigh_on_random_folds(start.seen, start.mask, start.settings, start.on_progress)

    def _within(self, limits: Limits, result: Result) -> Result:
        qvalue, signs = result.qvalue, self.hypotheses.effect_signs
        if limits.ceiling is not None:
            qvalue = below_ceiling(qvalue, self._weighted[0], limits.ceiling, result.alpha)
        if limits.shifted_side and signs is not None:
            qvalue = despite_shift(qvalue, self.plain_bh().qvalue, signs, limits.shifted_side)
        return replace(result, qvalue=qvalue, limits=limits)


def _unmasked(blank: Result, qvalue: Floats) -> Result:
    return replace(blank, qvalue=qvalue, q_blue=np.full(len(qvalue), np.nan, np.float32))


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
