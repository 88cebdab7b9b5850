"""The ways of `procedure.decide`, each as a few passes over the partitions."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import procedure
from ..adapt.mask import reveal_share
from ..adapt.order import learn_order
from ..adapt.reveals import Reveals
from ..adapt.rounds import Queue
from ..adapt.working_model import WorkingModel
from ..arrays import Floats, parallel
from ..diagnose import gains_in
from ..diagnostics import neighbours
from ..limits import Limits, below_ceiling, despite_shift
from ..notices import OnProgress, Progress
from ..pvalues.preparation import PreparationPlan, PreparedStatistic
from ..pvalues.printed import printed_p
from ..result import LEVELS, Result
from ..settings import Settings
from ..weighted_bh.cross_weighting import Weighting
from .adapt import RevealRule, count_colours, sample_by_masked_value
from .excerpts import PartitionSummary, Summariser
from .first_pass import run_first_pass
from .partitions import Partition, Partitions, Verdicts
from .stepup import StepUp
from .units import judge_partitioned_units
from .weighted_bh import WeightedRule, count_weighted, even_weigher, learn_weights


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
class LimitedRule:
    rule: RevealRule | WeightedRule
    limits: Limits
    alpha: float
    weighted: WeightedRule | None  # for the ceiling
    bh: WeightedRule | None  # for a shift

    def judge(self, partition: Partition, prepared: PreparedStatistic) -> tuple[Floats, Floats]:
        qvalue, q_blue = self.rule.judge(partition, prepared)
        if self.weighted and self.limits.ceiling is not None:
            weighted = self.weighted.judge(partition, prepared)[0]
            qvalue = below_ceiling(qvalue, weighted, self.limits.ceiling, self.alpha)
        if self.bh and (signs := partition.hypotheses.effect_signs) is not None:
            by_bh = self.bh.judge(partition, prepared)[0]
            qvalue = despite_shift(qvalue, by_bh, signs, self.limits.shifted_side)
        return qvalue, q_blue


class InPartitions:
    def __init__(
        self, partitions: Partitions, settings: Settings, on_progress: OnProgress, is_drawn: bool
    ) -> None:
        self._partitions, self._is_drawn = partitions, is_drawn
        self._census = first_pass = run_first_pass(partitions)
        self.n_rows, self.n_blocks = (
            first_pass.table.n,
            int(np.count_nonzero(first_pass.block_sizes)),
        )
        self.kept = first_pass.pilot
        self.context = procedure.begin(
            first_pass.pilot.hypotheses, settings, on_progress, first_pass.table
        )
        self._plan, self._settings = self.context.prepared.plan, self.context.settings
        if not self.n_blocks:
            self._check_neighbours()

    def mask(self) -> Reveals:
        share = reveal_share(self._settings, self.context.mask)
        reveals = sample_by_masked_value(
            self._partitions, self._census, self._plan, self._settings, share
        )
        self.context.on_progress(Progress("Fitting the model"))
        return reveals

    def reveal(
        self, reveals: Reveals, model: WorkingModel, queues: list[Queue], limits: Limits
    ) -> Result:
        gains = gains_in(reveals.view, self._settings) if self._is_drawn else {}
        order = learn_order(reveals, model, self._settings.alpha * reveals.share)
        rule, count = count_colours(
            self._partitions, order, self._plan, self._settings, reveals.share, self.n_rows
        )
        result = procedure.as_revealed(self.context, count, model)
        is_noted = self._partitions.keeps_all_rows and limits.ceiling is None
        plan = self._plan.without_covariates if is_noted else self._plan
        result = replace(result, limits=limits)
        result = self._give_verdicts(result, rule, plan, int(result.trace.n_red[-1]))
        assert result.excerpt
        return replace(result, excerpt=replace(result.excerpt, gains=gains))

    def weigh_by_blocks(self) -> Result:
        partitions, first_pass, settings = self._partitions, self._census, self._settings
        if not len(first_pass.unit_sizes):
            return self.weigh_at_random(Limits())  # the folds are of blocks, where there are any
        weigher, weighting = learn_weights(partitions, first_pass, self._plan, settings)
        result = procedure.as_weighted(self.context, weighting)
        result, self.kept = judge_partitioned_units(
            result, partitions, first_pass, weigher, settings, self._is_drawn
        )
        return result

    def weigh_at_random(self, limits: Limits) -> Result:
        rule, weighting = self._weighted
        result = replace(procedure.as_weighted(self.context, weighting), limits=limits)
        return self._give_verdicts(result, rule, rule.weigher.plan, rule.bh.n_rejected)

    def plain_bh(self) -> Result:
        rule = self._bh
        return self._give_verdicts(self.context.blank, rule, rule.weigher.plan, rule.bh.n_rejected)

    def count_weighted(self) -> int:
        return self._weighted[0].bh.n_rejected

    @cached_property
    def _weighted(self) -> tuple[WeightedRule, Weighting]:
        partitions, first_pass, settings = self._partitions, self._census, self._settings
        weigher, weighting = learn_weights(partitions, first_pass, self._plan, settings)
        return count_weighted(partitions, first_pass, weigher, settings), weighting

    @cached_property
    def _bh(self) -> WeightedRule:
        weigher = even_weigher(self._plan, self._settings.seed)
        return count_weighted(self._partitions, self._census, weigher, self._settings)

    def _give_verdicts(
        self, result: Result, rule: RevealRule | WeightedRule, plan: PreparationPlan, n_found: int
    ) -> Result:
        partitions, alpha, histogram = (
            self._partitions,
            self._settings.alpha,
            self._census.histogram,
        )
        bh = StepUp(histogram, self.n_rows).settled(alpha, partitions, _printed_p)
        summariser = Summariser.of(
            alpha, bh.threshold, histogram, max(n_found, bh.n_rejected), self._is_drawn
        )
        limits = result.limits
        weighted = None if limits.ceiling is None else self._weighted[0]
        limited = LimitedRule(
            rule, limits, alpha, weighted, self._bh if limits.shifted_side else None
        )
        job = partial(_judge, limited, plan, self._settings.seed, summariser)
        covariates = self._is_drawn or bool(plan.blank.covariates)
        result, self.kept = summariser.conclude(
            replace(result, bh_threshold=bh.threshold),
            partitions.record("Giving the verdicts", job, covariates),
            bh.count_up_to(alpha * LEVELS),
        )
        return result

    def _check_neighbours(self) -> None:
        """The pilot's rows lie far apart, so correlation is looked for in an unbroken stretch."""
        warnings = self.context.blank.warnings
        if self._census.scale == 1 or any(w.code == "correlated_rows" for w in warnings):
            return
        for partition in self._partitions.stretches():
            prepared = partition.prepared(self._plan.without_covariates, self._settings.seed)
            if found := neighbours.check(partition.hypotheses, prepared):
                blank = replace(self.context.blank, warnings=(*warnings, *found))
                self.context = replace(self.context, blank=blank)
                return


def _printed_p(partition: Partition) -> np.ndarray:
    return printed_p(partition.hypotheses)


def _judge(
    rule: LimitedRule,
    plan: PreparationPlan,
    seed: int,
    summariser: Summariser,
    partition: Partition,
) -> tuple[Verdicts, PartitionSummary]:
    prepared = partition.prepared(plan, seed)
    verdicts = Verdicts(prepared.printed_p, *rule.judge(partition, prepared))
    return verdicts, summariser.summarise(partition, verdicts)
