"""Cross-weighting on partitions: each fold's sample, the lessons, and each row's weight."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, each
from ..arrays.draws import draw_at
from ..arrays.histogram import Counts, Total
from ..arrays.sampling import ByRank
from ..covariates import Levels
from ..pvalues.preparation import Preparation, Recipe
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
    Family,
    Lesson,
    draw_sample,
    favour_of,
    pool,
    rival_rows,
)
from .first_pass import Census
from .partitions import Partitions, Piece
from .stepup import StepUp, count_p

SPARE = 3  # a fold's sample is drawn from so many times more rows
MOST_RIVALS = 100  # of one unit


@dataclass(frozen=True)
class Weigher:
    recipe: Recipe
    seed: int
    fold_of_block: Ints | None  # None for random folds
    by_size: tuple[Levels, ...]  # the units' sizes, as a covariate
    lessons: tuple[tuple[int, Lesson, float], ...] = ()  # a fold, its lesson and its mean weight

    def folds(self, piece: Piece) -> Ints:
        if self.fold_of_block is None:
            return (draw_at(piece.rows, self.seed, "folds") * FOLDS).astype(np.int8)
        return self.fold_of_block[piece.hypotheses.blocks]

    def family(self, piece: Piece, seen: Preparation, sizes: Ints | None = None) -> Family:
        """`sizes` are the units', if the piece has only some of their rows."""
        h, covariates = piece.hypotheses, seen.data.covariates
        if self.fold_of_block is None or h.blocks is None:
            return Family(seen.data.p, piece.rows, covariates)
        if h.units is not None:
            sizes = np.bincount(h.units) if sizes is None else sizes
            covariates += tuple(levels.recoded(sizes).take(h.units) for levels in self.by_size)
        prior = distance_prior(h.covariates)
        return Family(seen.data.p, h.blocks, covariates, prior, h.units, sizes)

    def weights(self, piece: Piece, seen: Preparation) -> Floats:
        weights = np.ones(len(piece))
        if not self.lessons:
            return weights
        family, folds = self.family(piece, seen), self.folds(piece)

        def weigh(lesson: Lesson, mean: float, rows: Ints) -> Floats:
            assert lesson.formula
            return lesson.scaled(lesson.formula.weights(family, rows), mean)

        for fold, lesson, mean in self.lessons:
            rows = np.flatnonzero(folds == fold)
            weights[rows] = weigh(lesson, mean, rows)
        if self.fold_of_block is None and len(tied := np.flatnonzero(family.p <= seen.data.floor)):
            # Rows at the floor that differ only in their fold all get the least of their weights.
            least = np.min([weigh(lesson, mean, tied) for _, lesson, mean in self.lessons], axis=0)
            weights[tied] = least if len(self.lessons) == FOLDS else np.minimum(least, 1)
        return weights

    def weighted_p(self, piece: Piece) -> Floats:
        seen = piece.prepared(self.recipe, self.seed)
        return seen.valid_p / self.weights(piece, seen)


def even_weigher(recipe: Recipe, seed: int) -> Weigher:
    return Weigher(recipe.without_covariates, seed, None, ())


def learn_weights(
    partitions: Partitions, census: Census, recipe: Recipe, settings: Settings
) -> tuple[Weigher, Weighting]:
    """By blocks if there are any, or else on random folds."""
    if not recipe.blank.covariates:
        return even_weigher(recipe, settings.seed), summarise(np.empty(0), [])
    blocks, units, n = census.block_sizes, census.unit_sizes, census.whole.n
    by_size = tuple(levels.take(units[:0]) for levels in size_levels(units)) if len(units) else ()
    weigher = Weigher(recipe, settings.seed, deal_blocks(blocks) if len(blocks) else None, by_size)

    # Each fold's chances come from its own p-values, so that no fold's weights rest on them.
    folds, p = weigher.folds(census.pilot), census.pilot.prepared(recipe, settings.seed).data.p
    certain = SPARE * SAMPLE_ROWS
    by_rank = [ByRank.of(count_p(p[folds == k]), census.scale, certain) for k in range(FOLDS)]
    job = partial(_pick, weigher, by_rank, certain * FOLDS / (len(units) or n))
    pieces, chances, fold_sizes = zip(*partitions.map("Sampling", job), strict=True)
    sample, sizes = Piece.join(pieces), np.sum(fold_sizes, axis=0)

    family = weigher.family(sample, sample.prepared(recipe, settings.seed), units)
    family, folds = replace(family, stands_for=1 / np.concatenate(chances)), weigher.folds(sample)
    shown = {
        k: draw_sample(family, np.flatnonzero(folds == k), settings.alpha)
        for k in np.unique(folds).tolist()
    }

    def learn(fold: int) -> Lesson:
        others = pool([sample for k, sample in shown.items() if k != fold])
        return enrichment.learn(family, others, np.empty(0, np.intp), settings.alpha)

    taught = [k for k in np.flatnonzero(sizes).tolist() if n - sizes[k] >= FEWEST_TRAINING_ROWS]
    lessons = each(learn, taught)
    useful = [(k, lesson, 1.0) for k, lesson in zip(taught, lessons, strict=True) if lesson.formula]
    if useful:
        add_up = partial(_add_weights, replace(weigher, lessons=tuple(useful)))
        totals, counts = sum(partitions.map("Scaling the weights", add_up), np.zeros((2, FOLDS)))
        useful = [(k, lesson, totals[k] / counts[k]) for k, lesson, _ in useful]
    return replace(weigher, lessons=tuple(useful)), summarise(np.empty(0), lessons)


