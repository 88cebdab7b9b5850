"""Weights from AdaPT's own working model, for a run whose flags choose one."""

from dataclasses import dataclass, replace

import numpy as np

from .. import bh, nulls
from ..adapt.em import Batch, DensityModel
from ..adapt.mask import Mask, MaskedView
from ..adapt.working_model import WorkingModel
from ..arrays import Floats, Ints, by_chunks, gather
from ..covariates import Levels
from ..settings import Settings
from .training import FoldFit, WeightingData

# Source: set by hand. They can change the power of such a run, but not its FDR.
UNIFORM_WEIGHT = 0.1  # This share of the weight is spread evenly.
EXPECTED_GAIN = 1.3  # The weights are set for so many times BH's discoveries.
GRID_POINTS = 10  # The density is worked out at so many p-values.
LEVEL_ROWS = 5000  # Its common level is found on so many rows.


@dataclass(frozen=True)
class Thresholds:
    """For each row, the p at which the fitted f(p | x) falls to a common level. Of all thresholds
    with a given sum, these find the most (Lei and Fithian 2018)."""

    model: DensityModel
    grid: Floats  # of p
    level: float  # of log f

    def __call__(self, data: WeightingData, rows: Ints) -> Floats:
        def thresholds(chunk: slice) -> Floats:
            codes = [levels.codes.take(rows[chunk]) for levels in data.covariates]
            return _crossing(_curves(self.model, self.grid, codes), self.grid, self.level)

        return by_chunks(thresholds, len(rows), np.float64)


def learn(data: WeightingData, training: Ints, mask: Mask, settings: Settings) -> FoldFit:
    """`training` is in order of p."""
    view = _unmasked_view(data, training, mask)
    worth = 1 / _design_effect(view, data.blocks[training])
    model = WorkingModel(view, settings, worth, most=1)
    model.refit()
    function = None
    if model.uses_covariates:
        function = _thresholds(model.densities[0], view, settings.alpha)
    return FoldFit(function, UNIFORM_WEIGHT, model.summary, tuple(model.failures))


def _unmasked_view(data: WeightingData, rows: Ints, mask: Mask) -> MaskedView:
    nothing, weights = np.zeros(len(rows), bool), data.sampling_weights
    return MaskedView(
        mask=mask,
        kind="one-sided",
        delta=0.0,
        discrete=data.discrete,
        m=gather(data.p, rows),
        masked=nothing,
        revealed_blue=nothing,
        sign=None,
        se=None,
        covariates=tuple(levels.take(rows) for levels in data.covariates),
        sampling_weights=None if weights is None else weights[rows],
    )


def _design_effect(view: MaskedView, blocks: Ints) -> float:
    """Kish's design effect for the covariance of an outcome with a covariate's rank: its variance
    with blocks as clusters, over that for independent rows. With terms t and sampling weights w,

        1 + (sum over blocks of (sum w t)^2 - sum (w t)^2) / sum w t^2.

    One outcome follows the signals, and one the bulk of the p-values. The larger figure counts,
    since with too small a one, chance patterns among the blocks would be taken for real.
    """
    w = np.broadcast_to(view.weights(slice(None)), len(view))
    blocks = np.unique(blocks, return_inverse=True)[1]

    def centred(values: Floats) -> Floats:
        return values - np.average(values, weights=w)

    def effect(outcome: Floats, levels: Levels) -> float:
        terms = centred(centred(outcome) * centred(levels.ranks[levels.codes]))
        pairs = (np.bincount(blocks, w * terms) ** 2).sum() - ((w * terms) ** 2).sum()
        return 1 + float(pairs / (w @ terms**2 + 1e-300))

    outcomes = (np.clip(nulls.statistic("one-sided", view.m), 0, 4), np.maximum(view.m, 0.1))
    means = (np.mean([effect(y, levels) for levels in view.covariates]) for y in outcomes)
    return max(1.0, *map(float, means))


def _thresholds(model: DensityModel, view: MaskedView, alpha: float) -> Thresholds:
    """The level is found by bisection, so that the training rows' thresholds sum to alpha times a
    guess at the number of discoveries."""
    n, weights = view.n_rows, np.broadcast_to(view.weights(slice(None)), len(view))
    grid = np.geomspace(0.01 * alpha / n, 0.5, GRID_POINTS)
    is_hit = view.m <= bh.threshold(view.m, alpha, view.sampling_weights)
    guess = 1 + EXPECTED_GAIN * weights[is_hit].sum()
    some = slice(None, None, 1 + len(view) // LEVEL_ROWS)
    curves = _curves(model, grid, [levels.codes[some] for levels in view.covariates])
    low, high = curves.min() - 1.0, curves.max() + 1.0
    for _ in range(20):
        level = (low + high) / 2
        total = n * np.average(_crossing(curves, grid, level), weights=weights[some])
        low, high = (level, high) if total > alpha * guess else (low, level)
    return Thresholds(model, grid, low)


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
