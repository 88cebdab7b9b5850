"""The back end for a table that is never in memory at once.

Models learn from samples, partitions are only counted, and each row's decision then follows from a
small rule. Every random draw goes by the row's number in the table, and partial results are added
in the table's order, so it does not matter where or how often a partition is worked on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import procedure
from ..adapt.gains import gains_in
from ..adapt.reveals import Reveals
from ..adapt.rounds import Queue, learn_order
from ..adapt.working_model import WorkingModel
from ..arrays import Floats
from ..arrays.chunked import missing
from ..bh import StepUp
from ..genomic_control import control_for
from ..notices import Progress
from ..plan import Formula, spread
from ..pvalues.preparation import PreparationPlan
from ..pvalues.printed import printed_p
from ..result import LEVELS, Result
from ..settings import Settings
from .adapt import RevealRule, count_colours, sample_by_masked_value
from .excerpts import PartitionSummary, Summariser
from .partitions import Decisions, FirstPass, Partition, Partitions, run_first_pass
from .weighted_bh import (
    WeightedRule,
    count_weighted,
    judge_partitioned_units,
    learn_weights,
    settle,
)

Judge = Callable[[Partition], Decisions]


def survey_rows(partitions: Partitions, settings: Settings) -> tuple[Partitions, FirstPass]:
    """The rows with any genomic control, and what a first pass over them finds."""
    first = run_first_pass(partitions)
    if settings.inflation is not None:
        control = control_for(settings.inflation, printed_p(first.pilot.hypotheses.for_any_effect))
        if control.factor != 1:
            partitions = partitions.deflated(control.factor)
            first = run_first_pass(partitions)
    return partitions, first


def finish(
    context: procedure.RunContext, partitions: Partitions, first: FirstPass, is_drawn: bool
) -> tuple[Result, Partition]:
    """The result, and the rows that its arrays refer to: fewer, unless it `is_drawn`. The context
    is that of the first pass's sample."""
    backend = InPartitions(context, partitions, first, is_drawn)
    return procedure.decide(backend), backend.kept


@dataclass(frozen=True)
class AdaptRule:
    """All that it takes to give any partition its decisions under AdaPT."""

    formula: Formula
    preparation: PreparationPlan
    seed: int
    unweighted: StepUp
    reveals: RevealRule
    point_null: WeightedRule | None  # if that test limits AdaPT

    def judge(self, part: Partition) -> Decisions:
        prepared = part.prepared(self.preparation, self.seed)
        p, q_bh = prepared.printed_p, self.unweighted.adjust(prepared.valid_p)
        q_a, q_blue = self.reveals.judge(part, prepared)
        if self.point_null is None:
            return Decisions(p, self.formula.adapt(p, q_a, q_bh), q_blue, missing(len(p)))
        limit, signs = self.point_null.judge(part), part.hypotheses.effect_signs
        qvalue = self.formula.limited_adapt(p, signs, limit.qvalue, q_a, q_bh)
        return Decisions(p, qvalue, q_blue, limit.weights)


class InPartitions:
    def __init__(
        self, context: procedure.RunContext, rows: Partitions, first: FirstPass, is_drawn: bool
    ) -> None:
        self.context, self.kept = context, first.pilot
        self.n_blocks = int(np.count_nonzero(first.block_sizes))
        self._partitions, self._first_pass, self._is_drawn = rows, first, is_drawn
        self._plan, self._settings = context.prepared.plan, context.settings

    def mask(self) -> Reveals:
        reveals = sample_by_masked_value(
            self._partitions, self._first_pass, self._plan, self._settings, self.context.share
        )
        self.context.on_progress(Progress("Fitting the model"))
        return reveals

    def reveal(self, reveals: Reveals, model: WorkingModel, queues: list[Queue]) -> Result:
        context, settings, plan = self.context, self._settings, self.context.plan
        gains = gains_in(reveals.view, settings) if self._is_drawn else {}
        order = learn_order(reveals, model, queues.pop(), settings.alpha * reveals.share)
        counted, count, unweighted = count_colours(
            self._partitions, order, self._plan, settings, reveals.share, context.facts.n_rows
        )
        if plan.route != "AdaPT":
            counted = replace(counted, qvalues=spread(counted.qvalues, settings.alpha))
        result, preparation, limit = context.template, self._plan, None
        if point_null := context.point_null:
            weigher = learn_weights(self._partitions, self._first_pass, point_null, True)
            limit = count_weighted(self._partitions, self._first_pass, weigher, point_null)
            result = point_null.as_weighted(weigher.cross_weights).after(*limit.level.steps)
        elif self._partitions.keeps_all_rows:  # The count has left its note on each row.
            preparation = preparation.without_covariates
        formula = context.formula(unweighted.smallest, 1 - reveals.share)
        rule = AdaptRule(formula, preparation, settings.seed, unweighted, counted, limit)
        result = context.as_revealed(result, count, model)
        result = self._give_decisions(result, rule.judge, preparation, int(result.trace.n_red[-1]))
        assert result.excerpt
        return replace(result, excerpt=replace(result.excerpt, gains=gains))

    def weighted_bh(self) -> Result:
        context, partitions, first_pass = self.context, self._partitions, self._first_pass
        weigher = learn_weights(partitions, first_pass, context)
        result = context.as_weighted(weigher.cross_weights)
        if len(first_pass.unit_sizes):
            decisions, self.kept = judge_partitioned_units(
                partitions, first_pass, weigher, context.formula(), self._is_drawn
            )
            return result.of_units(decisions)
        rule = count_weighted(partitions, first_pass, weigher, context)
        result = result.after(*rule.level.steps)
        return self._give_decisions(result, rule.judge, weigher.plan, rule.weighted.n_rejected)

    def simes_p(self) -> float:
        return StepUp(self._first_pass.histogram, self.context.facts.n_rows).smallest

    def _give_decisions(
        self, result: Result, judge: Judge, preparation: PreparationPlan, n_found: int
    ) -> Result:
        alpha, histogram = self._settings.alpha, self._first_pass.histogram
        bh = StepUp(histogram, self.context.facts.n_rows * self.context.plan.tests_per_row)
        bh = settle(bh, alpha, self._partitions, _printed_p)
        n_found = max(n_found, bh.n_rejected)
        summariser = Summariser.of(alpha, bh.threshold, histogram, n_found, self._is_drawn)
        covariates = self._is_drawn or bool(preparation.template.covariates)
        job = partial(_summarised, judge, summariser)
        result, self.kept = summariser.conclude(
            replace(result, bh_threshold=bh.threshold),
            self._partitions.record("Giving the decisions", job, covariates),
            bh.count_up_to(alpha * LEVELS),
        )
        return result


def _summarised(
    judge: Judge, summariser: Summariser, part: Partition
) -> tuple[Decisions, PartitionSummary]:
    decisions = judge(part)
    return decisions, summariser.summarise(part, decisions)


def _printed_p(partition: Partition) -> Floats:
    return printed_p(partition.hypotheses)