def _pick(
    weigher: Weigher, by_rank: list[ByRank], rate: float, piece: Piece
) -> tuple[Piece, Floats, Ints]:
    """The picks, their chances, and the number of rows in each fold."""
    family = weigher.family(piece, piece.prepared(weigher.recipe, weigher.seed))
    folds = weigher.folds(piece)
    chance = favour_of(family, np.arange(len(piece))) * np.float64(rate / len(family.covariates))
    if family.units is None:
        for fold, ranks in enumerate(by_rank):
            rows = np.flatnonzero(folds == fold)
            chance[rows] = np.maximum(chance[rows], ranks.chance(family.p[rows]))
    else:
        assert family.sizes is not None
        chance /= family.sizes[family.units]
        rivals = rival_rows(family.p, family.units, family.sizes)[0]
        rivals = rivals[np.lexsort([family.p[rivals], family.units[rivals]])]
        units = family.units[rivals]
        chance[rivals[np.arange(len(units)) - np.searchsorted(units, units) < MOST_RIVALS]] = 1
    picks = np.flatnonzero(piece.luck("weights") < chance)
    return piece.take(picks), np.minimum(chance[picks], 1), np.bincount(folds, minlength=FOLDS)


def _add_weights(weigher: Weigher, piece: Piece) -> Floats:
    """For each fold: the sum of its hypotheses' weights before scaling, and their number."""
    family = weigher.family(piece, piece.prepared(weigher.recipe, weigher.seed))
    folds, sums = weigher.folds(piece), np.zeros((2, FOLDS))
    for fold, lesson, _ in weigher.lessons:
        assert lesson.formula
        rows = np.flatnonzero(folds == fold)
        shares = np.ones(len(rows))
        if family.units is not None and family.sizes is not None:
            shares /= family.sizes[family.units[rows]]
        sums[:, fold] = (lesson.formula.weights(family, rows) * shares).sum(), shares.sum()
    return sums


@dataclass(frozen=True)
class WeightedRule:
    weigher: Weigher
    bh: StepUp

    def judge(self, piece: Piece, seen: Preparation) -> tuple[Floats, Floats]:
        qvalue = self.bh.adjust(seen.valid_p / self.weigher.weights(piece, seen))
        return qvalue, np.full(len(qvalue), np.nan, np.float32)


def count_weighted(
    partitions: Partitions, census: Census, weigher: Weigher, settings: Settings
) -> WeightedRule:
    by_p, by_block = Total(), np.zeros((2, len(census.block_sizes)))
    covariates = bool(weigher.recipe.blank.covariates)
    for counts, blocks, sums in partitions.map("Counting", partial(_count, weigher), covariates):
        by_p.add(counts)
        by_block[:, blocks] += sums
    n, factor = census.whole.n, 1.0
    if len(census.block_sizes):
        factor = level_factor_of_blocks(by_block[0], by_block[1], n, settings)
    bh = StepUp(by_p.counts, n * factor)
    return WeightedRule(
        weigher, bh.settled(settings.alpha, partitions, weigher.weighted_p, covariates)
    )


def _count(weigher: Weigher, piece: Piece) -> tuple[Counts, Ints, Floats]:
    """Also the blocks present, with their weight in all and on the larger half of the p-values."""
    seen, blocks = piece.prepared(weigher.recipe, weigher.seed), piece.hypotheses.blocks
    p, weights = seen.valid_p, weigher.weights(piece, seen)
    if blocks is None:
        return count_p(p / weights), np.empty(0, np.intp), np.empty((2, 0))
    sums = np.stack([np.bincount(blocks, weights), np.bincount(blocks, weights * (p > 0.5))])
    present = np.flatnonzero(sums[0])
    return count_p(p / weights), present, sums[:, present].astype(float)
