"""Cross-weighted BH, for rows that depend on each other within blocks.

A masked row's visible neighbours would give away its colour, so there are no reveals. The blocks
are dealt into folds; each fold's weights come from a model that has seen only the other folds'
p-values (Ignatiadis and Huber 2021).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, by_chunks, gather
from ..arrays.draws import hash_rows
from ..arrays.sorting import order_fractions
from ..masking.mask import Mask
from ..masking.view import MaskedView
from ..models.base import DensityModel
from ..models.rows import Rows
from ..models.working import NO_MODEL, WorkingModel
from ..notices import Notice
from ..result import OnProgress, Progress
from ..settings import Settings
from ..statistic import nulls
from ..statistic.evidence import Evidence
from ..statistic.ranks import Levels
from . import bh

FOLDS = 5
FEWEST_TRAINING_ROWS = 100
FEWEST_BLOCKS = 15  # of equal weight, to estimate the share of nulls from
EVEN_SHARE = 0.1  # of the weight, so that an overwhelming hit is found wherever it lies
GRID_POINTS = 10


@dataclass(frozen=True)
class Weighting:
    weights: Floats  # their mean is 1 in each fold
    model: dict[str, Any]  # the first fold's
    warnings: list[Notice]


def cross_weights(
    data: Evidence, blocks: Ints, mask: Mask, settings: Settings, on_progress: OnProgress
) -> Weighting:
    order = order_fractions(data.p, lambda rows: [hash_rows([*data.side_columns, blocks], rows)])
    folds = gather(deal_folds(blocks), order)
    weights, models, warnings = np.ones(len(order)), [], []
    for fold in range(FOLDS if data.covariates else 0):
        on_progress(Progress(f"Weighting fold {fold + 1} of {FOLDS}"))
        training, held_out = order[folds != fold], order[folds == fold]
        if len(training) < FEWEST_TRAINING_ROWS or not len(held_out):
            continue
        view = _training_view(data, training, mask)
        model = WorkingModel(view, settings, 1 / _design_effect(view, blocks[training]), most=1)
        model.refit()
        models.append(model.summary)
        warnings += model.failures
        if model.uses_covariates:
            held = [levels.codes.take(held_out) for levels in data.covariates]
            limits = _thresholds(model.densities[0], view, held, settings.alpha)
            mean = np.sort(limits).mean()  # sorted, so that the sum ignores this fold's p-values
            weights[held_out] = EVEN_SHARE + (1 - EVEN_SHARE) * limits / mean
    return Weighting(weights, models[0] if models else NO_MODEL, warnings[:1])


def weighted_qvalues(p: Floats, weights: Floats, blocks: Ints, strict: bool) -> Floats:
    """`strict` takes Benjamini and Yekutieli's factor, which pays for any dependence."""
    factor = np.sum(1 / np.arange(1, len(p) + 1)) if strict else _null_share(p, weights, blocks)
    return bh.adjust(p * factor / weights)


def _null_share(p: Floats, weights: Floats, blocks: Ints) -> float:
    """Storey's estimate of the weight that falls on nulls, plus its standard error over blocks."""
    totals, large = np.bincount(blocks, weights), np.bincount(blocks, 2 * weights * (p > 0.5))
    if totals.sum() ** 2 < FEWEST_BLOCKS * (totals @ totals):
        return 1.0
    share = (large.sum() + 2 * totals.max()) / totals.sum()
    error = np.linalg.norm(large - large.sum() / totals.sum() * totals) / totals.sum()
    return float(f"{min(share + error, 1):.6g}")  # rounded, since the sums follow the row order


def deal_folds(blocks: Ints) -> Ints:
    """Each row's fold. Blocks are dealt back and forth by size, which takes no seed."""
    sizes = np.bincount(blocks)
    turn = np.arange(len(sizes)) % (2 * FOLDS)
    fold_of = np.empty(len(sizes), np.int8)
    fold_of[np.argsort(-sizes, kind="stable")] = np.minimum(turn, 2 * FOLDS - 1 - turn)
    return fold_of[blocks]


def _training_view(data: Evidence, rows: Ints, mask: Mask) -> MaskedView:
    """These rows' p-values, none of them masked."""
    nothing = np.zeros(len(rows), bool)
    covariates = tuple(levels.take(rows) for levels in data.covariates)
    p = gather(data.p, rows)
    return MaskedView(
        mask, "one-sided", 0.0, data.discrete, p, nothing, nothing, None, None, covariates
    )


def _design_effect(view: MaskedView, blocks: Ints) -> float:
    """How many correlated rows tell as much about a covariate as one independent row.

    It is measured on the signals and on the bulk of the p-values, and the larger counts: with
    too small a figure, chance patterns among the blocks would be taken for real.
    """

    def effect(outcome: Floats, levels: Levels) -> float:
        ranks = levels.ranks[levels.codes]
        terms = (outcome - outcome.mean()) * (ranks - ranks.mean())
        terms -= terms.mean()
        return float((np.bincount(blocks, terms) ** 2).sum() / (terms @ terms + 1e-300))

    outcomes = (np.clip(nulls.statistic("one-sided", view.m), 0, 4), np.maximum(view.m, 0.1))
    means = (np.mean([effect(y, levels) for levels in view.covariates]) for y in outcomes)
    return max(1.0, *map(float, means))


def _thresholds(model: DensityModel, view: MaskedView, codes: list[Ints], alpha: float) -> Floats:
    """For each held-out row, the p at which f(p | x) falls to a common level.

    Such thresholds find the most for their sum. The level is the one at which they would sum,
    over the training rows, to alpha times a guess at the number of discoveries.
    """
    grid = np.geomspace(0.01 * alpha / len(view), 0.5, GRID_POINTS)
    guess = 1 + 1.3 * np.count_nonzero(view.m <= bh.threshold(view.m, alpha))
    sample = [_thin(levels) for levels in view.covariates]
    curves = _curves(model, grid, sample)
    low, high = curves.min() - 1.0, curves.max() + 1.0
    for _ in range(20):
        level = (low + high) / 2
        is_loose = _crossing(curves, grid, level).mean() * len(view) > alpha * guess
        low, high = (level, high) if is_loose else (low, level)

    def thresholds(chunk: slice) -> Floats:
        return _crossing(_curves(model, grid, [c[chunk] for c in codes]), grid, low)

    return by_chunks(thresholds, len(codes[0]), np.float64)


def _thin(levels: Levels) -> Ints:
    return levels.codes[:: 1 + len(levels.codes) // 5000]


def _curves(model: DensityModel, grid: Floats, codes: list[Ints]) -> Floats:
    """log f(p | x), shape (grid, rows), made to fall with p."""
    ones = np.ones(len(codes[0]), np.float32)
    rows = Rows("one-sided", 0.0, ones, ones[:0], 0.0, None, tuple(codes), ones)
    features = model.features(rows)
    log_pi = model.classifier.log_proba(features)
    curves = [
        model.e_step(replace(rows, first=float(u) * ones), features, log_pi).log_likelihoods
        for u in nulls.statistic("one-sided", grid)
    ]
    return np.maximum.accumulate(curves[::-1])[::-1]


def _crossing(curves: Floats, grid: Floats, level: float) -> Floats:
    """Where each curve falls to `level`, by interpolation in log p."""
    drops = np.maximum(curves[:-1] - curves[1:], 1e-6)
    passed = np.clip((curves[:-1] - level) / drops, 0, 1).sum(axis=0, dtype=np.float64)
    return grid[0] * (grid[1] / grid[0]) ** passed
