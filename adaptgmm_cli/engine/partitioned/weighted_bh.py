"""Weighted BH on partitions: a sample to learn the weights from, and a count of the weighted
p-values of the rows or the units. With even weights it is plain BH."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.chunked import missing
from ..arrays.histogram import Counts, Total, bin_of, bin_start, count_p
from ..arrays.sampling import ByRank, draw_at
from ..bh import StepUp
from ..loci.members import Members
from ..loci.units import Combined, UnitDecisions, combine_rows, judge_units, lead_rows
from ..plan import Formula, Plan, filtering_weights
from ..procedure import RunContext
from ..pvalues.preparation import PreparationPlan, PreparedStatistic
from ..settings import Settings
from ..weighted_bh.cross_weighting import (
    N_FOLDS,
    CrossWeights,
    consecutive_folds,
    folds_of_blocks,
    random_folds,
)
from ..weighted_bh.level import Level, adaptive_level, block_level, block_totals, fixed_level
from ..weighted_bh.terms import DerivedCovariates
from ..weighted_bh.training import SAMPLE_ROWS, WeightingData, contenders
from .partitions import Decisions, FirstPass, Partition, Partitions

# Set by hand, for memory; checked by benchmarks.partitions.
OVERSAMPLING = 3  # rows drawn for each that a fold's sample keeps
MAX_CONTENDERS = 100  # of a unit's best rows, which are all sampled

# No decision depends on it.
DRAWN_ROWS = 20_000  # the strongest variants, kept for the plots of loci


@dataclass(frozen=True)
class Weigher:
    """Gives the folds and the weights of any partition's rows."""

    plan: PreparationPlan
    settings: Settings
    cross_weights: CrossWeights
    fold_of_block: Ints | None = None  # None for random folds
    derived: DerivedCovariates = field(default_factory=DerivedCovariates)
    is_for_any_effect: bool = False  # The plan is then that of the point null.
    sampled_rows: Ints | None = None  # if each fold is a stretch of the table

    def prepared(self, partition: Partition) -> PreparedStatistic:
        if self.is_for_any_effect:
            partition = replace(partition, hypotheses=partition.hypotheses.for_any_effect)
        return partition.prepared(self.plan, self.settings.seed)

    def folds(self, partition: Partition) -> Ints:
        if self.sampled_rows is not None:
            return consecutive_folds(partition.rows, self.sampled_rows)
        if self.fold_of_block is None:
            return random_folds(draw_at(partition.rows, self.settings.seed, "folds"))
        return self.fold_of_block[partition.hypotheses.grouping.blocks]

    def data(
        self, partition: Partition, prepared: PreparedStatistic, unit_sizes: Ints | None = None
    ) -> WeightingData:
        """`unit_sizes` are needed if the partition has only some of its units' rows."""
        h = partition.hypotheses
        if unit_sizes is None:
            unit_sizes = np.bincount(
                partition.rows[:0] if h.grouping.units is None else h.grouping.units
            )
        return WeightingData.of(h, prepared.data, partition.rows, unit_sizes, self.derived)

    def totals(self, partition: Partition) -> Floats:
        data, folds = self.data(partition, self.prepared(partition)), self.folds(partition)
        return self.cross_weights.totals(data, folds, self.cross_weights.unscaled(data, folds))

    def weights(self, partition: Partition, prepared: PreparedStatistic) -> Floats:
        if self.cross_weights.is_even:
            return np.ones(len(partition))
        data, folds = self.data(partition, prepared), self.folds(partition)
        return self.cross_weights.weights(data, folds, self.cross_weights.unscaled(data, folds))

    def valid_p(self, partition: Partition) -> Floats:
        return self.prepared(partition).valid_p

    def weighted_p(self, partition: Partition) -> Floats:
        prepared = self.prepared(partition)
        return prepared.valid_p / self.weights(partition, prepared)


