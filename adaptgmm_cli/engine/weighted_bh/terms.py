"""Each covariate's columns in the weighting model, scaled so that one prior fits them all."""

import numpy as np
from scipy.special import logit

from ..arrays import Floats, Ints
from ..covariates import Covariate, Levels, plan_levels

# Source: set by hand on benchmarks.loci; benchmarks.constants shows what the tails are worth.
FINEST_RANK = 3e-4
# The knots crowd at the ends, since another study's p-value tells nothing until it is tiny.
_LOWER_KNOTS = logit([FINEST_RANK, 0.003, 0.03, 0.12, 0.3, 0.43])
KNOTS = np.concatenate([_LOWER_KNOTS, [0], -_LOWER_KNOTS[::-1]])
RAMP_SIZES = 0.4 * np.sqrt(np.maximum(np.diff(KNOTS), 1))
TAIL_SIZE, TAIL_START = 0.8, 2.0
RARITY_POWER = 0.7
HALF_WEIGHT_BASES = 25_000


def distance_prior(covariates: tuple[Covariate, ...]) -> Covariate | None:
    """The log of the weight 1 / (1 + d / 25 kb), if the distance d to the gene is a covariate."""
    distance = next((covariate for covariate in covariates if covariate.is_distance), None)
    if distance is None:
        return None
    steps = np.minimum(np.abs(distance.values) / HALF_WEIGHT_BASES, 1e4).astype(np.float32)
    return Covariate(distance.name, -np.log1p(np.nan_to_num(steps, nan=20)))


def size_levels(sizes: Ints) -> tuple[Levels, ...]:
    """A covariate of the units that comes free, unless it never varies: more rows may hold more
    signals."""
    return plan_levels((Covariate("number of rows", sizes),))[0] if len(sizes) else ()


def level_columns(levels: Levels) -> Floats:
    """Shape (levels, columns). A category has a column of its own. A number has a ramp between
    each two knots of its rank, a slope in each tail, and a column for missing values."""
    shares = levels.shares
    if levels.categorical or np.count_nonzero(shares) <= 3:
        return np.eye(len(shares))[:, shares > 0]
    place = np.clip(logit(levels.ranks), KNOTS[0], KNOTS[-1])[:, None]
    ramps = RAMP_SIZES * np.clip((place - KNOTS[:-1]) / np.diff(KNOTS), 0, 1)
    tails = TAIL_SIZE * np.logaddexp(0, place * [1, -1] - TAIL_START)
    columns = np.column_stack([ramps, tails, np.arange(len(shares)) == len(shares) - 1])
    return columns[:, np.ptp(columns[shares > 0], axis=0) > 0]


def rarity(levels: Levels) -> Floats:
    """Each level's importance in a sample, which is 1 on average. It falls as a power of a
    category's share of the rows, or of a number's distance in rank from the nearer end."""
    rare = levels.shares
    if not levels.categorical:
        rare = np.maximum(np.minimum(levels.ranks, 1 - levels.ranks), rare)
    importance = np.maximum(rare, FINEST_RANK) ** -RARITY_POWER
    return (importance / (importance @ levels.shares)).astype(np.float32)
