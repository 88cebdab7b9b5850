"""Cross-weighting on partitions: each fold's sample, the lessons, and each row's weight."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, each
from ..arrays.draws import draw_at
from ..arrays.histogram import Counts, Total
from ..arrays.sampling import ByRank
from ..covariates import Levels
from ..pvalues.preparation import PreparationPlan, PreparedStatistic
from ..settings import Settings
from ..weighted_bh import enrichment
from ..weighted_bh.cross_weighting import (
    FEWEST_TRAINING_ROWS,
    FOLDS,
    Weighting,
    deal_blocks,
    level_factor_of_blocks,
    summarise,
)
from ..weighted_bh.terms import distance_prior, size_levels
from ..weighted_bh.training import (
    SAMPLE_ROWS,
    FoldFit,
    WeightedRows,
    draw_sample,
    importance_of,
    pool,
    rival_rows,
)
from .first_pass import FirstPass
from .partitions import Partition, Partitions
from .stepup import StepUp, count_p

SPARE = 3  # a fold's sample is drawn from so many times more rows
MOST_RIVALS = 100  # of one unit


@dataclass(frozen=True)
class Weigher:
    plan: PreparationPlan
    seed: int
    fold_of_block: Ints | None  # None for random folds
    by_size: tuple[Levels, ...]  # the units' sizes, as a covariate
    fits: tuple[tuple[int, FoldFit, float], ...] = ()  # a fold, its lesson and its mean weight

    def folds(self, partition: Partition) -> Ints:
        if self.fold_of_block is None:
            return (draw_at(partition.rows, self.seed, "folds") * FOLDS).astype(np.int8)
        return self.fold_of_block[partition.hypotheses.blocks]

    def data_rows(
        self, partition: Partition, prepared: PreparedStatistic, sizes: Ints | None = None
    ) -> WeightedRows:
        """`sizes` are the units', if the piece has only some of their rows."""
        h, covariates = partition.hypotheses, prepared.data.covariates
        if self.fold_of_block is None or h.blocks is None:
            return WeightedRows(prepared.data.p, partition.rows, covariates)
        if h.units is not None:
            sizes = np.bincount(h.units) if sizes is None else sizes
            covariates += tuple(levels.recoded(sizes).take(h.units) for levels in self.by_size)
        prior = distance_prior(h.covariates)
        return WeightedRows(prepared.data.p, h.blocks, covariates, prior, h.units, sizes)

    def weights(self, partition: Partition, prepared: PreparedStatistic) -> Floats:
        weights = np.ones(len(partition))
        if not self.fits:
            return weights
        data_rows, folds = self.data_rows(partition, prepared), self.folds(partition)

        def weigh(fit_of_fold: FoldFit, mean: float, rows: Ints) -> Floats:
            assert fit_of_fold.formula
            return fit_of_fold.scaled(fit_of_fold.formula.weights(data_rows, rows), mean)

        for fold, fit_of_fold, mean in self.fits:
            rows = np.flatnonzero(folds == fold)
            weights[rows] = weigh(fit_of_fold, mean, rows)
        if self.fold_of_block is None and len(
            tied := np.flatnonzero(data_rows.p <= prepared.data.floor)
        ):
            # Rows at the floor that differ only in their fold all get the least of their weights.
            least = np.min(
                [weigh(fit_of_fold, mean, tied) for _, fit_of_fold, mean in self.fits], axis=0
            )
            weights[tied] = least if len(self.fits) == FOLDS else np.minimum(least, 1)
        return weights

    def weighted_p(self, partition: Partition) -> Floats:
        prepared = partition.prepared(self.plan, self.seed)
        return prepared.valid_p / self.weights(partition, prepared)


def even_weigher(plan: PreparationPlan, seed: int) -> Weigher:
    return Weigher(plan.without_covariates, seed, None, ())


def learn_weights(
    partitions: Partitions, first_pass: FirstPass, plan: PreparationPlan, settings: Settings
) -> tuple[Weigher, Weighting]:
    """By blocks if there are any, or else on random folds."""
    if not plan.blank.covariates:
        return even_weigher(plan, settings.seed), summarise(np.empty(0), [])
    blocks, units, n = first_pass.block_sizes, first_pass.unit_sizes, first_pass.table.n
    by_size = tuple(levels.take(units[:0]) for levels in size_levels(units)) if len(units) else ()
    weigher = Weigher(plan, settings.seed, deal_blocks(blocks) if len(blocks) else None, by_size)

    # Each fold's chances come from its own p-values, so that no fold's weights rest on them.
    folds, p = (
        weigher.folds(first_pass.pilot),
        first_pass.pilot.prepared(plan, settings.seed).data.p,
    )
    certain = SPARE * SAMPLE_ROWS
    by_rank = [ByRank.of(count_p(p[folds == k]), first_pass.scale, certain) for k in range(FOLDS)]
    job = partial(_pick, weigher, by_rank, certain * FOLDS / (len(units) or n))
    parts, chances, fold_sizes = zip(*partitions.map("Sampling", job), strict=True)
    sample, sizes = Partition.join(parts), np.sum(fold_sizes, axis=0)

    data_rows = weigher.data_rows(sample, sample.prepared(plan, settings.seed), units)
    data_rows, folds = (
        replace(data_rows, sampling_weights=1 / np.concatenate(chances)),
        weigher.folds(sample),
    )
    shown = {
        k: draw_sample(data_rows, np.flatnonzero(folds == k), settings.alpha)
        for k in np.unique(folds).tolist()
    }

    def learn(fold: int) -> FoldFit:
        others = pool([sample for k, sample in shown.items() if k != fold])
        return enrichment.learn(data_rows, others, np.empty(0, np.intp), settings.alpha)

    trained = [k for k in np.flatnonzero(sizes).tolist() if n - sizes[k] >= FEWEST_TRAINING_ROWS]
    fits = each(learn, trained)
    useful = [
        (k, fit_of_fold, 1.0)
        for k, fit_of_fold in zip(trained, fits, strict=True)
        if fit_of_fold.formula
    ]
    if useful:
        add_up = partial(_add_weights, replace(weigher, fits=tuple(useful)))
        totals, counts = sum(partitions.map("Scaling the weights", add_up), np.zeros((2, FOLDS)))
        useful = [(k, fit_of_fold, totals[k] / counts[k]) for k, fit_of_fold, _ in useful]
    return replace(weigher, fits=tuple(useful)), summarise(np.empty(0), fits)


