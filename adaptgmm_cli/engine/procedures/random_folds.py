"""Cross-weighted BH on random folds, for rows that have no blocks.

Like BH, and unlike the reveals, it takes no account of how many p-values are large. Noise that
widens the whole histogram thus earns it nothing.
"""

import numpy as np

from ..arrays import Floats, scatter
from ..arrays.draws import draw_uniform, hash_rows
from ..arrays.sorting import order_fractions
from ..masking.mask import Mask
from ..result import OnProgress
from ..settings import Settings
from ..statistic.evidence import Evidence
from ..statistic.preparation import Preparation
from . import bh
from .crossweight import Weighting, cross_weights


def weigh_on_random_folds(
    seen: Preparation, mask: Mask, settings: Settings, on_progress: OnProgress
) -> tuple[Floats, Weighting]:
    """The q-values, and the weights that gave them."""
    data = seen.data
    rows = np.arange(len(data.p), dtype=np.int32)
    draws = draw_uniform([*data.side_columns, data.p], rows, settings.seed, "folds")
    blocks = scatter(rows, order_fractions(draws))  # each row is its own, numbered at random
    weighting = cross_weights(data, blocks, mask, settings, on_progress)
    used = set(weighting.model["covariates"])
    return bh.adjust(seen.valid_p / _level_floor(weighting.weights, data, used)), weighting


def _level_floor(weights: Floats, data: Evidence, used: set[str]) -> Floats:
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
