"""Cross-weighted BH, for rows that depend on each other within blocks.

A masked row's visible neighbours would give away its colour, so there are no reveals. The blocks
are dealt into folds; each fold's weights come from a model that has seen only the other folds'
p-values (Ignatiadis and Huber 2021).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma

from ..arrays import Floats, Ints, each, gather
from ..arrays.draws import hash_rows
from ..arrays.sorting import order_fractions
from ..inputs import Covariate
from ..masking.mask import Mask
from ..models.working import NO_MODEL
from ..notices import Notice
from ..result import OnProgress, Progress
from ..settings import Settings
from ..statistic.evidence import Evidence
from ..weighting import enrichment, mixture
from ..weighting.lesson import Lesson
from ..weighting.sample import Family, draw_sample, pool
from ..weighting.terms import size_levels
from . import bh

FOLDS, MIXTURE_FOLDS = 10, 5  # the mixture is slow to fit
FEWEST_TRAINING_ROWS = 100
FEWEST_BLOCKS = 15  # of equal weight, to estimate the share of nulls from


@dataclass(frozen=True)
class Weighting:
    weights: Floats  # in each fold, their mean over the hypotheses is 1
    model: dict[str, Any]  # of the first fold that uses the most covariates
    warnings: list[Notice]


def cross_weights(
    data: Evidence,
    blocks: Ints,
    mask: Mask,
    settings: Settings,
    on_progress: OnProgress,
    prior: Covariate | None = None,
    units: Ints | None = None,
) -> Weighting:
    """Each row's weight. With `units`, a unit's weight is the mean of its rows'."""
    weights, lessons = np.ones(len(blocks)), list[Lesson]()
    if not data.covariates:
        return summarise(weights, lessons)
    on_progress(Progress("Learning weights"))
    covariates, sizes = data.covariates, None
    if units is not None:
        sizes = np.bincount(units)
        covariates += tuple(levels.take(units) for levels in size_levels(sizes))
    family = Family(data.p, blocks, covariates, prior, units, sizes)
    shares = None if sizes is None else 1 / np.maximum(sizes, 1)
    for rows, lesson in _lessons(data, family, mask, settings):
        lessons.append(replace(lesson, weights=None))
        if lesson.weights is not None:
            counts_as = None if shares is None or units is None else shares[gather(units, rows)]
            # Rounded, since the sum follows the table's order.
            mean = float(f"{np.average(lesson.weights, weights=counts_as):.8g}")
            weights[rows] = lesson.scaled(lesson.weights, mean)
    return summarise(weights, lessons)


def summarise(weights: Floats, lessons: Sequence[Lesson]) -> Weighting:
    models = (lesson.model for lesson in lessons)
    fullest = max(models, key=lambda model: len(model["covariates"]), default=NO_MODEL)
    return Weighting(weights, fullest, [f for lesson in lessons for f in lesson.failures][:1])


def _lessons(
    data: Evidence, family: Family, mask: Mask, settings: Settings
) -> Iterator[tuple[Ints, Lesson]]:
    """Each fold's rows, and what the other folds have to say of them."""
    fold_of = deal_folds(family.blocks, MIXTURE_FOLDS if mixture.is_chosen(settings) else FOLDS)
    folds = [np.flatnonzero(fold_of == fold).astype(np.int32) for fold in range(fold_of.max() + 1)]
    taught = [k for k, rows in enumerate(folds) if len(fold_of) - len(rows) >= FEWEST_TRAINING_ROWS]
    if mixture.is_chosen(settings):
        columns = [*data.side_columns, family.blocks]
        order = order_fractions(data.p, lambda rows: [hash_rows(columns, rows)])
        for k in taught:
            training = order[gather(fold_of, order) != k]
            yield folds[k], mixture.learn(data, family.blocks, training, folds[k], mask, settings)
        return
    samples = each(lambda rows: draw_sample(family, rows, settings.alpha), folds)
    for k in taught:
        others = pool(samples[:k] + samples[k + 1 :])
        yield folds[k], enrichment.learn(family, others, folds[k], settings.alpha)


def weighted_qvalues(p: Floats, weights: Floats, blocks: Ints, settings: Settings) -> Floats:
    return bh.adjust(p * level_factor(p, weights, blocks, settings) / weights)


def level_factor(p: Floats, weights: Floats, blocks: Ints, settings: Settings) -> float:
    """What alpha is divided by."""
    totals, large = np.bincount(blocks, weights), np.bincount(blocks, weights * (p > 0.5))
    return level_factor_of_blocks(totals.astype(float), large.astype(float), len(p), settings)


def level_factor_of_blocks(totals: Floats, large: Floats, n: int, settings: Settings) -> float:
    """From each block's weight, and the part of it that falls on p-values above 1/2."""
    if settings.strict_blocks:
        return dependence_factor(n)
    return 1.0 if settings.robust else _null_share(totals, 2 * large)


def dependence_factor(n: int) -> float:
    """Benjamini and Yekutieli's, which pays for any dependence: 1 + 1/2 + ... + 1/n."""
    return float(digamma(n + 1) + np.euler_gamma)


def _null_share(totals: Floats, large: Floats) -> float:
    """Storey's estimate of the weight that falls on nulls, plus its standard error over blocks."""
    if totals.sum() ** 2 < FEWEST_BLOCKS * (totals @ totals):
        return 1.0
    share = (large.sum() + 2 * totals.max()) / totals.sum()
    error = np.linalg.norm(large - large.sum() / totals.sum() * totals) / totals.sum()
    return float(f"{min(share + error, 1):.6g}")  # rounded, since the sums follow the row order


def deal_folds(blocks: Ints, n_folds: int = FOLDS) -> Ints:
    """Each row's fold."""
    return deal_blocks(np.bincount(blocks), n_folds)[blocks]


def deal_blocks(sizes: Ints, n_folds: int = FOLDS) -> Ints:
    """Each block's fold. Blocks are dealt back and forth by size, which takes no seed."""
    turn = np.arange(len(sizes)) % (2 * n_folds)
    fold_of = np.empty(len(sizes), np.int8)
    fold_of[np.argsort(-sizes, kind="stable")] = np.minimum(turn, 2 * n_folds - 1 - turn)
    return fold_of
