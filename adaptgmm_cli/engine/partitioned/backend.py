"""The back end for rows in partitions. Each procedure is a few passes over them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import procedure
from ..adapt.order import learn_order
from ..adapt.reveals import Reveals
from ..adapt.rounds import Queue
from ..adapt.working_model import WorkingModel
from ..arrays import Floats, parallel
from ..diagnose import gains_in
from ..diagnostics import neighbours
from ..diagnostics.genomic_control import control_for
from ..limits import Limits
from ..notices import OnProgress, Progress
from ..pvalues.preparation import PreparationPlan
from ..pvalues.printed import printed_p
from ..result import LEVELS, Result
from ..settings import Settings
from .adapt import RevealRule, count_colours, sample_by_masked_value
from .excerpts import PartitionSummary, Summariser
from .first_pass import run_first_pass
from .partitions import Partition, Partitions, Verdicts
from .stepup import StepUp
from .units import judge_partitioned_units
from .weighted_bh import Weigher, WeightedRule, count_weighted, learn_weights


def run(
    partitions: Partitions,
    settings: Settings,
    on_progress: OnProgress = lambda progress: None,
    is_drawn: bool = False,
) -> tuple[Result, Partition]:
    """The result, and the rows that its arrays refer to: fewer, unless it `is_drawn`."""
    with parallel(settings.threads):
        backend = InPartitions(partitions, settings, on_progress, is_drawn)
        return procedure.decide(backend), backend.kept


@dataclass(frozen=True)
class VerdictRule:
    """All that it takes to give any partition its verdicts."""

    rule: RevealRule | WeightedRule
    plan: PreparationPlan
    settings: Settings
    limits: Limits
    weighted: WeightedRule | None  # for a ceiling
    plain: WeightedRule | None  # for a shift
    summariser: Summariser

    def __call__(self, partition: Partition) -> tuple[Verdicts, PartitionSummary]:
        prepared = partition.prepared(self.plan, self.settings.seed)
        qvalue, q_blue = self.rule.judge(partition, prepared)

        def by(rule: WeightedRule | None) -> Floats:
            assert rule
            return rule.qvalues(partition, prepared)

        if self.limits.steps:
            signs, alpha = partition.hypotheses.effect_signs, self.settings.alpha
            others = partial(by, self.weighted), partial(by, self.plain)
            qvalue = self.limits.apply(qvalue, signs, alpha, *others)
        verdicts = Verdicts(prepared.printed_p, qvalue, q_blue)
        return verdicts, self.summariser.summarise(partition, verdicts)


class InPartitions:
    def __init__(
        self, partitions: Partitions, settings: Settings, on_progress: OnProgress, is_drawn: bool
    ) -> None:
        first = run_first_pass(partitions)
        if settings.inflation is not None:
            pilot = first.pilot.hypotheses.for_any_effect
            control = control_for(settings.inflation, printed_p(pilot))
            partitions = partitions.deflated(control.factor)
            first = run_first_pass(partitions)
        self._partitions, self._first_pass, self._is_drawn = partitions, first, is_drawn
        self.n_rows, self.n_blocks = first.table.n, int(np.count_nonzero(first.block_sizes))
        self.kept = first.pilot
        self.context = procedure.begin(first.pilot.hypotheses, settings, on_progress, first.table)
        self._plan, self._settings = self.context.prepared.plan, self.context.settings
        if not self.n_blocks:
            self._check_neighbours()

    def mask(self) -> Reveals:
        reveals = sample_by_masked_value(
            self._partitions, self._first_pass, self._plan, self._settings, self.context.share
        )
        self.context.on_progress(Progress("Fitting the model"))
        return reveals

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        gains = gains_in(reveals.view, self._settings) if self._is_drawn else {}
        order = learn_order(reveals, model, queues.pop(), self._settings.alpha * reveals.share)
        rule, count = count_colours(
            self._partitions, order, self._plan, self._settings, reveals.share, self.n_rows
        )
        result = self.context.as_revealed(count, model)
        is_noted = self._partitions.keeps_all_rows and limits.ceiling is None
        plan = self._plan.without_covariates if is_noted else self._plan
        result = self._give_verdicts(result, rule, plan, limits, int(result.trace.n_red[-1]))
        assert result.excerpt
        return replace(result, excerpt=replace(result.excerpt, gains=gains))

    def weighted_bh(self, limits: Limits) -> Result:
        result = self.context.as_weighted(self._weigher.cross_weights)
        if len(self._first_pass.unit_sizes):
            verdicts, self.kept = judge_partitioned_units(
                self._partitions, self._first_pass, self._weigher, self._settings, self._is_drawn
            )
            return result.of_units(verdicts)
        rule = self._weighted
        result = result.after(*rule.level.steps)
        return self._give_verdicts(result, rule, rule.weigher.plan, limits, rule.bh.n_rejected)

    def plain_bh(self) -> Result:
        rule, result = self._plain, self.context.template
        return self._give_verdicts(result, rule, rule.weigher.plan, Limits(), rule.bh.n_rejected)

    def count_weighted(self) -> int:
        return self._weighted.bh.n_rejected

    def count_under_control(self) -> int:
        """Rows are counted by weighted BH, which needs to record nothing."""
        settings, on_progress = self._settings.under_control, self.context.on_progress
        other = InPartitions(self._partitions, settings, on_progress, is_drawn=False)
        if len(self._first_pass.unit_sizes):
            return int(np.count_nonzero(other.weighted_bh(Limits()).rejected))
        return other.count_weighted()

    @cached_property
    def _weigher(self) -> Weigher:
        return learn_weights(self._partitions, self._first_pass, self._plan, self._settings)

    @cached_property
    def _weighted(self) -> WeightedRule:
        return count_weighted(self._partitions, self._first_pass, self._weigher)

    @cached_property
    def _plain(self) -> WeightedRule:
        weigher = Weigher.even(self._plan, self._settings)
        return count_weighted(self._partitions, self._first_pass, weigher)

    def _give_verdicts(
        self,
        result: Result,
        rule: RevealRule | WeightedRule,
        plan: PreparationPlan,
        limits: Limits,
        n_found: int,
    ) -> Result:
        alpha, histogram = self._settings.alpha, self._first_pass.histogram
        bh = StepUp(histogram, self.n_rows).settled(alpha, self._partitions, _printed_p)
        n_found = max(n_found, bh.n_rejected)
        summariser = Summariser.of(alpha, bh.threshold, histogram, n_found, self._is_drawn)
        weighted = None if limits.ceiling is None else self._weighted
        plain = self._plain if limits.shifted_side else None
        job = VerdictRule(rule, plan, self._settings, limits, weighted, plain, summariser)
        covariates = self._is_drawn or bool(plan.template.covariates)
        result, self.kept = summariser.conclude(
            replace(result, bh_threshold=bh.threshold).after(*limits.steps),
            self._partitions.record("Giving the verdicts", job, covariates),
            bh.count_up_to(alpha * LEVELS),
        )
        return result

    def _check_neighbours(self) -> None:
        """The pilot's rows lie far apart, so correlation is looked for in an unbroken stretch."""
        template = self.context.template
        is_known = any(warning.code == "correlated_rows" for warning in template.warnings)
        if self._first_pass.scale == 1 or is_known:
            return
        for partition in self._partitions.stretches():
            prepared = partition.prepared(self._plan.without_covariates, self._settings.seed)
            if found := neighbours.check(partition.hypotheses, prepared):
                self.context = replace(self.context, template=template.warning_of(*found))
                return


def _printed_p(partition: Partition) -> Floats:
    return printed_p(partition.hypotheses)
