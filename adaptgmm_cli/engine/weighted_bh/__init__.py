"""Weighted BH by cross-weighting (Ignatiadis and Huber 2021): each fold's weights come from a
model that has seen only the other folds' p-values.

Rows that depend on each other are kept in one fold. Rows with no blocks are dealt at random.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma

from ..adapt.mask import Mask
from ..adapt.working_model import NO_MODEL
from ..arrays import Floats, Ints, each, gather
from ..notices import Notice
from ..plan import Plan
from ..settings import Settings
from ..steps import BenjaminiYekutieli, CrossWeighting, NullShare, Step
from . import enrichment, from_mixture
from .training import FoldFit, WeightingData, draw_sample, pool

# Source: set by hand; checked by benchmarks.loci. The mixture gets fewer, as it is slow to fit.
FOLDS = 10  # The rows are dealt into so many.
MIXTURE_FOLDS = 5  # The mixture gets fewer, as it is slow to fit.
FEWEST_TRAINING_ROWS = 100  # A fold's model needs so many rows, as a whole table does.

# Source: set by hand; checked by benchmarks.calibrate on blocks, and by benchmarks.loci.
FEWEST_BLOCKS = 15  # The share of nulls is estimated only from so many blocks of equal weight.


def count_folds(settings: Settings) -> int:
    return MIXTURE_FOLDS if settings.model_flags else FOLDS


def deal_rows(draws: Floats, settings: Settings) -> Ints:
    """Each row's fold, from a uniform number that is independent of its p-value."""
    return (draws * count_folds(settings)).astype(np.int8)


def deal_blocks(sizes: Ints, settings: Settings) -> Ints:
    """Each block's fold. Blocks are dealt back and forth by size, which takes no seed."""
    n_folds = count_folds(settings)
    turn = np.arange(len(sizes)) % (2 * n_folds)
    fold_of = np.empty(len(sizes), np.int8)
    fold_of[np.argsort(-sizes, kind="stable")] = np.minimum(turn, 2 * n_folds - 1 - turn)
    return fold_of


@dataclass(frozen=True)
class CrossWeights:
    """A row of fold k has the weight c_k + (1 - c_k) f_k(x) / mean_k, for that fold's fitted
    function f_k and uniform weight c_k. Over a fold's hypotheses, the weights average 1.

    The means take a pass over all rows: `fit`, then add up `totals`, then take `normalised`.
    """

    fits: Mapping[int, FoldFit]  # by fold; one with too few other rows has none
    n_folds: int
    means: Floats
    steps: tuple[Step, ...] = ()

    @classmethod
    def even(cls) -> "CrossWeights":
        return cls({}, 0, np.empty(0))

    @classmethod
    def fit(
        cls, data: WeightingData, folds: Ints, fold_sizes: Ints, mask: Mask, settings: Settings
    ) -> "CrossWeights":
        """`fold_sizes` are the whole table's, of which `data` may be a sample."""
        has_enough = fold_sizes.sum() - fold_sizes >= FEWEST_TRAINING_ROWS
        trained = np.flatnonzero(has_enough & (fold_sizes > 0)).tolist()
        if not trained:
            return cls.even()
        if settings.model_flags:
            order = data.order_by_p()
            training = (order[gather(folds, order) != k] for k in trained)
            fits = [from_mixture.learn(data, rows, mask, settings) for rows in training]
        else:
            present = np.flatnonzero(np.bincount(folds)).tolist()
            drawn = each(lambda k: draw_sample(data, _rows_of(folds, k), settings.alpha), present)
            samples = dict(zip(present, drawn, strict=True))

            def learn(fold: int) -> FoldFit:
                others = pool([sample for k, sample in samples.items() if k != fold])
                return enrichment.learn(data, others, settings.alpha)

            fits = each(learn, trained)
        n_folds = count_folds(settings)
        step = CrossWeighting(
            "random" if data.is_dealt_at_random else "blocks",
            int(np.count_nonzero(fold_sizes)),
            settings.model if settings.model_flags else "enrichment",
            any(fit.function for fit in fits),
            frozenset(name for fit in fits for name in fit.model["covariates"]),
        )
        return cls(dict(zip(trained, fits, strict=True)), n_folds, np.ones(n_folds), (step,))

    @property
    def is_even(self) -> bool:
        return not any(fit.function for fit in self.fits.values())

    @property
    def model(self) -> dict[str, Any]:
        """That of the first fold among those that use the most covariates."""
        models = (fit.model for fit in self.fits.values())
        return max(models, key=lambda model: len(model["covariates"]), default=NO_MODEL)

    @property
    def warnings(self) -> list[Notice]:
        return [failure for fit in self.fits.values() for failure in fit.failures][:1]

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
        return np.array([np.bincount(folds, term, self.n_folds) for term in terms], float)

    def normalised(self, totals: Floats) -> "CrossWeights":
        # The means are rounded, since the sums follow the table's order.
        means = [float(f"{total / n:.8g}") if n else 1.0 for total, n in totals.T]
        return replace(self, means=np.array(means))

    def weights(self, data: WeightingData, folds: Ints, unscaled: Floats) -> Floats:
        """On random folds, a row at the floor gets the least weight that any fold would give it,
        so that no draw decides among rows that are alike."""
        uniform = np.ones(self.n_folds)
        for k, fit in self.fits.items():
            uniform[k] = fit.uniform_weight if fit.function else 1.0
        slopes = (1 - uniform) / self.means
        weights = gather(slopes, folds)
        weights *= unscaled
        weights += gather(uniform, folds)
        if data.is_dealt_at_random and len(tied := np.flatnonzero(data.p <= data.floor)):
            by_fold = np.ones((self.n_folds, len(tied)))
            for k, fit in self.fits.items():
                if fit.function:
                    by_fold[k] = uniform[k] + slopes[k] * fit.function(data, tied)
            weights[tied] = by_fold.min(axis=0)
        return weights


