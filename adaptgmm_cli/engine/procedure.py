"""The whole test: repair and check, then give the verdicts by the route that the plan names.

`decide` is the same for rows in memory and in partitions. A `Backend` does the work on the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from . import bh
from .adapt.choice import choose
from .adapt.mask import Mask, reveal_share
from .adapt.reveals import Count, Reveals
from .adapt.rounds import Queue, line_up
from .adapt.working_model import WorkingModel
from .covariates import Covariate
from .denoising.additions import find_additions
from .denoising.removal import Denoised
from .diagnose import examine
from .diagnostics.filtering import doubt_about_blue
from .diagnostics.genomic_control import UNEVEN
from .inputs import Hypotheses, TableStatistics
from .notices import Notice, OnProgress, Progress, UnusableDataError
from .plan import CEILING, FEWEST_ROWS_TO_LEARN, Facts, Plan, make_plan
from .pvalues.preparation import PreparedStatistic
from .related import AGREEMENT
from .relevance import ignored_flags, warnings_that_bear
from .result import Result
from .settings import Settings
from .steps import (
    Borrowing,
    Cap,
    Ceiling,
    Choice,
    Dithering,
    GlobalTest,
    Revealing,
    ShiftLimit,
    Step,
    UnionWithBh,
)
from .weighted_bh.cross_weighting import CrossWeights


@dataclass(frozen=True)
class RunContext:
    """What every route begins with."""

    settings: Settings
    prepared: PreparedStatistic
    template: Result  # complete but for its procedure and its verdicts
    on_progress: OnProgress
    facts: Facts
    plan: Plan
    denoised: Denoised | None

    @property
    def mask(self) -> Mask:
        return self.prepared.plan.mask

    @property
    def share(self) -> float:
        """The reveals' share of alpha."""
        return 1.0 if self.plan.route == "genes" else reveal_share(self.settings, self.mask)

    @property
    def head_start(self) -> Covariate | None:
        """The logarithms of the weights that related contrasts give."""
        if (step := self.template.step(Borrowing)) is None or step.weights is None:
            return None
        return Covariate(AGREEMENT, np.log(step.weights, dtype=np.float32))

    def as_weighted(self, fitted: CrossWeights) -> Result:
        """Complete but for its verdicts, as is `as_revealed`."""
        result = self.template
        if self.plan.learns_weights or self.facts.has_blocks:
            result = replace(result, procedure="cross-weighting", model=fitted.model)
        return result.after(*fitted.steps).warning_of(*fitted.warnings)

    def as_revealed(self, result: Result, count: Count, model: WorkingModel) -> Result:
        alpha = self.settings.alpha
        level, rest = (float(f"{alpha * share:.12g}") for share in (count.share, 1 - count.share))
        steps: list[Step] = [Dithering()] if self.prepared.plan.rounding.dither.is_fine else []
        steps += [Revealing(level, self.mask), *([UnionWithBh(rest)] if rest else [])]
        steps += [Ceiling(CEILING * alpha)] * (self.plan.route == "genes")
        described = result.model | model.summary  # The evidence for any weights is kept.
        result = replace(result, procedure="adapt", trace=count.trace.finish(), model=described)
        return result.after(*steps).warning_of(*model.failures[:1])


class Backend(Protocol):
    """The procedures, for rows that are in memory or in partitions."""

    context: RunContext

    @property
    def n_blocks(self) -> int: ...

    def mask(self) -> Reveals: ...

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        """The first round's queue is in a list, so that it can be taken over and freed."""

    def weighted_bh(self) -> Result:
        """On folds of blocks where there are any, and otherwise on random folds."""

    def count_weighted(self) -> int:
        """The discoveries of weighted BH, with no cap."""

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
    borrowing = template.step(Borrowing)
    facts = Facts(
        n_rows=table.n if table else len(hypotheses),
        dependence=hypotheses.dependence,
        has_blocks=hypotheses.blocks is not None,
        has_covariates=bool(found.prepared.data.covariates),
        has_related=borrowing is not None and borrowing.global_p is not None,
        shifted_side=found.bulk.shifted_side,
        blue_doubt=doubt_about_blue(hypotheses, found.prepared),
    )
    plan = make_plan(settings, facts)
    return RunContext(settings, found.prepared, template, on_progress, facts, plan, found.denoised)