@dataclass(frozen=True)
class WeightedRule:
    weigher: Weigher
    formula: Formula
    level: Level
    weighted: StepUp
    unweighted: StepUp
    filtered: StepUp | None  # Its n is scaled by the mean filtering weight on the shifted side.

    def judge(self, partition: Partition) -> Decisions:
        prepared = self.weigher.prepared(partition)
        p, weights = prepared.valid_p, self.weigher.weights(partition, prepared)
        signs = partition.hypotheses.effect_signs if self.formula.plan.shifted_side else None
        q_w, q_bh = self.weighted.adjust(p / weights), self.unweighted.adjust(p)
        q_filtered = None
        if self.filtered:
            filtering = filtering_weights(weights)
            q_filtered = self.filtered.adjust(p / filtering)
            filtering *= self.unweighted.n / self.filtered.n
            weights = np.where(signs == self.formula.plan.shifted_side, filtering, weights)
        qvalue = self.formula.weighted(prepared.printed_p, signs, q_w, q_bh, q_filtered)
        return Decisions(prepared.printed_p, qvalue, missing(len(p)), weights)


def learn_weights(
    partitions: Partitions,
    first_pass: FirstPass,
    context: RunContext,
    is_for_any_effect: bool = False,
) -> Weigher:
    """By blocks if there are any, or else on random folds."""
    plan, settings = context.prepared.plan, context.settings
    blocks, units, pilot = first_pass.block_sizes, first_pass.unit_sizes, first_pass.pilot
    derived = DerivedCovariates.of(pilot.hypotheses, units, context.plan)
    fold_of_block = folds_of_blocks(blocks) if len(blocks) else None
    rows = pilot.rows[:: 1 + len(pilot) // 1000] if context.plan.keeps_neighbours_together else None
    weigher = Weigher(
        plan, settings, CrossWeights.even(), fold_of_block, derived, is_for_any_effect, rows
    )
    prepared = weigher.prepared(pilot)
    if not (context.plan.learns_weights and weigher.data(pilot, prepared, units).terms):
        return replace(weigher, plan=plan.without_covariates)

    # Each fold's chances come from its own p-values, so that no fold's weights rest on them.
    folds, p, certain = weigher.folds(pilot), prepared.data.p, OVERSAMPLING * SAMPLE_ROWS
    by_rank = [ByRank.of(count_p(p[folds == k]), first_pass.scale, certain) for k in range(N_FOLDS)]
    job = partial(_pick, weigher, by_rank, certain * N_FOLDS / (len(units) or first_pass.table.n))
    picks, chances, fold_sizes = zip(*partitions.map("Sampling", job), strict=True)

    sample = Partition.join(picks)
    data = weigher.data(sample, weigher.prepared(sample), units)
    data = replace(data, sampling_weights=1 / np.concatenate(chances))
    sizes = np.sum(fold_sizes, axis=0)
    fitted = CrossWeights.fit(data, weigher.folds(sample), sizes, settings.alpha)
    weigher = replace(weigher, cross_weights=fitted)
    if fitted.is_even:
        return weigher
    totals = sum(partitions.map("Scaling the weights", weigher.totals), np.zeros((2, N_FOLDS)))
    return replace(weigher, cross_weights=fitted.normalised(totals))


def count_weighted(
    partitions: Partitions, first_pass: FirstPass, weigher: Weigher, context: RunContext
) -> WeightedRule:
    n, alpha, plan = first_pass.table.n, context.settings.alpha, context.plan
    by_weighted_p, by_p, by_block = Total(), Total(), np.zeros((2, len(first_pass.block_sizes)))
    weight_above_alpha = max_weight = 0.0
    covariates = bool(weigher.plan.template.covariates)
    for counts in partitions.map("Counting", partial(_count, weigher), covariates):
        by_weighted_p.add(counts.by_weighted_p)
        by_p.add(counts.by_p)
        by_block[:, counts.blocks] += counts.block_totals
        weight_above_alpha += counts.weight_above_alpha
        max_weight = max(max_weight, counts.max_weight)
    level = block_level(by_block, n, context.settings, plan) if by_block.size else fixed_level(plan)
    unweighted = StepUp(by_p.counts, n * level.bh_factor)
    if plan.route == "adaptive BH":
        unweighted = settle(unweighted, alpha, partitions, weigher.valid_p, covariates)
        level = adaptive_level(
            plan, weight_above_alpha, max_weight, unweighted.n_rejected, n, alpha
        )
    weighted = StepUp(by_weighted_p.counts, n * level.factor)
    weighted = settle(weighted, alpha, partitions, weigher.weighted_p, covariates)
    filtered = _count_filtered(partitions, weigher, plan, n) if plan.filters_shifted_side else None
    formula = context.formula(unweighted.smallest)
    return WeightedRule(weigher, formula, level, weighted, unweighted, filtered)


def _count_filtered(partitions: Partitions, weigher: Weigher, plan: Plan, n: int) -> StepUp:
    by_p, total, n_on_side = Total(), 0.0, 0
    job = partial(_filtered_counts, weigher, plan.shifted_side)
    for counts, weight, n_rows in partitions.map("Counting", job):
        by_p.add(counts)
        total, n_on_side = total + weight, n_on_side + n_rows
    return StepUp(by_p.counts, n * total / n_on_side)


def _filtered_counts(
    weigher: Weigher, side: int, partition: Partition
) -> tuple[Counts, float, int]:
    """Also the weight on the shifted side, and the number of rows there."""
    prepared = weigher.prepared(partition)
    weights = filtering_weights(weigher.weights(partition, prepared))
    on_side = weights[partition.hypotheses.effect_signs == side]
    return count_p(prepared.valid_p / weights), float(on_side.sum()), len(on_side)


def settle(
    bh: StepUp,
    alpha: float,
    partitions: Partitions,
    p_of: Callable[[Partition], Floats],
    covariates: bool = False,
) -> StepUp:
    """Makes the decisions exact, by the values in the few bins that may hold the threshold."""
    keys, totals = bh.histogram.keys, np.cumsum(bh.histogram.counts)
    may_pass = bin_start(keys) * bh.n / totals <= alpha
    passes = np.flatnonzero(bin_start(keys + 1) * bh.n / totals <= alpha)
    may_pass[: passes.max(initial=0)] = False
    if not may_pass.any():
        return bh
    job = partial(_values_in, keys[may_pass], p_of)
    found = list(partitions.map("Finding BH's cut-off", job, covariates))
    p, which = np.unique(np.concatenate([values for values, _ in found]), return_inverse=True)
    ranks = np.cumsum(np.bincount(which, np.concatenate([counts for _, counts in found])))
    ranks += np.cumsum(bh.histogram.counts * ~may_pass)[np.searchsorted(keys, bin_of(p))]
    passing = np.flatnonzero(p * bh.n / ranks <= alpha)
    if not len(passing):
        return bh
    return replace(bh, threshold=float(p[passing[-1]]), n_rejected=int(ranks[passing[-1]]))


def _values_in(
    keys: Ints, p_of: Callable[[Partition], Floats], partition: Partition
) -> tuple[Floats, Ints]:
    p = p_of(partition)
    p = p[(p < bin_start(keys[-1:] + 1)) & (p <= 1)]
    return np.unique(p[np.isin(bin_of(p), keys)], return_counts=True)


def _pick(
    weigher: Weigher, by_rank: list[ByRank], rate: float, partition: Partition
) -> tuple[Partition, Floats, Ints]:
    """The picks, their chances, and the number of rows in each fold."""
    data, folds = weigher.data(partition, weigher.prepared(partition)), weigher.folds(partition)
    chance = data.importance(np.arange(len(partition))) * np.float64(rate / len(data.covariates))
    if data.units is None:
        for fold, ranks in enumerate(by_rank):
            rows = np.flatnonzero(folds == fold)
            chance[rows] = np.maximum(chance[rows], ranks.chance(data.p[rows]))
    else:
        chance /= data.unit_sizes[data.units]
        best = contenders(data.p, data.units, data.unit_sizes)[0]
        best = best[np.lexsort([data.p[best], data.units[best]])]
        units = data.units[best]
        chance[best[np.arange(len(units)) - np.searchsorted(units, units) < MAX_CONTENDERS]] = 1
    picks = np.flatnonzero(partition.draws("weights") < chance)
    fold_sizes = np.bincount(folds, minlength=len(by_rank))
    return partition.take(picks), np.minimum(chance[picks], 1), fold_sizes


@dataclass(frozen=True)
class _WeightCounts:
    by_weighted_p: Counts
    by_p: Counts
    blocks: Ints  # those that the partition has
    block_totals: Floats
    weight_above_alpha: float
    max_weight: float


def _count(weigher: Weigher, partition: Partition) -> _WeightCounts:
    prepared, blocks = weigher.prepared(partition), partition.hypotheses.grouping.blocks
    p, weights = prepared.valid_p, weigher.weights(partition, prepared)
    sums = np.empty((2, 0)) if blocks is None else block_totals(p, weights, blocks)
    present, above = np.flatnonzero(sums[0]), float(weights @ (p > weigher.settings.alpha))
    return _WeightCounts(
        count_p(p / weights), count_p(p), present, sums[:, present], above, weights.max()
    )


def judge_partitioned_units(
    partitions: Partitions,
    first_pass: FirstPass,
    weigher: Weigher,
    formula: Formula,
    is_drawn: bool,
) -> tuple[UnitDecisions, Partition]:
    """The decisions, and the rows that they refer to."""
    job = partial(_combine, weigher, ByRank.of(first_pass.histogram, 1, DRAWN_ROWS * is_drawn))
    codes, parts, rows, weights = zip(*partitions.map("Combining", job), strict=True)
    order, kept = np.argsort(np.concatenate(codes)), Partition.join(rows)
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    combined = Combined(*(np.concatenate(column)[order] for column in columns))
    h, prepared, settings = kept.hypotheses, weigher.prepared(kept), weigher.settings
    return judge_units(h, prepared, np.concatenate(weights), settings, formula, combined), kept


def _combine(
    weigher: Weigher, by_rank: ByRank, partition: Partition
) -> tuple[Ints, Combined, Partition, Floats]:
    h, prepared = partition.hypotheses, weigher.prepared(partition)
    assert h.grouping.units is not None
    members = Members.of(h.grouping.units)
    codes = np.flatnonzero(members.sizes)
    members, weights = (
        replace(members, sizes=members.sizes[codes]),
        weigher.weights(partition, prepared),
    )
    is_kept = np.zeros(len(partition), bool)
    is_kept[lead_rows(members, h, prepared.printed_p, weights)] = True
    is_kept[members.quartile_rows] = True
    if h.grouping.locus_width is not None:
        assert h.grouping.positions is not None
        is_kept |= partition.draws("excerpt") < by_rank.chance(prepared.printed_p)
        for p in (prepared.printed_p, prepared.valid_p / weights):
            is_kept[_outermost(h.grouping.units, h.grouping.positions, p)] = True
    combined = combine_rows(members, prepared, weights, weigher.settings.strict_blocks)
    return codes, combined, partition.take(is_kept), weights[is_kept]


def _outermost(units: Ints, positions: Ints, p: Floats) -> Ints:
    """The rows whose p is below all to their left in the window, or all to their right. Whatever
    the threshold, a window's first and last hit are among them."""
    order = np.argsort(positions, kind="stable")
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(units[order])) + 1):
        for side in (rows, rows[::-1]):
            found.append(side[np.diff(np.minimum.accumulate(p[side]), prepend=np.inf) < 0])
    return np.concatenate(found)
