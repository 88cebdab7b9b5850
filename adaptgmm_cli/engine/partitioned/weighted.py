"""Weighted BH over the rows of all partitions. With even weights it is plain BH."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..procedures.crossweight import level_factor_of_blocks
from ..settings import Settings
from ..statistic.preparation import Preparation
from .census import Census
from .histogram import Counts, Total
from .pieces import Partitions, Piece
from .stepup import StepUp, count_p
from .weights import Weigher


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
