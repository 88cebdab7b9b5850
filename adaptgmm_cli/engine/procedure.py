"""The whole test: repair and check, then give the verdicts by the route that the plan names.

`decide` is the same for rows in memory and in partitions. A `Backend` does the work on the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from . import bh
from .adapt.choice import choose
from .adapt.mask import Mask, reveal_share
from .adapt.reveals import Count, Reveals
from .adapt.rounds import Queue, line_up
from .adapt.working_model import WorkingModel
from .covariates import Covariate
from .denoising import Denoised, find_additions
from .diagnose import examine
from .diagnostics.filtering import doubt_about_blue
from .diagnostics.genomic_control import UNEVEN
from .inputs import Hypotheses, TableStatistics
from .notices import Notice, OnProgress, PossibleLeak, Progress, UnusableDataError
from .plan import CEILING, FEWEST_ROWS_TO_LEARN, Facts, Plan, make_plan
from .pvalues.preparation import PreparedStatistic
from .related import AGREEMENT
from .result import Result
from .settings import Dependence, Settings
from .steps import (
    PROCEDURE_NAMES,
    BenjaminiYekutieli,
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
from .weighted_bh import CrossWeights

# With a smaller gain, the list is too near to BH's for a doubt about that gain to matter.
# Source: set by hand; benchmarks.expression bounds the share of studies that are warned.
NOTABLE_GAIN = 0.1
_INFLATION = {"inflated_nulls", "null_depends_on_covariate"}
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
    context.on_progress(Progress("Learning from the covariates"))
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


def warnings_that_bear(result: Result, dependence: Dependence) -> tuple[Notice, ...]:
    """The run's warnings, less the doubts that do not touch its list."""
    _, gained, _, both = result.outcome_counts
    idle = set() if result.procedure == "adapt" and gained > NOTABLE_GAIN * both else {"wide_null"}
    if not gained and dependence == "shared noise":
        idle |= _INFLATION
    if not gained + both:
        idle |= {"shifted_nulls", "correlated_rows", *_INFLATION}
    return tuple(
        notice
        for notice in result.warnings
        if notice.code not in idle and (gained or not isinstance(notice, PossibleLeak))
    )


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
    model = choice.model if choice and choice.model and result.procedure == "bh" else result.model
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
