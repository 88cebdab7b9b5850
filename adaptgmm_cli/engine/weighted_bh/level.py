"""What weighted BH divides alpha by: an estimate of the null proportion, or the factor of
Benjamini and Yekutieli. Sums are rounded, so that the order of the rows cannot change a result."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from ..arrays import Floats, Ints
from ..plan import DENSE_SHARE, Plan
from ..settings import Settings
from ..steps import BenjaminiYekutieli, NullProportion, Step

# Set by hand; checked by benchmarks.calibrate on blocks, and by benchmarks.loci.
MIN_BLOCKS = 15


@dataclass(frozen=True)
class Level:
    factor: float = 1.0
    steps: tuple[Step, ...] = ()
    bh_factor: float = 1.0  # for the unweighted q-values that `Formula.weighted` compares with


def fixed_level(plan: Plan) -> Level:
    return Level(plan.tests_per_row, bh_factor=plan.tests_per_row)


def adaptive_level(
    plan: Plan,
    weight_above_alpha: float,
    max_weight: float,
    n_found_by_bh: int,
    n: int,
    alpha: float,
    mirrored_weight: float = 1.0,
) -> Level:
    """Storey's estimate at lambda = alpha (Blanchard and Roquain 2009), in its weighted form
    (Ramdas et al. 2019).

    Correlated noise can give thousands of null rows moderately small p-values, which that estimate
    would count as effects. It seldom gives as many discoveries, so those bound the estimate.

    Weights that reward agreement with a related contrast give a second estimate. A null effect is
    as likely to have either sign, so the nulls' weight is at most the average of the mean weight,
    which is 1, and the `mirrored_weight`: the mean if every sign were flipped.
    """
    by_storey = (max_weight + weight_above_alpha) / (n * (1 - alpha))
    share = n_found_by_bh / n
    by_discoveries = 1 - plan.effects_per_discovery * share * min(share / DENSE_SHARE, 1)
    by_signs = (1 + mirrored_weight) / 2
    proportion = float(f"{min(max(by_storey, by_discoveries), by_signs, 1):.6g}")
    return Level(proportion, (NullProportion(proportion, "rows", plan.effects_per_discovery),))


def block_totals(p: Floats, weights: Floats, blocks: Ints) -> Floats:
    """Shape (2, blocks): each block's weight, and the part of it on p-values above 1/2."""
    return np.array([np.bincount(blocks, weights), np.bincount(blocks, weights * (p > 0.5))], float)


def block_level(totals: Floats, n: int, settings: Settings, plan: Plan) -> Level:
    """From the `block_totals` of n hypotheses."""
    if settings.strict_blocks:
        return any_dependence(n)
    proportion = _null_proportion(totals[0], 2 * totals[1]) if plan.has_independent_blocks else 1.0
    if proportion == 1:
        return Level()
    return Level(proportion, (NullProportion(proportion, "blocks"),), proportion)


def any_dependence(n: int, n_reported: int | None = None) -> Level:
    """1 + 1/2 + ... + 1/n (Benjamini and Yekutieli 2001). Where n tests are reported as fewer
    hypotheses, the proof still pays for each test."""
    factor = float(digamma(n + 1) + np.euler_gamma) * (n / (n_reported or n))
    return Level(factor, (BenjaminiYekutieli(round(factor, 4)),), factor)


def _null_proportion(weights: Floats, large: Floats) -> float:
    """The weighted form of the estimate of Storey, Taylor and Siegmund (2004), with a block in the
    place of a row, plus its standard error as a ratio estimator over blocks:

        (sum L + 2 max W) / sum W  +  sqrt(sum (L - r W)^2) / sum W,   r = sum L / sum W.

    W is a block's weight, and L is twice its weight on p-values above 1/2. It needs enough blocks,
    by their effective number (sum W)^2 / sum W^2.
    """
    total = weights.sum()
    if total**2 < MIN_BLOCKS * (weights @ weights):
        return 1.0
    estimate = (large.sum() + 2 * weights.max()) / total
    error = np.linalg.norm(large - large.sum() / total * weights) / total
    return float(f"{min(estimate + error, 1):.6g}")
