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

from .. import bh
from ..adapt.mask import Mask
from ..adapt.working_model import NO_MODEL
from ..arrays import Floats, Ints, each, gather, scatter
from ..arrays.draws import draw_uniform, hash_rows
from ..arrays.sorting import order_fractions
from ..covariates import Covariate
from ..inputs import Observations
from ..notices import Notice, OnProgress, Progress
from ..pvalues.preparation import PreparedStatistic
from ..settings import Settings
from . import enrichment, from_mixture
from .terms import size_levels
from .training import FoldFit, WeightedRows, draw_sample, pool

FOLDS, MIXTURE_FOLDS = 10, 5  # the mixture is slow to fit
FEWEST_TRAINING_ROWS = 100
FEWEST_BLOCKS = 15  # of equal weight, to estimate the share of nulls from


@dataclass(frozen=True)
class Weighting:
    weights: Floats  # in each fold, their mean over the hypotheses is 1
    model: dict[str, Any]  # of the first fold that uses the most covariates
    warnings: list[Notice]


def cross_weights(
    data: Observations,
    blocks: Ints,
    mask: Mask,
    settings: Settings,
    on_progress: OnProgress,
    prior: Covariate | None = None,
    units: Ints | None = None,
) -> Weighting:
    """Each row's weight. With `units`, a unit's weight is the mean of its rows'."""
    weights, fits = np.ones(len(blocks)), list[FoldFit]()
    if not data.covariates:
        return summarise(weights, fits)
    on_progress(Progress("Learning weights"))
    covariates, sizes = data.covariates, None
    if units is not None:
        sizes = np.bincount(units)
        covariates += tuple(levels.take(units) for levels in size_levels(sizes))
    data_rows = WeightedRows(data.p, blocks, covariates, prior, units, sizes)
    shares = None if sizes is None else 1 / np.maximum(sizes, 1)
    for rows, fit_of_fold in _lessons(data, data_rows, mask, settings):
        fits.append(replace(fit_of_fold, weights=None))
        if fit_of_fold.weights is not None:
            counts_as = None if shares is None or units is None else shares[gather(units, rows)]
            # Rounded, since the sum follows the table's order.
            mean = float(f"{np.average(fit_of_fold.weights, weights=counts_as):.8g}")
            weights[rows] = fit_of_fold.scaled(fit_of_fold.weights, mean)
    return summarise(weights, fits)


def summarise(weights: Floats, fits: Sequence[FoldFit]) -> Weighting:
    models = (fit_of_fold.model for fit_of_fold in fits)
    fullest = max(models, key=lambda model: len(model["covariates"]), default=NO_MODEL)
    return Weighting(
        weights, fullest, [f for fit_of_fold in fits for f in fit_of_fold.failures][:1]
    )


def _lessons(
    data: Observations, data_rows: WeightedRows, mask: Mask, settings: Settings
) -> Iterator[tuple[Ints, FoldFit]]:
    """Each fold's rows, and what the other folds have to say of them."""
    fold_of = deal_folds(
        data_rows.blocks, MIXTURE_FOLDS if from_mixture.is_chosen(settings) else FOLDS
    )
    folds = [np.flatnonzero(fold_of == fold).astype(np.int32) for fold in range(fold_of.max() + 1)]
    trained = [
        k for k, rows in enumerate(folds) if len(fold_of) - len(rows) >= FEWEST_TRAINING_ROWS
    ]
    if from_mixture.is_chosen(settings):
        columns = [*data.side_columns, data_rows.blocks]
        order = order_fractions(data.p, lambda rows: [hash_rows(columns, rows)])
        for k in trained:
            training = order[gather(fold_of, order) != k]
            yield (
                folds[k],
                from_mixture.learn(data, data_rows.blocks, training, folds[k], mask, settings),
            )
        return
    samples = each(lambda rows: draw_sample(data_rows, rows, settings.alpha), folds)
    for k in trained:
        others = pool(samples[:k] + samples[k + 1 :])
        yield folds[k], enrichment.learn(data_rows, others, folds[k], settings.alpha)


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


def weigh_on_random_folds(
    prepared: PreparedStatistic, mask: Mask, settings: Settings, on_progress: OnProgress
) -> tuple[Floats, Weighting]:
    """The q-values, and the weights that gave them."""
    data = prepared.data
    rows = np.arange(len(data.p), dtype=np.int32)
    draws = draw_uniform([*data.side_columns, data.p], rows, settings.seed, "folds")
    blocks = scatter(rows, order_fractions(draws))  # each row is its own, numbered at random
    weighting = cross_weights(data, blocks, mask, settings, on_progress)
    used = set(weighting.model["covariates"])
    return bh.adjust(prepared.valid_p / _level_floor(weighting.weights, data, used)), weighting


def _level_floor(weights: Floats, data: Observations, used: set[str]) -> Floats:
    """Rows at the floor that differ only in their fold all get the least of their weights."""
    tied = np.flatnonzero(data.p <= data.floor)
    if not len(tied):
        return weights
    hashes = hash_rows([levels.codes for levels in data.covariates if levels.name in used], tied)
    kind = np.unique(hashes, return_inverse=True)[1]
    least = np.full(kind.max() + 1, np.inf)
    np.minimum.at(least, kind, weights[tied])
    weights = weights.copy()
    weights[tied] = least[kind]
    return weights
