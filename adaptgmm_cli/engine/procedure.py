"""The whole test: `begin` repairs the p-values and makes the plan, and `decide` follows it.

`decide` is the same for rows in memory and in partitions. A `Backend` does the work on the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from . import bh
from .adapt.choice import choose
from .adapt.mask import Mask, choose_mask, reveal_share
from .adapt.reveals import Count, Reveals
from .adapt.rounds import Queue, line_up
from .adapt.working_model import WorkingModel
from .arrays.chunked import missing
from .bulk import Bulk, RowSample, bulk_of
from .genomic_control import Inflation, control_for
from .inputs import Hypotheses, TableStatistics
from .matrix.denoising import Denoised, find_additions, remove_shared_noise
from .notices import Notice, OnProgress, Progress
from .plan import MIN_ROWS_TO_LEARN, TOO_WIDE, Facts, Formula, Plan, make_plan
from .pvalues.distortion import doubt_about_blue
from .pvalues.preparation import PreparedStatistic, prepare_statistic
from .pvalues.printed import any_effect_p, printed_p
from .related.borrowing import borrow
from .result import Result
from .settings import Settings
from .steps import (
    PROCEDURE_NAMES,
    BenjaminiYekutieli,
    Borrowing,
    Cap,
    Choice,
    Dithering,
    FullCount,
    GenomicControl,
    GlobalTest,
    PointNullLimit,
    Revealing,
    ShiftLimit,
    Step,
    UnionWithBh,
    WideNull,
)
from .weighted_bh.cross_weighting import CrossWeights

_NEEDS = {
    "--classifier": "needs a covariate",
    "--hidden-nodes": "needs a covariate",
    "--spline-df": "needs a covariate",
    "--criterion": "does not go with this classifier, which is chosen by cross-validation",
    "--components": "does not go with --model glm, which has two",
    "--mixture": "needs the Gaussian mixture, and p-values without ties",
    "--mixture-scale": "needs AdaPT's Gaussian mixture, and known standard errors that vary",
}


@dataclass(frozen=True)
class RunContext:
    """What every route begins with."""

    settings: Settings
    hypotheses: Hypotheses  # with any genomic control, and the covariates of related contrasts
    table: TableStatistics | None  # if the hypotheses are a random sample of a table
    prepared: PreparedStatistic
    sample: RowSample
    template: Result  # complete but for its procedure and its decisions
    on_progress: OnProgress
    facts: Facts
    plan: Plan
    denoised: Denoised | None
    point_null: "RunContext | None" = None  # of the test that limits AdaPT, if one does

    def warning_of(self, *notices: Notice) -> "RunContext":
        template = self.template.warning_of(*notices)
        point_null = self.point_null and replace(self.point_null, template=template)
        return replace(self, template=template, point_null=point_null)

    @property
    def mask(self) -> Mask:
        return self.prepared.plan.mask

    @property
    def share(self) -> float:
        """The reveals' share of alpha."""
        return 1 / self.plan.margin if self.point_null else reveal_share(self.settings, self.mask)

    @property
    def related_p(self) -> float | None:
        """The p-value of the global test with weights from related contrasts, if there are any."""
        return self.borrowing.global_p if self.borrowing else None

    def formula(self, simes_p: float = 0.0, bh_share: float = 0.0) -> Formula:
        """`simes_p` is the smallest of BH's q-values."""
        global_p = simes_p if self.related_p is None else self.related_p
        global_p = min(self.plan.margin * global_p, 1) if self.plan.needs_global_test else 0.0
        return Formula(self.plan, self.settings.alpha, global_p, bh_share)

    @property
    def borrowing(self) -> Borrowing | None:
        return self.template.step(Borrowing)

    def as_weighted(self, fitted: CrossWeights) -> Result:
        """Complete but for its decisions, as is `as_revealed`."""
        result = self.template
        if self.plan.learns_weights or self.facts.has_blocks:
            result = replace(result, procedure="cross-weighting", model=fitted.model)
        steps = [replace(step, shrinkage=round(self.plan.shrinkage, 3)) for step in fitted.steps]
        if self.plan.keeps_neighbours_together:
            steps = [replace(step, folds="stretches") for step in steps]
        return result.after(*steps)

    def as_revealed(self, result: Result, count: Count, model: WorkingModel) -> Result:
        alpha = self.settings.alpha
        level, rest = (float(f"{alpha * share:.12g}") for share in (count.share, 1 - count.share))
        steps: list[Step] = [Dithering()] if self.prepared.plan.rounding.dither.is_fine else []
        steps.append(Revealing(level, self.mask))
        if self.point_null:
            steps.append(PointNullLimit(alpha, level))
        elif rest:
            steps.append(UnionWithBh(rest))
        described = result.model | model.summary  # The evidence for any weights is kept.
        result = replace(result, procedure="adapt", reveals=count.trace.finish(), model=described)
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

    def simes_p(self) -> float:
        """The smallest of BH's q-values."""