def _pick(
    weigher: Weigher, by_rank: list[ByRank], rate: float, partition: Partition
) -> tuple[Partition, Floats, Ints]:
    """The picks, their chances, and the number of rows in each fold."""
    data_rows = weigher.data_rows(partition, partition.prepared(weigher.plan, weigher.seed))
    folds = weigher.folds(partition)
    chance = importance_of(data_rows, np.arange(len(partition))) * np.float64(
        rate / len(data_rows.covariates)
    )
    if data_rows.units is None:
        for fold, ranks in enumerate(by_rank):
            rows = np.flatnonzero(folds == fold)
            chance[rows] = np.maximum(chance[rows], ranks.chance(data_rows.p[rows]))
    else:
        assert data_rows.sizes is not None
        chance /= data_rows.sizes[data_rows.units]
        rivals = rival_rows(data_rows.p, data_rows.units, data_rows.sizes)[0]
        rivals = rivals[np.lexsort([data_rows.p[rivals], data_rows.units[rivals]])]
        units = data_rows.units[rivals]
        chance[rivals[np.arange(len(units)) - np.searchsorted(units, units) < MOST_RIVALS]] = 1
    picks = np.flatnonzero(partition.draws("weights") < chance)
    return partition.take(picks), np.minimum(chance[picks], 1), np.bincount(folds, minlength=FOLDS)


def _add_weights(weigher: Weigher, partition: Partition) -> Floats:
    """For each fold: the sum of its hypotheses' weights before scaling, and their number."""
    data_rows = weigher.data_rows(partition, partition.prepared(weigher.plan, weigher.seed))
    folds, sums = weigher.folds(partition), np.zeros((2, FOLDS))
    for fold, fit_of_fold, _ in weigher.fits:
        assert fit_of_fold.formula
        rows = np.flatnonzero(folds == fold)
        shares = np.ones(len(rows))
        if data_rows.units is not None and data_rows.sizes is not None:
            shares /= data_rows.sizes[data_rows.units[rows]]
        sums[:, fold] = (fit_of_fold.formula.weights(data_rows, rows) * shares).sum(), shares.sum()
    return sums


@dataclass(frozen=True)
class WeightedRule:
    weigher: Weigher
    bh: StepUp

    def judge(self, partition: Partition, prepared: PreparedStatistic) -> tuple[Floats, Floats]:
        qvalue = self.bh.adjust(prepared.valid_p / self.weigher.weights(partition, prepared))
        return qvalue, np.full(len(qvalue), np.nan, np.float32)


def count_weighted(
    partitions: Partitions, first_pass: FirstPass, weigher: Weigher, settings: Settings
) -> WeightedRule:
    by_p, by_block = Total(), np.zeros((2, len(first_pass.block_sizes)))
    covariates = bool(weigher.plan.blank.covariates)
    for counts, blocks, sums in partitions.map("Counting", partial(_count, weigher), covariates):
        by_p.add(counts)
        by_block[:, blocks] += sums
    n, factor = first_pass.table.n, 1.0
    if len(first_pass.block_sizes):
        factor = level_factor_of_blocks(by_block[0], by_block[1], n, settings)
    bh = StepUp(by_p.counts, n * factor)
    return WeightedRule(
        weigher, bh.settled(settings.alpha, partitions, weigher.weighted_p, covariates)
    )


def _count(weigher: Weigher, partition: Partition) -> tuple[Counts, Ints, Floats]:
    """Also the blocks present, with their weight in all and on the larger half of the p-values."""
    prepared, blocks = partition.prepared(weigher.plan, weigher.seed), partition.hypotheses.blocks
    p, weights = prepared.valid_p, weigher.weights(partition, prepared)
    if blocks is None:
        return count_p(p / weights), np.empty(0, np.intp), np.empty((2, 0))
    sums = np.stack([np.bincount(blocks, weights), np.bincount(blocks, weights * (p > 0.5))])
    present = np.flatnonzero(sums[0])
    return count_p(p / weights), present, sums[:, present].astype(float)