def _rows_of(folds: Ints, fold: int) -> Ints:
    return np.flatnonzero(folds == fold).astype(np.int32)


@dataclass(frozen=True)
class Level:
    factor: float = 1.0  # that alpha is divided by
    steps: tuple[Step, ...] = ()


def block_totals(p: Floats, weights: Floats, blocks: Ints) -> Floats:
    """Shape (2, blocks): each block's weight, and the part of it on p-values above 1/2."""
    return np.array([np.bincount(blocks, weights), np.bincount(blocks, weights * (p > 0.5))], float)


def level_for(totals: Floats, n: int, settings: Settings, plan: Plan) -> Level:
    """From the `block_totals` of n hypotheses."""
    if settings.strict_blocks:
        return any_dependence(n)
    share = _null_share(totals[0], 2 * totals[1]) if plan.estimates_null_share else 1.0
    return Level(share, (NullShare(share),)) if share < 1 else Level()


def any_dependence(n: int, n_reported: int | None = None) -> Level:
    """1 + 1/2 + ... + 1/n (Benjamini and Yekutieli 2001). Where n tests are reported as fewer
    hypotheses, the proof still pays for each test."""
    factor = float(digamma(n + 1) + np.euler_gamma) * (n / (n_reported or n))
    return Level(factor, (BenjaminiYekutieli(round(factor, 4)),))


def _null_share(weights: Floats, large: Floats) -> float:
    """The weighted form of the estimate of Storey, Taylor and Siegmund (2004), with a block in the
    place of a row, plus its standard error as a ratio estimator over blocks:

        (sum L + 2 max W) / sum W  +  sqrt(sum (L - r W)^2) / sum W,   r = sum L / sum W.

    W is a block's weight, and L is twice its weight on p-values above 1/2. It needs enough blocks,
    by their effective number (sum W)^2 / sum W^2.
    """
    total = weights.sum()
    if total**2 < FEWEST_BLOCKS * (weights @ weights):
        return 1.0
    share = (large.sum() + 2 * weights.max()) / total
    error = np.linalg.norm(large - large.sum() / total * weights) / total
    return float(f"{min(share + error, 1):.6g}")  # rounded, since the sums follow the row order