def begin(
    hypotheses: Hypotheses,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    table: TableStatistics | None = None,
) -> RunContext:
    """With `table`, the hypotheses are a random sample of it."""
    hypotheses, control = _controlled(hypotheses, settings, is_done=table is not None)
    borrowed = borrow(hypotheses)
    h = borrowed.hypotheses
    prepared = prepare(h, settings, table)
    sample = RowSample.of(h, prepared, settings)
    bulk = bulk_of(h, prepared, sample, settings.alpha)
    facts = _facts(h, prepared, table, bulk, borrowed.step)
    plan, p = make_plan(settings, facts), prepared.printed_p
    made = {covariate.name for covariate in h.covariates if covariate.is_borrowed}
    about_given = (n for n in prepared.plan.warnings if made.isdisjoint(n.covariates))
    template = Result(
        alpha=settings.alpha,
        p=p,
        qvalue=np.empty(0),
        q_blue=np.empty(0),
        weights=missing(len(h)),
        bh_threshold=bh.threshold(p, settings.alpha / plan.tests_per_row),
        bulk=bulk,
        inflation=Inflation.of(h, any_effect_p(h, p), sample.rows) if h.origin.layout else None,
        steps=tuple(filter(None, (control, borrowed.step))),
        repairs=prepared.plan.repairs,
        warnings=(*borrowed.warnings, *about_given),
    )
    denoised = None
    if h.samples is not None:
        assert h.directions is not None and h.matrix_rows is not None
        denoised = remove_shared_noise(p, h.directions, h.matrix_rows, h.samples)
    context = RunContext(
        settings, h, table, prepared, sample, template, on_progress, facts, plan, denoised
    )
    if plan.route != "limited AdaPT":
        return context
    h = h.for_any_effect
    prepared = prepare(h, settings, table and _for_any_effect(table))
    facts = _facts(h, prepared, table, bulk, borrowed.step)
    # This test only limits AdaPT, so it is adaptive BH whatever its p-values look like.
    plan = make_plan(settings, replace(facts, blue_doubt=""))
    return replace(context, point_null=replace(context, hypotheses=h, prepared=prepared, plan=plan))


def prepare(
    hypotheses: Hypotheses, settings: Settings, table: TableStatistics | None = None
) -> PreparedStatistic:
    hypotheses.check()
    mask = choose_mask(settings, table.n if table else len(hypotheses), hypotheses.null.kind)
    return prepare_statistic(hypotheses, settings, mask, table)


def _controlled(
    h: Hypotheses, settings: Settings, is_done: bool
) -> tuple[Hypotheses, GenomicControl | None]:
    """A sample of a table in partitions comes with the table's correction."""
    if settings.inflation is None:
        return h, None
    if is_done:
        return h, GenomicControl(h.inflation, settings.inflation == "auto")
    h.check()
    control = control_for(settings.inflation, printed_p(h.for_any_effect))
    return replace(h, inflation=control.factor), control


def _facts(
    h: Hypotheses,
    prepared: PreparedStatistic,
    table: TableStatistics | None,
    bulk: Bulk,
    borrowing: Borrowing | None,
) -> Facts:
    return Facts(
        n_rows=table.n if table else len(h),
        dependence=h.origin.dependence,
        null=h.null,
        no_effect=h.no_effect,
        has_blocks=h.grouping.blocks is not None,
        has_correlated_neighbours=h.origin.has_correlated_neighbours,
        n_tests=h.origin.n_tests,
        has_covariates=bool(prepared.data.covariates) or h.moderated_se is not None,
        has_fair_signs=prepared.data.sign is not None and bulk.is_centred,
        is_wald=h.origin.is_liberal or (h.df is None and h.se is not None and h.hides_se),
        has_related=borrowing is not None and borrowing.global_p is not None,
        weights_share_noise=bool(borrowing and borrowing.agreement and not borrowing.mirrored),
        is_wide=bulk.is_wide,
        excess_width=bulk.excess_width,
        shifted_side=bulk.shifted_side,
        blue_doubt=doubt_about_blue(h, prepared),
    )


def _for_any_effect(table: TableStatistics) -> TableStatistics:
    p = printed_p(extremes := table.extremes.for_any_effect)
    return TableStatistics(table.n, extremes, p.min(), int(np.count_nonzero(p == p.min())))


