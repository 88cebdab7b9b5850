"""Weights from AdaPT's own working model, for a run whose flags choose one."""

from dataclasses import replace

import numpy as np

from .. import bh, nulls
from ..adapt.batches import Batch
from ..adapt.em import DensityModel
from ..adapt.mask import Mask, MaskedView
from ..adapt.working_model import WorkingModel
from ..arrays import Floats, Ints, by_chunks, gather
from ..covariates import Levels
from ..inputs import Observations
from ..settings import Settings
from .training import FoldFit

UNIFORM_WEIGHT = 0.1
GRID_POINTS = 10
_MODEL_FLAGS = ("model", "classifier", "criterion", "components", "spline_df", "mixture")


def is_chosen(settings: Settings) -> bool:
    return any(getattr(settings, name) != getattr(Settings, name) for name in _MODEL_FLAGS)


def learn(
    data: Observations, blocks: Ints, training: Ints, held_out: Ints, mask: Mask, settings: Settings
) -> FoldFit:
    """`training` is in order of p."""
    view = _training_view(data, training, mask)
    model = WorkingModel(view, settings, 1 / _design_effect(view, blocks[training]), most=1)
    model.refit()
    limits = None
    if model.uses_covariates:
        held = [levels.codes.take(held_out) for levels in data.covariates]
        limits = _thresholds(model.densities[0], view, held, settings.alpha)
    return FoldFit(limits, UNIFORM_WEIGHT, model.summary, tuple(model.failures))


def _training_view(data: Observations, rows: Ints, mask: Mask) -> MaskedView:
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
    rows = Batch("one-sided", 0.0, ones, ones[:0], 0.0, None, tuple(codes), ones)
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