def decide(backend: Backend) -> Result:
    context, plan = backend.context, backend.context.plan
    if plan.route in ("AdaPT", "forecast") or (plan.route == "genes" and backend.count_weighted()):
        result = _with_mask(backend)
    else:
        result = backend.weighted_bh()
        if plan.route == "genes":
            result = replace(result, reason=f"{plan.reason}, and there is no hit to add to")
    result = conclude(context, result.warning_of(*_too_little_to_learn(backend)))
    return result.warning_of(*_inflation_doubts(backend, result))


def _with_mask(backend: Backend) -> Result:
    context, alpha = backend.context, backend.context.settings.alpha
    context.on_progress(Progress("Masking"))
    reveals = backend.mask()
    model = WorkingModel(reveals.view, context.settings)
    queues = [line_up(model)]
    if context.plan.route != "forecast":
        return backend.reveal(reveals, model, queues)
    procedure, reason = choose(model, queues[0], alpha, alpha * reveals.share)
    if procedure == "bh" and context.head_start is not None:
        procedure, reason = "cross-weighting", "AdaPT was not expected to gain"
    choice, failures = Choice(procedure, reason, context.mask, model.summary), model.failures[:1]
    if procedure == "adapt":
        result = backend.reveal(reveals, model, queues)
    else:
        del reveals, model, queues
        plan = replace(context.plan, learns_weights=procedure != "bh")
        backend.context = replace(context, plan=plan)
        result = backend.weighted_bh().warning_of(*failures)
    return replace(result, reason=reason, steps=(choice, *result.steps))


def _too_little_to_learn(backend: Backend) -> Iterator[Notice]:
    if backend.context.plan.route == "plain BH":
        yield Notice(
            "few_rows",
            f"With under {FEWEST_ROWS_TO_LEARN} rows there is too little to learn from, so this is "
            "plain BH and the covariates were not used. To run AdaPT all the same, use "
            "--mask paper.",
        )
    if backend.n_blocks == 1 and backend.context.facts.has_covariates:
        yield Notice(
            "one_block",
            "All rows are in one block, so there is no other block to learn from and the result is "
            "BH's. Test more genes or chromosomes at once, or give --blocks a finer column.",
        )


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
    plan, facts = context.plan, context.facts
    result = replace(result, reason=result.reason or plan.reason)
    is_asked_for = plan.route == "AdaPT" or context.settings.robust or facts.has_blocks
    if not (is_asked_for or result.step(Choice)):
        result = replace(result, steps=(Choice(result.procedure, result.reason), *result.steps))
    result = result.after(*[ShiftLimit(plan.shifted_side)] * bool(plan.shifted_side))
    result = result.after(*[Cap()] * plan.caps_p)
    if plan.needs_global_test and (borrowing := result.step(Borrowing)):
        assert borrowing.global_p is not None
        result = _after_global_test(result, borrowing.global_p)
    if context.denoised:
        added = find_additions(context.denoised, result.qvalue, result.alpha, facts.shifted_side)
        qvalue = result.qvalue.copy()
        qvalue[added.rows] = added.qvalue
        result = replace(result, qvalue=qvalue, additions=added).after(added.step)
    if facts.blue_doubt and result.procedure == "adapt":
        message = (
            f"AdaPT counts false discoveries by the large p-values, and here "
            f"{facts.blue_doubt}, so the FDR may not hold. Use --robust in place of the flags "
            "that ask for AdaPT."
        )
        result = result.warning_of(Notice("distorted_nulls", message))
    result = replace(result, warnings=warnings_that_bear(result, facts.dependence))
    return result.warning_of(*ignored_flags(context.settings, result))


def _after_global_test(result: Result, p: float) -> Result:
    """No q-value may be below the p-value of the whole contrast. So one with no effects gets a list
    about as seldom as from BH."""
    step = GlobalTest(p, emptied=p > result.alpha and bool(result.rejected.any()))
    return replace(result, qvalue=np.maximum(result.qvalue, p)).after(step)