def decide(backend: Backend) -> Result:
    context, route = backend.context, backend.context.plan.route
    if route in ("AdaPT", "forecast"):
        result = _with_mask(backend)
    elif route == "limited AdaPT":
        if context.formula(backend.simes_p()).global_p <= context.settings.alpha:
            result = _with_mask(backend)
        else:
            level = context.settings.alpha / context.plan.margin
            reason = f"{context.plan.reason}, and AdaPT needs a discovery by BH at FDR {level:g}"
            result = replace(backend.weighted_bh(), reason=reason)
    else:
        result = backend.weighted_bh()
    return conclude(context, result.warning_of(*_too_little_to_learn(backend)))


def _with_mask(backend: Backend) -> Result:
    context, alpha = backend.context, backend.context.settings.alpha
    context.on_progress(Progress("Learning from the covariates"))
    reveals = backend.mask()
    model = WorkingModel(reveals.view, context.settings)
    queues = [line_up(model)]
    if context.plan.route != "forecast":
        return backend.reveal(reveals, model, queues)
    procedure, reason = choose(model, queues[0], alpha, alpha * reveals.share)
    if procedure == "cross-weighting" and context.settings.model_flags:
        procedure, reason = "adapt", "a covariate helps, and only AdaPT uses the chosen model"
    if procedure == "bh" and context.borrowing and context.borrowing.agreement:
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
    if backend.context.plan.route == "plain BH" and not backend.context.facts.n_tests:
        yield Notice(
            "few_rows",
            f"With under {MIN_ROWS_TO_LEARN} rows there is too little to learn from, so this is "
            "plain BH and the covariates were not used. To run AdaPT all the same, use "
            "--mask paper.",
        )
    if backend.n_blocks == 1 and backend.context.facts.has_covariates:
        yield Notice(
            "one_block",
            "All rows are in one block, so there is no other block to learn from and the result is "
            "BH's. Test more genes or chromosomes at once, or give --blocks a finer column.",
        )


def conclude(context: RunContext, result: Result) -> Result:
    """What holds whichever procedure ran."""
    plan, facts = context.plan, context.facts
    result = replace(result, reason=result.reason or plan.reason)
    is_asked_for = plan.route == "AdaPT" or context.settings.robust or facts.has_blocks
    if not (is_asked_for or result.step(Choice)):
        result = replace(result, steps=(Choice(result.procedure, result.reason), *result.steps))
    if plan.reason == TOO_WIDE:
        result = result.after(WideNull(round(result.bulk.inflation, 2)))
    if facts.n_tests:
        result = result.after(FullCount(facts.n_tests))
    result = result.after(*[ShiftLimit(plan.shifted_side)] * bool(plan.shifted_side))
    result = result.after(*[Cap()] * plan.caps_p)
    result = result.after(*[GlobalTest(context.related_p)] * plan.needs_global_test)
    if context.denoised:
        added = find_additions(context.denoised, result.qvalue, result.alpha, facts.shifted_side)
        qvalue = result.qvalue.copy()
        qvalue[added.rows] = added.qvalue
        result = replace(result, qvalue=qvalue, additions=added).after(added.step)
    return result.warning_of(*ignored_flags(context.settings, result))


def ignored_flags(settings: Settings, result: Result) -> Iterator[Notice]:
    """A warning for the flags whose steps are not in the run's record."""
    if (flags := settings.adapt_flags) and result.procedure != "adapt":
        instead = (
            f"{PROCEDURE_NAMES[result.procedure]} ran in place of AdaPT, because {result.reason}"
        )
        yield Notice.ignored(flags, instead)
    if settings.strict_blocks and not result.step(BenjaminiYekutieli):
        yield Notice.ignored(["--strict-blocks"], "it goes with --blocks, --units or --loci")
    choice = result.step(Choice)
    model = choice.model if choice and choice.model else result.model
    flags = settings.model_flags + ["--mixture-scale"] * (settings.mixture_scale != "auto")
    if flags and not model["candidates"]:
        yield Notice.ignored(flags, "this run fitted no working model")
    elif flags:
        was_tried = _tried(settings, model)
        yield from (Notice.ignored([f], f"it {_NEEDS[f]}") for f in flags if not was_tried[f])


def _tried(settings: Settings, model: dict[str, Any]) -> dict[str, bool]:
    """For each of the model's flags, whether a candidate was fitted as it asks."""

    def any_has(key: str, *values: object) -> bool:
        return any(candidate[key] in values for candidate in model["candidates"])

    has_covariates = any(candidate["covariates"] for candidate in model["candidates"])
    is_gmm = settings.model == "gmm"
    return dict.fromkeys(("--classifier", "--hidden-nodes", "--spline-df"), has_covariates) | {
        "--model": True,
        "--criterion": model["criterion"] == settings.criterion,
        "--components": any_has("components", *settings.components),
        "--mixture": is_gmm and any_has("symmetric", settings.mixture == "symmetric"),
        "--mixture-scale": is_gmm and any_has("raw_scale", settings.mixture_scale == "raw"),
    }
