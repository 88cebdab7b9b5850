"""The level of weighted BH on blocks: lower to pay for dependence, or higher if nulls are few."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from ..arrays import Floats, Ints
from ..plan import Plan
from ..settings import Settings
from ..steps import BenjaminiYekutieli, NullShare, Step

# Of equal weight, to estimate the share of nulls from. Source: set by hand; checked by
# benchmarks.calibrate on blocks, and by benchmarks.loci.
FEWEST_BLOCKS = 15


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
