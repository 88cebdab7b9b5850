"""Weighted BH by cross-weighting (Ignatiadis and Huber 2021): each fold's weights come from a
model that has seen only the other folds' p-values.

Rows that depend on each other are kept in one fold. Rows with no blocks are assigned at random.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adapt.working_model import NO_MODEL
from ..arrays import Floats, Ints
from ..arrays.chunked import each, gather
from ..steps import CrossWeighting
from .enrichment import FoldFit, learn
from .training import WeightingData, draw_sample, pool

N_FOLDS = 10
MIN_TRAINING_ROWS = 100  # as for a whole table


def random_folds(draws: Floats) -> Ints:
    """Each row's fold, from a uniform number that is independent of its p-value."""
    return (draws * N_FOLDS).astype(np.int8)


def consecutive_folds(rows: Ints, sampled_rows: Ints) -> Ints:
    """Each row's fold, if the folds are consecutive stretches of the table."""
    ends = np.quantile(sampled_rows, np.arange(1, N_FOLDS) / N_FOLDS)
    return np.searchsorted(ends, rows).astype(np.int8)


def folds_of_blocks(sizes: Ints) -> Ints:
    """Each block's fold. Blocks are assigned back and forth by size, which takes no seed."""
    turn = np.arange(len(sizes)) % (2 * N_FOLDS)
    fold_of = np.empty(len(sizes), np.int8)
    fold_of[np.argsort(-sizes, kind="stable")] = np.minimum(turn, 2 * N_FOLDS - 1 - turn)
    return fold_of


@dataclass(frozen=True)
class CrossWeights:
    """A row of fold k has the weight c_k + (1 - c_k) f_k(x) / mean_k, for that fold's fitted
    function f_k and uniform weight c_k. Over a fold's hypotheses, the weights average 1.

    The means take a pass over all rows: `fit`, then add up `totals`, then take `normalised`.
    """

    fits: Mapping[int, FoldFit]  # by fold; one with too few other rows has none
    means: Floats
    steps: tuple[CrossWeighting, ...] = ()

    @classmethod
    def even(cls) -> "CrossWeights":
        return cls({}, np.empty(0))

    @classmethod
    def fit(
        cls, data: WeightingData, folds: Ints, fold_sizes: Ints, alpha: float
    ) -> "CrossWeights":
        """`fold_sizes` are the whole table's, of which `data` may be a sample."""
        has_enough = fold_sizes.sum() - fold_sizes >= MIN_TRAINING_ROWS
        trained = np.flatnonzero(has_enough & (fold_sizes > 0)).tolist()
        if not (trained and data.terms):
            return cls.even()
        present = np.flatnonzero(np.bincount(folds)).tolist()
        drawn = each(lambda k: draw_sample(data, _rows_of(folds, k), alpha), present)
        samples = dict(zip(present, drawn, strict=True))

        def learn_from_others(fold: int) -> FoldFit:
            return learn(data, pool([sample for k, sample in samples.items() if k != fold]), alpha)

        fits = each(learn_from_others, trained)
        step = CrossWeighting(
            "random" if data.has_random_folds else "blocks",
            int(np.count_nonzero(fold_sizes)),
            any(fit.function for fit in fits),
            tuple(levels.name for levels in data.covariates),
            frozenset(name for fit in fits for name in fit.model["covariates"]),
        )
        return cls(dict(zip(trained, fits, strict=True)), np.ones(N_FOLDS), (step,))

    @property
    def is_even(self) -> bool:
        return not any(fit.function for fit in self.fits.values())

    @property
    def model(self) -> dict[str, Any]:
        """That of the first fold among those that use the most covariates."""
        models = (fit.model for fit in self.fits.values())
        return max(models, key=lambda model: len(model["covariates"]), default=NO_MODEL)

    def unscaled(self, data: WeightingData, folds: Ints) -> Floats:
        """f_k(x), for each row and its own fold."""
        values = np.ones(len(folds))
        for k, fit in self.fits.items():
            if fit.function:
                rows = _rows_of(folds, k)
                values[rows] = fit.function(data, rows)
        return values

    def totals(self, data: WeightingData, folds: Ints, unscaled: Floats) -> Floats:
        """For each fold, the sum of its hypotheses' unscaled weights, and their number. A unit's
        weight is the mean of its rows'."""
        shares = None if data.units is None else 1 / gather(data.unit_sizes, data.units)
        terms = (unscaled if shares is None else unscaled * shares, shares)
        return np.array([np.bincount(folds, term, N_FOLDS) for term in terms], float)

    def normalised(self, totals: Floats) -> "CrossWeights":
        # The means are rounded, since the sums follow the table's order.
        means = [float(f"{total / n:.8g}") if n else 1.0 for total, n in totals.T]
        return replace(self, means=np.array(means))

    def weights(self, data: WeightingData, folds: Ints, unscaled: Floats) -> Floats:
        """On random folds, a row at the floor gets the least weight that any fold would give it,
        so that no draw decides among rows that are alike."""
        uniform = np.ones(N_FOLDS)
        for k, fit in self.fits.items():
            uniform[k] = fit.uniform_weight if fit.function else 1.0
        slopes = (1 - uniform) / self.means
        weights = gather(slopes, folds)
        weights *= unscaled
        weights += gather(uniform, folds)
        if data.has_random_folds and len(tied := np.flatnonzero(data.p <= data.floor)):
            by_fold = np.ones((N_FOLDS, len(tied)))
            for k, fit in self.fits.items():
                if fit.function:
                    by_fold[k] = uniform[k] + slopes[k] * fit.function(data, tied)
            weights[tied] = by_fold.min(axis=0)
        return weights


def _rows_of(folds: Ints, fold: int) -> Ints:
    return np.flatnonzero(folds == fold).astype(np.int32)
